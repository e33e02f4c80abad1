//! Conversion between phz and the formats of other tools.
//!
//! ```text
//! [compressed] tar, zip -> members -> importer -> phz -> plan -> tar [compressed], zip
//! ```
//!
//! `job` joins the import and the export, after `detect` has found the input's `format`. `tar` and `zip` each
//! implement both directions. On import, `importer` writes members as they come, and `names` resolves names
//! that come twice. `decompress` and `compress` wrap a tar stream, and `deflate` compresses in parallel for
//! gzip and zip. `reading` only imports, so that the other jobs can read the result. If only the parity
//! changes, the `frames` are copied as they are. Without the `convert`
//! feature there is only plain tar, and `absent` has stubs for the rest.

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
mod frames;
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
