//! Writing archives: frames are encoded in parallel and placed in order.

mod assemble;
mod frame;
mod output;
mod writer;

pub(crate) use assemble::{ArchiveSink, Assembler};
pub(crate) use frame::{Budget, Coders, Frame, FrameBuilder, Times};
pub use output::Output;
pub(crate) use output::{OwnFile, Sink};
pub use writer::Writer;
