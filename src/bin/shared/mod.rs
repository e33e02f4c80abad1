//! What the `phz` and `phz-mpi` commands have in common.

pub mod console;
pub mod failure;
pub mod file_list;
pub mod options;
pub mod signals;
pub mod values;
