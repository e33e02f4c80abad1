//! Converts between directory trees and archive entries. `source` reads a tree into frames, and `target`
//! writes batches into a directory.

mod source;
mod target;

pub use source::{
    Directory, Found, Item, Loader, LongInput, Navigator, Place, Root, Scan, Scouts, Sources, Span, Tally,
    Task, Tasks, Trail, Tree, items, items_found_by,
};
pub use target::{
    Destination, Existing, Extractor, Guide, NOTHING_IS_WRITTEN, Outcome, Owners, Rehearsal, SizeLimit,
    THE_REST_IS_UNPACKED, Unfinished, UnpackOptions,
};
