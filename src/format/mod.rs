//! Turns bytes into checked structs and back, as `spec/format.md` defines them. It does no I/O.
//!
//! A `record` is built of a `path` and an `entry`'s kind and metadata. A `table` codes the paths and `fields`
//! of a list of records, a `part` puts a head on a table, and the `index` is a tree of such parts. `audit` has
//! the rules that span parts, with those for `references`. A `frame_table`, a `log` and a searchable `leaf` keep many records in little
//! memory. The `settings` say how an archive was made, and `parity` has the parts that repair it. `age` has the layout of the file around an encrypted
//! archive.

pub mod age;
mod audit;
mod entry;
mod features;
mod fields;
mod frame_table;
mod index;
mod leaf;
mod log;
mod parity;
mod part;
mod path;
mod portability;
mod record;
mod references;
mod settings;
mod table;
mod windows_names;

pub use audit::{Audit, IndexRules, RecordHash, RecordHasher};
pub use entry::{ACCESS_LIST, Entry, EntryKind, Metadata, Timestamp};
pub use features::{Feature, Features};
pub use fields::Place;
pub use frame_table::FrameTable;
pub use index::{Child, IndexBuilder, IndexShape, Page};
pub use leaf::{Cursor, Leaf};
pub use log::RecordLog;
pub use parity::{MAX_SHARD_LEN, MIN_SHARD_LEN, ParityGroup, ParitySize, ParityTable};
pub use part::{END_MAGIC, Footer, HEADER_LEN, MAGIC, PartHead, PartKind, VERSION, check_header, header};
pub(crate) use part::{compressor_of, foreign_format, starts_like_zip};
pub use path::{EntryPath, common_prefix, compare_paths, parent_of, shared_ancestor_len};
pub use portability::PortabilityCheck;
pub use record::{DataOwner, Piece, Record, SegmentRef};
pub use settings::{DirectoryAccess, ParityPercent, Settings, archive_start};
pub use table::{TableReader, TableWriter};
pub use windows_names::{AliasFamily, Flaw, could_be_alias, numbered, safe_name, windows_key};

/// The limits of format version 1.
pub mod limits {
    /// The most bytes in a path or a symbolic link's target.
    pub const PATH_LEN: usize = 65_535;
    /// The most components in a path.
    pub const DEPTH: usize = 4096;
    /// The most bytes in the name of an extended attribute.
    pub const ATTRIBUTE_NAME_LEN: usize = 255;
    /// The most bytes in one entry's extras, which are mostly its extended attributes.
    pub const EXTRAS_LEN: usize = 1 << 20;
    /// The most bytes in a part's table.
    pub const TABLE_LEN: usize = 2 << 20;
    /// The most records in a table.
    pub const TABLE_RECORDS: usize = 4096;
    /// The most bytes in a part's data.
    pub const DATA_LEN: usize = 8 << 20;
    /// The most bytes that one frame's segments decode to.
    pub const FRAME_DECODED_LEN: usize = 4 << 20;
    /// The most bytes in a file or an archive.
    pub const SIZE: u64 = i64::MAX as u64;
    /// The most levels in the index.
    pub const INDEX_HEIGHT: usize = 64;
    /// The most path bytes for each byte of a table. This bounds what front coding can make a reader hold.
    pub const PATH_EXPANSION: usize = 32;
}
