//! Seeing what has changed, and making an archive follow.
//!
//! ```text
//! index ------------.
//!                    >-- pairs -> [compare] -> Change
//! tree, or index ---'                  |
//!                                    edits -> parts -> cutter -> [copy, encode] -> new archive
//! ```
//!
//! Each `side` gives its names in order, and `pairs` joins them. Tasks `compare` each pair, by its `content`
//! if need be, and `diff` reports each `difference`. `update` and `remove` gather `edits` instead. Only if
//! there are any, a `revision` is written: the old records and the edits give the `parts` of the new archive,
//! which the `cutter` makes into tasks that `refill` frames. The steps in brackets run in parallel.

mod compare;
mod content;
mod cutter;
mod diff;
mod difference;
mod edits;
mod pairs;
mod parts;
mod refill;
mod remove;
mod revision;
mod side;
mod update;

pub use diff::DiffOptions;
pub use difference::{Change, ChangeKind};
pub use revision::Revision;
pub use update::UpdateOptions;
