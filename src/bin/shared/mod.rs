//! What the `phz` and `phz-mpi` commands have in common.

pub mod blocking;
pub mod choosing;
pub mod coding;
pub mod console;
pub mod excluding;
pub mod failure;
pub mod file_list;
pub mod help;
pub mod options;
pub mod packing;
mod repeats;
pub mod signals;
pub mod slips;
pub mod stamping;
pub mod time;
pub mod unpacking;
pub mod values;
pub mod width;
