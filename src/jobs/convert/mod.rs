//! Between phz and the formats of other tools.
//!
//! ```text
//! [compressed] tar, zip -> members -> importer -> phz -> plan -> tar [compressed], zip
//! ```
//!
//! The `job` has `detect` tell the input's `format`, and joins the two halves.
//! `tar` and `zip` each have a way in and a
//! way out. On the way in, the `importer` writes members as they come, and `names` settles those that come
//! twice. `decompress` and `compress` wrap a tar stream, and `deflate` serves both gzip and zip in parallel.
//! `reading` stops half way, so that the other jobs can read what was imported.
//! Without the `convert` feature there is only plain tar, and the rest is `absent`.

#[cfg(not(feature = "convert"))]
mod absent;
#[cfg(feature = "convert")]
mod compress;
#[cfg(feature = "convert")]
mod decompress;
#[cfg(feature = "convert")]
mod deflate;
mod detect;
mod format;
mod importer;
mod job;
mod names;
mod options;
mod reading;
mod tar;
#[cfg(feature = "convert")]
mod zip;

#[cfg(not(feature = "convert"))]
use absent::{compress, decompress, zip};
pub use format::ArchiveFormat;
pub use options::ConvertOptions;
pub use reading::Imported;
