//! Reading a tree into frames.
//!
//! ```text
//! Sources -> Tree -> [scan] -> walk -> items -> tasks -> [load] -> Packed
//! ```
//!
//! The `sources` that the user named give the places where the `tree` starts. A `scan` lists names, each
//! under a `root` through which it is reached, and makes an `item` of each. The `walk` puts the scans in
//! order, `items` joins hard links, `tasks` cuts the items into frames, and `load` reads and encodes each.
//! The steps in brackets run in parallel. `tally` tells the run what came of it, and a `survey` on the
//! side gives the progress bar its total.
//!
//! Some options need the `trail` down to a directory, such as what `git` ignores there. A list with `nested`
//! paths is held against the items, and a `rehearsal` stops at them. `packing` joins all the steps, and
//! `removal` deletes what has been packed.

mod git;
mod item;
mod items;
mod load;
mod nested;
mod packing;
mod rehearsal;
mod removal;
mod root;
mod scan;
mod sources;
mod survey;
mod tally;
mod tasks;
mod trail;
mod tree;
mod walk;

pub use item::Item;
pub use items::{items, items_found_by};
pub use load::Loader;
pub use root::{Found, Navigator, Root};
pub use scan::{Directory, Scan, Span};
pub use sources::{Place, Sources};
pub use tally::Tally;
pub use tasks::{LongInput, Task, Tasks};
pub use trail::Trail;
pub use tree::Tree;
pub use walk::Scouts;
