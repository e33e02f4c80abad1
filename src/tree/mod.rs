//! Converts between directory trees and archive entries. `source` reads a tree into frames, and `target`
//! writes batches into a directory.

mod source;
mod target;

pub use source::{
    Ancestry, Directory, Found, Item, Loader, LongInput, Navigator, PackReporter, Place, Root, Scan,
    ScanRunner, Sources, Span, Task, Tasks, Tree, items, items_found_by,
};
pub use target::{
    Destination, DestinationCursor, DryRun, Existing, Extractor, NOTHING_IS_WRITTEN, Outcome, Owners,
    SizeLimit, THE_REST_IS_UNPACKED, UnfinishedFile, UnpackOptions, Unpacker,
};
