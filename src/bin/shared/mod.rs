//! What the `phz` and `phz-mpi` commands have in common.

pub mod compression;
pub mod console;
pub mod exclude_args;
pub mod failure;
pub mod file_list;
pub mod help;
pub mod metadata_args;
pub mod mistakes;
pub mod options;
pub mod packing;
mod repeats;
pub use phz::front_end::signals;
pub mod source_args;
pub mod time;
pub mod unpacking;
pub mod values;
pub mod width;
