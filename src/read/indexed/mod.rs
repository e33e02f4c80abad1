//! Reading by the index, for an input with random access.
//!
//! An [`Archive`] searches the `index`, or `walk`s its leaves in order. Built on that are a `file`'s reader,
//! a `dir`ectory's listing, a file's `layout` and the `usage` of space. A job puts the entries that it wants
//! in a `plan`, whose records are cut into `batches`; `unpack_order` often spares unpacking a full plan.
//! `spool` gives a stream random access, `many` reads many files at once, and `segments` copies whole
//! segments without decoding them. `repeats` finds the data that several pieces use.

mod archive;
mod batches;
mod dir;
mod file;
mod index;
mod layout;
mod many;
mod plan;
mod repeats;
mod segments;
mod spool;
mod unpack_order;
mod usage;
mod walk;

pub use archive::{Archive, ArchiveOptions, Entries, require_file};
pub use batches::batches;
pub use dir::ReadDir;
pub use file::FileReader;
#[cfg(all(feature = "mount", target_os = "linux"))]
pub use index::Slot;
pub use layout::{BlockLayout, SegmentLayout, Symbol};
pub use many::read_many;
pub use plan::{LinkedFiles, Plan};
pub use segments::{SegmentCopier, SegmentLens};
pub use spool::{needs_spool, spool, spool_if_needed, temporary_copy};
pub use unpack_order::UnpackOrder;
pub use usage::Usage;
