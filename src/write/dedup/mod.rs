//! Stores equal data once.
//!
//! ```text
//! [read, hash] -> Chunker -> KnownChunks -> FramePlanner -> [encode] -> OwnedPieces -> frames
//! ```
//!
//! The tasks that would encode frames leave them plain instead, and hash their `chunks`. The `deduplicator` takes
//! those frames in order, and looks each chunk up among the `known` ones. The `planner` makes new frames of the
//! chunks that are new and references to the others. Tasks `encode` those, and the references get their offsets
//! last. The steps in brackets run in parallel. No other depends on timing, so neither do the archive's bytes.
//!
//! Files that are alike but not equal are left to lz, which needs them in one block. So whoever has the choice
//! first puts `near_copies` side by side.

mod chunks;
mod deduplicator;
mod encode;
mod known;
mod near_copies;
mod planner;

pub use chunks::{Chunk, chunks_of};
pub use deduplicator::Deduplicator;
pub use near_copies::{Likeness, NearCopyOrder};
