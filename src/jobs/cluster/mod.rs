//! One job shared by many processes that see the same file system.
//!
//! Every process calls the same function with the same arguments. Plans, sizes, index records and a little
//! coded data pass between them, through a [`Group`] that the caller supplies; `phz-mpi` makes one of MPI.
//! Rank 0 gets the totals and the verdict on failures. If a function fails on one rank, the caller must stop
//! the others, which may be waiting for it.

// `comm` wraps the group with the exchanges that all three jobs make, and `wire` encodes their messages.
// `loads` and `shares` divide the work, `scanning` shares the walk, and `stripes` keeps the ranks' writes
// apart.
mod comm;
mod loads;
mod pack;
mod scanning;
mod shares;
mod stripes;
mod unpack;
mod verify;
mod wire;

pub use comm::{Group, Summary};
pub use pack::pack;
pub use unpack::unpack;
pub use verify::verify;
