//! Reading from the first byte to the last, as a pipe must be read and as verifying does.
//!
//! A `forward` reader moves through the bytes. They are cut into `parts`, which an `auditor` parses and
//! checks against each other. A `scan` does both in turn, and yields frames and leaves. From that, a job
//! takes the chosen entries through a `feed`, perhaps just `one_file`, and a program takes them one by one
//! from a [`StreamReader`]. A `check` parses and decodes the parts in parallel, and remembers the
//! `damaged_data` that later records may refer to.

mod auditor;
mod check;
mod damaged_data;
mod feed;
mod forward;
mod one_file;
mod parts;
mod reader;
mod scan;

pub use check::{CheckScope, THE_REST_IS_SOUND, check_archive};
pub use feed::{StreamFeed, StreamMisses, ends_early};
pub use one_file::{several_entries, write_one_file};
pub use parts::Part;
pub use reader::{StreamEntry, StreamReader};
pub use scan::{Scanned, Scanner};
