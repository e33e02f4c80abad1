//! Writes archives.
//!
//! ```text
//! entries -> Planner -> [FrameBuilder] -> FrameWriter -> GrowingArchive -> bytes
//! ```
//!
//! Files are cut into `pieces`, and the `planner` groups those and other entries into tasks of one frame
//! each. Each task encodes a `frame` without knowing its offset. The `ordered` writer runs the tasks and
//! appends their frames in turn to a `growing` archive. There `assemble` gives them their offsets and builds the index from the
//! `written_records`, and `parity` covers it all. With `dedup`, the frames pass through that module on their way from the tasks to the writer.
//!
//! When a tree is packed, the tasks read the files themselves; a [`Writer`] is given the bytes. `copy` feeds
//! a writer from another archive, and `archive_coding` finds that archive's method so that it can be kept.

mod archive_coding;
mod assemble;
mod copy;
mod dedup;
mod frame;
mod growing;
mod options;
mod ordered;
mod parity;
mod pieces;
mod planner;
mod writer;
mod written_records;

pub use archive_coding::ArchiveCoding;
pub use assemble::{Assembler, Totals};
pub use copy::copy_entries;
pub use dedup::{Likeness, NearCopyOrder};
pub use frame::{Coders, FrameBuilder, Overrides};
pub use growing::GrowingArchive;
pub use options::{PackOptions, WalkOptions, WriterOptions};
pub use ordered::{EntryWarning, FrameWriter, Packed, Unread};
pub use pieces::{Extent, Pieces};
pub use planner::{Cost, Planner};
pub use writer::{FileWriter, Writer};
