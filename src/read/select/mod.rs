//! Choosing entries by path or by pattern. A `selection` says which entries are wanted, and an `exclusion`
//! which to leave out. A `picker` applies both, and renames the entries. For a path or pattern that matched
//! nothing, `miss` guesses what was meant.

mod exclusion;
mod miss;
mod picker;
mod selection;

pub use exclusion::{Exclusion, PatternMatch, PatternMatches};
pub use miss::Miss;
pub use picker::{Picker, Picking, Renaming};
pub use selection::{Matcher, Selection};
