//! Writes entries into a directory, and never outside it.
//!
//! ```text
//! Batch -> Extractor: directories -> [worker: decode, write] -> hard links, directories' metadata
//! ```
//!
//! The `extractor` does what must be done in order, on the calling thread, and hands the rest of each batch
//! to a `worker`. Both make files through the `destination`, which has the rules on what may be replaced, and
//! keeps an `inode_set` of what the job has made. `directories` are made before their contents and get their
//! metadata last, in parallel `directory_groups` where possible.
//!
//! `symlinks` has the links that are followed as directories. `dry_run` applies the same rules but makes
//! nothing. `top` sets the mode of the destination itself, and `owners` warns when owners are not restored.

mod destination;
mod directories;
mod directory_groups;
mod dry_run;
mod extractor;
mod inode_set;
mod options;
mod owners;
mod symlinks;
mod top;
mod worker;

pub use destination::{Destination, Outcome};
pub use dry_run::{DryRun, NOTHING_IS_WRITTEN};
pub use extractor::{Extractor, THE_REST_IS_UNPACKED, UnfinishedFile};
pub use options::{Existing, SizeLimit, UnpackOptions};
pub use owners::Owners;
pub use symlinks::DestinationCursor;
