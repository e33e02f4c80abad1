//! Reading a tree into frames.
//!
//! ```text
//! Sources -> walk -> [examine] -> tasks -> [load] -> Packed
//! ```
//!
//! The `sources` that the user named give the places where the `walk` starts. It lists names, each
//! under a `root` through which it is reached. `examine` finds out what they are, `tasks` cuts them
//! into frames, and `load` reads and encodes each. The steps in brackets run in parallel. `tally` tells
//! the run what came of it, and a `survey` on the side gives the progress bar its total.

mod examine;
mod load;
mod root;
mod sources;
mod survey;
mod tally;
mod tasks;
mod walk;

pub use examine::{Item, items};
pub use load::Loader;
pub use root::{Found, Navigator, Root};
pub use sources::Sources;
pub use survey::Survey;
pub use tally::Tally;
pub use tasks::{LongInput, Task, Tasks};
pub use walk::Tree;
