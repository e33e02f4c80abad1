//! Reads a directory tree into frames.
//!
//! ```text
//! Sources -> Tree -> [scan] -> walk -> items -> tasks -> [load] -> Packed
//! ```
//!
//! The `sources` that the user named give the places where the `tree` starts. A `scan` lists names and makes
//! an `item` of each; a `root` maps its archive path to the disk. The `walk` puts the scans in order, `items`
//! joins hard links, `tasks` groups the items into frames, and `load` reads and encodes each frame. The steps
//! in brackets run in parallel. The `reporter` tells the run the results, and a `size_counter` in the
//! background gives the progress bar its total.
//!
//! Some options need a directory's `ancestry`, for example to know what `git` ignores there. `nested` warns
//! about file lists that name both a directory and things in it. `packing` joins all the steps, `dry_run`
//! stops at the items, and `removal` deletes what has been packed.

mod ancestry;
mod dry_run;
mod git;
mod item;
mod items;
mod load;
mod nested;
mod packing;
mod removal;
mod reporter;
mod root;
mod scan;
mod size_counter;
mod sources;
mod tasks;
mod tree;
mod walk;

pub use ancestry::Ancestry;
pub use item::Item;
pub use items::{items, items_found_by};
pub use load::Loader;
pub use reporter::PackReporter;
pub use root::{Found, Navigator, Root};
pub use scan::{Directory, Scan, Span};
pub use sources::{Place, Sources};
pub use tasks::{LongInput, Task, Tasks};
pub use tree::Tree;
pub use walk::ScanRunner;
