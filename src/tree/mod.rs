//! The file system as entries, and entries as files again: a `source` tree is read into frames, and
//! batches are written into a `target` directory.

mod source;
mod target;

pub use source::{
    Found, Item, Loader, LongInput, Navigator, Root, Sources, Survey, Tally, Task, Tasks, Tree, items,
};
pub use target::{
    Destination, Existing, Extractor, Outcome, THE_REST_IS_UNPACKED, Unfinished, UnpackOptions,
};
