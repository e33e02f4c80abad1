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
//! A job starts an `unpacker`, which is an extractor or a `dry_run`. That follows the same `directory_rules`
//! and asks the same destination, but makes nothing. `symlinks` has the links that are followed as
//! directories. `top` sets the mode of the destination itself, and `owners` warns when owners are not
//! restored.
//!
//! `late_links` are made when their targets are there. On Windows, entries first get `local_names`, and most
//! symbolic links become `symlink_copies` of their `link_target`.

mod destination;
mod directories;
mod directory_groups;
mod directory_rules;
mod dry_run;
mod extractor;
mod inode_set;
mod late_links;
mod link_target;
mod local_names;
mod options;
mod owners;
mod symlink_copies;
mod symlinks;
mod top;
mod unpacker;
mod worker;

pub use destination::{Destination, Outcome};
pub use dry_run::DryRun;
pub use extractor::{Extractor, UnfinishedFile};
pub use options::{Existing, SizeLimit, UnpackOptions};
pub use owners::Owners;
pub use symlinks::DestinationCursor;
pub use unpacker::{NOTHING_IS_WRITTEN, THE_REST_IS_UNPACKED, Unpacker};
