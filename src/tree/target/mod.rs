//! Writing entries into a directory, and never outside it.
//!
//! ```text
//! Batch -> Extractor: directories -> [worker: decode, write] -> hard links, directories' metadata
//! ```
//!
//! The `extractor` does what must be done in order, on the calling thread, and hands the rest of each
//! batch to a `worker`. Both make files through the `destination`, which has the rules on what may be
//! replaced, and knows which files are `ours`. `directories` are made before their contents and get their
//! metadata last, both in parallel `boughs` where that can be done. Links that are kept for directories
//! are `detours`. A `rehearsal` applies the same rules, and makes nothing. The `top` has the mode
//! of the destination itself, and `owners` says when those are not restored.

mod boughs;
mod destination;
mod detours;
mod directories;
mod extractor;
mod options;
mod ours;
mod owners;
mod rehearsal;
mod top;
mod worker;

pub use destination::{Destination, Outcome};
pub use detours::Guide;
pub use extractor::{Extractor, THE_REST_IS_UNPACKED, Unfinished};
pub use options::{Existing, SizeLimit, UnpackOptions};
pub use owners::Owners;
pub use rehearsal::{NOTHING_IS_WRITTEN, Rehearsal};
