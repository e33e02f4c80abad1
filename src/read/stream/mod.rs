//! Reading from the first byte to the last, as a pipe must be read and as verifying does.
//!
//! A `tape` moves forward through the bytes. The `scan` of it yields frames and leaves, and audits
//! them against each other. A job takes the chosen entries from a `feed`, perhaps just `one_file`, or
//! has every frame `check`ed. A program takes entries one by one from a [`StreamReader`].

mod check;
mod feed;
mod one_file;
mod reader;
mod scan;
mod tape;

pub use check::{Share, THE_REST_IS_SOUND, check_archive};
pub use feed::{StreamFeed, StreamMisses, ends_early};
pub use one_file::{several_entries, write_one_file};
pub use reader::{StreamEntry, StreamReader};
pub use scan::{Scanned, ScannedFrame, Scanner};
