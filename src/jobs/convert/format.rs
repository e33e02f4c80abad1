//! Telling formats apart: an input by its first bytes, and an output by its name.

use std::path::Path;

use super::tar::starts_like_tar;
use crate::format::{age, check_header, compressor_of, foreign_format, starts_like_zip};
use crate::util::{Error, ErrorKind, Hint, Result};

/// A format that [`Job::convert`](crate::Job::convert) reads and writes. All but the first two need the
/// `convert` cargo feature.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ArchiveFormat {
    /// `.phz`
    Phz,
    /// `.tar`
    Tar,
    /// `.tar.gz` or `.tgz`
    TarGz,
    /// `.tar.zst` or `.tzst`
    TarZst,
    /// `.tar.xz` or `.txz`
    TarXz,
    /// `.tar.bz2`, `.tbz2` or `.tbz`
    TarBz2,
    /// `.zip`
    Zip,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
}

impl ArchiveFormat {
    /// The format that the ending of a file's name stands for, in any case.
    ///
    /// ```
    /// use phz::ArchiveFormat;
    ///
    /// assert_eq!(ArchiveFormat::of_name("dist/a-1.0.tar.gz"), Some(ArchiveFormat::TarGz));
    /// assert_eq!(ArchiveFormat::of_name("a.gz"), None);
    /// ```
    pub fn of_name(name: impl AsRef<Path>) -> Option<ArchiveFormat> {
        let name = name.as_ref().file_name()?.to_string_lossy().to_ascii_lowercase();
        let (stem, ending) = name.rsplit_once('.')?;
        Some(match (ending, stem.ends_with(".tar")) {
            ("phz", _) => ArchiveFormat::Phz,
            ("tar", _) => ArchiveFormat::Tar,
            ("gz", true) | ("tgz", _) => ArchiveFormat::TarGz,
            ("zst", true) | ("tzst", _) => ArchiveFormat::TarZst,
            ("xz", true) | ("txz", _) => ArchiveFormat::TarXz,
            ("bz2", true) | ("tbz2" | "tbz", _) => ArchiveFormat::TarBz2,
            ("zip", _) => ArchiveFormat::Zip,
            _ => return None,
        })
    }

    pub(super) fn of_start(start: &[u8]) -> Option<ArchiveFormat> {
        Some(match compressor_of(start) {
            // The name of a tar file's first member may look like any magic number.
            _ if starts_like_tar(start) => ArchiveFormat::Tar,
            Some("gzip") => ArchiveFormat::TarGz,
            Some("zstd") => ArchiveFormat::TarZst,
            Some("xz") => ArchiveFormat::TarXz,
            Some("bzip2") => ArchiveFormat::TarBz2,
            _ if starts_like_zip(start) || start.starts_with(b"PK\x06\x06") => ArchiveFormat::Zip,
            // A writer that can split a zip file into parts puts one of these before the first member.
            _ if start.starts_with(b"PK\x07\x08PK") || start.starts_with(b"PK00PK") => ArchiveFormat::Zip,
            _ if age::refusal(start).is_some() => return None,
            _ if check_header(start).is_err_and(|error| error.kind() == ErrorKind::NotAnArchive) => {
                return None;
            }
            _ => ArchiveFormat::Phz,
        })
    }

    pub(super) fn compression(self) -> Option<Compression> {
        match self {
            ArchiveFormat::TarGz => Some(Compression::Gzip),
            ArchiveFormat::TarZst => Some(Compression::Zstd),
            ArchiveFormat::TarXz => Some(Compression::Xz),
            ArchiveFormat::TarBz2 => Some(Compression::Bzip2),
            ArchiveFormat::Phz | ArchiveFormat::Tar | ArchiveFormat::Zip => None,
        }
    }

    /// Returns the level that was asked for, or by default the one that the format's own tool uses. Fails if
    /// the format has no such level.
    pub(super) fn level(self, asked: Option<u8>) -> Result<u8> {
        let (usual, highest) = match self {
            ArchiveFormat::Phz | ArchiveFormat::Tar => (0, 0),
            ArchiveFormat::TarGz | ArchiveFormat::TarXz | ArchiveFormat::Zip => (6, 9),
            ArchiveFormat::TarZst => (3, 22),
            ArchiveFormat::TarBz2 => (9, 9),
        };
        let refusal = |what: &str| Err(Error::new(ErrorKind::InvalidInput, what));
        match asked {
            None => Ok(usual),
            Some(level) if (1..=highest).contains(&level) => Ok(level),
            Some(_) if self == ArchiveFormat::Phz => refusal("a phz archive has its level from its method"),
            Some(_) if self == ArchiveFormat::Tar => {
                refusal("a plain tar file is not compressed, so it has no level")
            }
            Some(_) => refusal(&format!("the output's format has levels from 1 to {highest}")),
        }
    }
}

pub fn unknown_format(start: &[u8]) -> Error {
    if let Some(refusal) = age::refusal(start) {
        return refusal;
    }
    let (what, hint) = match foreign_format(start) {
        Some(foreign) => foreign,
        None if start.is_empty() => {
            ("it is empty".into(), "check the command or download that made it".into())
        }
        None => ("it does not start like one".into(), Hint::CheckArgumentsOrConvert),
    };
    Error::new(ErrorKind::NotAnArchive, format_args!("not a phz, tar or zip file: {what}")).with_hint(hint)
}
