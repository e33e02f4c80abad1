//! Reading archives. There are two ways to find records, and one way from a record to its bytes:
//!
//! ```text
//! indexed/  Archive -> Plan -> batches --.
//!                                         >-- Batch -> PieceReader -> bytes
//! stream/   Scanner -> StreamFeed -------'
//! ```
//!
//! A `batch` is one task's records, with their data or its location. A `piece` reader decodes the blocks that
//! hold a record's data, and [`decode_in_order`] does that in parallel. It has coded bytes in a `window`, and
//! decoded ones in the `segment_cache`. Both ways choose entries by a [`Selection`] from `select/`, and ask
//! `links` which name of a hard-linked file is to carry its data. A `listing` needs only the records.
//! What is `fetched` of a remote archive with references is kept, since it is wanted again. `mend/` gives a view of
//! a damaged archive as its parity says that it should be.

mod batch;
mod cache;
mod fetched;
mod indexed;
mod links;
mod listing;
mod mend;
mod piece;
mod segment_cache;
mod select;
mod stream;
mod window;

pub use batch::{Batch, decode_in_order, write_pieces};
#[cfg(all(feature = "mount", target_os = "linux"))]
pub use indexed::Slot;
pub use indexed::{
    Archive, ArchiveOptions, BlockLayout, Entries, FileReader, LinkedFiles, Plan, ReadDir, SegmentCopier,
    SegmentLayout, SegmentLens, Symbol, UnpackOrder, Usage, batches, read_many, require_file, spool,
};
pub use links::Carriers;
pub use listing::list_entries;
pub use mend::{Mended, ParityProbe, check_parity, mend};
pub use piece::{Data, PieceReader};
pub use select::{Exclusion, PatternMatch, PatternMatches, Picker, Picking, Renaming, Selection};
pub use stream::{
    CheckScope, Part, Scanned, Scanner, StreamEntry, StreamFeed, StreamReader, THE_REST_IS_SOUND,
    check_archive, ends_early, several_entries, write_one_file,
};
