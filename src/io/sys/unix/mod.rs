//! Linux, and other systems like it, by way of `rustix`.

#[cfg(feature = "cli")]
pub mod accounts;
mod attributes;
mod blocking;
mod descriptor;
mod dir;
mod file;
mod named;
mod nameless;
mod node;
mod process;
#[cfg(feature = "cli")]
pub mod signals;
#[cfg(feature = "cli")]
pub mod terminal;

pub use attributes::{AccessList, copy_unrecorded};
pub use blocking::Blocking;
pub use descriptor::{stdin, stdout};
pub use named::{is_write_protected, open_for_locking, open_for_reading, resolve};
pub use process::{affordable_threads, is_general_failure, is_root, umask};
