//! Choosing entries by path or by pattern: a `selection`, the guess at what a `miss` was meant to be,
//! and an `exclusion`, which is a selection of what to leave out.

mod exclusion;
mod miss;
mod selection;

pub use exclusion::{Exclusion, Sighting, Sightings};
pub use miss::Miss;
pub use selection::{Matcher, Selection};
