//! One job shared by many processes that see the same file system.
//!
//! Every process calls the same function with the same arguments. Plans, sizes, index records and a
//! little coded data pass between them, through a [`Group`] that the caller supplies; `phz-mpi` makes one of MPI.
//! Rank 0 gets the totals and the verdict on failures. If a function fails on one rank, the caller
//! must stop the others, which may be waiting for it.

// A `team` is the group with the exchanges that all three jobs make, in the messages of `wire`.
// `loads` and `shares` divide the work, and `stretches` keeps the ranks' writes apart.
mod loads;
mod pack;
mod scouting;
mod shares;
mod stretches;
mod team;
mod unpack;
mod verify;
mod wire;

pub use pack::pack;
pub use team::{Group, Summary};
pub use unpack::unpack;
pub use verify::verify;
