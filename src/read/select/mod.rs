//! Choosing entries by path or by pattern: a `selection`, the guess at what a `miss` was meant to be,
//! and an `exclusion`, which is a selection of what to leave out. A `picker` applies both, and
//! gives the entries their new names.

mod exclusion;
mod miss;
mod picker;
mod selection;

pub use exclusion::{Exclusion, Sighting, Sightings};
pub use miss::Miss;
pub use picker::{Picker, Picking, Renaming};
pub use selection::{Matcher, Selection};
