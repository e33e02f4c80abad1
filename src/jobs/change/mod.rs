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
//! there are any, a `revision` has a `rewrite` made: the old records and the edits give the `parts` of the new archive,
//! which the `cutter` makes into tasks that `refill` frames. The steps in brackets run in parallel.
//!
//! `recency` says which files need no comparing. The `editor` turns verdicts into edits, once `placement` has
//! checked that the sources are where the archive has them, by a `sample` of its entries, and `losses` weighs what is dropped.
//! `pack_and_remove` compares a new archive with its tree, and deletes what is equal.

mod compare;
mod content;
mod cutter;
mod diff;
mod difference;
mod editor;
mod edits;
mod losses;
mod pack_and_remove;
mod pairs;
mod parts;
mod placement;
mod recency;
mod refill;
mod remove;
mod revision;
mod rewrite;
mod sample;
mod side;
mod update;

pub use diff::DiffOptions;
pub use difference::{Change, ChangeKind};
pub use revision::Revision;
pub use update::UpdateOptions;
