//! Reading archives: by their index, or frame by frame.

mod archive;
mod batch;
mod cache;
mod feed;
mod file;
mod index;
mod layout;
mod plan;
mod scan;
mod segments;
mod spool;
mod tape;

pub(crate) use archive::require_file;
pub use archive::{Archive, Entries};
pub(crate) use batch::{Batch, Data, Loaded, Readers, batches, decode_in_order};
pub(crate) use feed::{StreamFeed, ends_early};
pub use file::FileReader;
pub(crate) use index::Slot;
pub use layout::{BlockLayout, SegmentLayout, Symbol};
pub(crate) use plan::Plan;
pub(crate) use scan::{Part, ScannedFrame, Scanner};
pub(crate) use spool::spool;
