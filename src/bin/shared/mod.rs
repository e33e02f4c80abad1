//! What the `phz` and `phz-mpi` commands have in common.

pub mod blocking;
pub mod console;
pub mod failure;
pub mod file_list;
pub mod options;
mod repeats;
pub mod signals;
pub mod slips;
pub mod time;
pub mod values;
