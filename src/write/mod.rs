//! Writing archives.
//!
//! ```text
//! entries -> Planner -> [FrameBuilder] -> FrameWriter -> Assembler -> bytes
//! ```
//!
//! The `planner` cuts entries into tasks of one frame each. In each task a `frame` is encoded without
//! knowing its place. The `ordered` writer runs the tasks and writes their frames in turn, at the offsets
//! that the `assemble`r gives, and ends with the index of its `ledger`. Packing a tree feeds this with
//! files that the tasks read, and the [`Writer`] with bytes that it is given. `copy` feeds a writer from
//! another archive, whose `manner` of coding can be kept.

mod assemble;
mod copy;
mod frame;
mod ledger;
mod manner;
mod options;
mod ordered;
mod planner;
mod writer;

pub use assemble::{Assembler, Totals};
pub use copy::copy_entries;
pub use frame::{Coders, FrameBuilder, Overrides};
pub use manner::Manner;
pub use options::{PackOptions, Walking, WriterOptions};
pub use ordered::{FrameWriter, Packed, Trouble, Unread};
pub use planner::{Cost, Planner};
pub use writer::{FileWriter, Writer};
