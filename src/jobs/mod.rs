//! The methods of [`Job`](crate::Job), one file or folder each, and the same jobs for a `cluster`.
//!
//! A job starts a run, joins parts of the layers below, and ends the run. No job uses another: what
//! two of them share lives further down.

mod cat;
mod change;
pub mod cluster;
mod convert;
mod list;
mod mirror;
#[cfg(all(feature = "mount", target_os = "linux"))]
mod mount;
mod pack;
mod read_many;
mod rle;
mod salvage;
mod unpack;
mod verify;

pub use change::{Change, ChangeKind, DiffOptions, Repair, Revision, UpdateOptions};
pub use convert::{ArchiveFormat, ConvertOptions, Imported};
#[cfg(all(feature = "mount", target_os = "linux"))]
pub use mount::MountOptions;
pub use rle::RleFormat;
pub use salvage::{make_patch, open_patched};
