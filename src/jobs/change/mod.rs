//! The jobs that compare or change an archive: `diff`, `update`, `remove`, `pack_and_remove` and `repair`.
//!
//! ```text
//! index ------------.
//!                    >-- pairs -> [compare] -> Change
//! tree, or index ---'                  |
//!                                    edits -> entries -> tasks -> [copy, encode] -> new archive
//! ```
//!
//! Each `side` gives its names in order, and `pairs` joins them. Tasks `compare` each pair, by its `content`
//! if need be, and `diff` reports each `difference`. `update` and `remove` collect `edits` instead. If there
//! are any, the `revision` calls `rewrite`: the old records and the edits give the `entries` of the new
//! archive, the `task_planner` groups them into tasks, and `repack` makes their frames. The steps in brackets
//! run in parallel.
//!
//! `untouched` finds the files whose bytes need no comparing. Before an update, `placement` uses a `sample`
//! of the entries to check that each source goes where the archive has it. The `editor` turns comparisons
//! into edits, and the `delete_guard` checks what they drop. `pack_and_remove` compares a new archive with
//! its tree, and deletes what is equal. `repair` shares only the `revision`, which replaces a file safely.

mod compare;
mod content;
mod delete_guard;
mod diff;
mod difference;
mod editor;
mod edits;
mod entries;
mod pack_and_remove;
mod pairs;
mod placement;
mod remove;
mod repack;
mod repair;
mod revision;
mod rewrite;
mod sample;
mod side;
mod task_planner;
mod untouched;
mod update;
mod windows_hazards;

pub use diff::DiffOptions;
pub use difference::{Change, ChangeKind};
pub use repair::Repair;
pub use revision::Revision;
pub use update::UpdateOptions;
