//! Settings that come as dictionaries, and the library's types for them.

use std::path::PathBuf;

use phz::{
    ArchiveFormat, ConvertOptions, Existing, Metadata, Method, PackOptions, Selection, Timestamp,
    UnpackOptions, WriterOptions,
};
use pyo3::prelude::*;

use crate::keys::PublicKeys;
use crate::problem::Failure;

const NANOSECONDS: i128 = 1_000_000_000;

pub fn nanoseconds_of(time: Timestamp) -> i128 {
    i128::from(time.seconds()) * NANOSECONDS + i128::from(time.nanoseconds())
}

fn timestamp(nanoseconds: i128) -> Result<Timestamp, Failure> {
    let seconds = i64::try_from(nanoseconds.div_euclid(NANOSECONDS)).ok();
    let time =
        seconds.and_then(|seconds| Timestamp::new(seconds, nanoseconds.rem_euclid(NANOSECONDS) as u32));
    time.ok_or_else(|| Failure::misuse("mtime is out of range"))
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Writing {
    method: Option<String>,
    level: Option<usize>,
    block_size: Option<usize>,
    dedup: Option<bool>,
    parity: Option<usize>,
    pub overwrite: bool,
    pub encryption: Option<PublicKeys>,
}

impl Writing {
    /// Returns the level, clamped to a `u8`. The library checks its range.
    fn level(&self) -> Option<u8> {
        self.level.map(|level| u8::try_from(level).unwrap_or(u8::MAX))
    }

    /// Like [`level`](Self::level), for the parity.
    fn parity(&self) -> Option<u8> {
        self.parity.map(|percent| u8::try_from(percent).unwrap_or(u8::MAX))
    }

    fn method(&self) -> Result<Method, Failure> {
        let level = self.level();
        match (self.method.as_deref().unwrap_or("huffman"), level) {
            ("lz", _) => Ok(Method::Lz(level.unwrap_or(1))),
            ("zstd", _) => Ok(Method::Zstd(level.unwrap_or(3))),
            ("huffman", None) => Ok(Method::Huffman),
            ("rle", None) => Ok(Method::Rle),
            ("store", None) => Ok(Method::Store),
            ("huffman" | "rle" | "store", Some(_)) => {
                Err(Failure::misuse("only the lz and zstd methods have levels"))
            }
            _ => Err(Failure::misuse("method must be 'huffman', 'lz', 'zstd', 'rle' or 'store'")),
        }
    }

    pub fn writer_options(&self) -> Result<WriterOptions, Failure> {
        let mut options = WriterOptions::new()
            .method(self.method()?)
            .dedup(self.dedup == Some(true))
            .parity(self.parity().unwrap_or(0));
        if let Some(bytes) = self.block_size {
            options = options.block_size(bytes);
        }
        Ok(options)
    }

    /// Leaves unset whatever was not given, so that a conversion can keep its input's settings.
    fn pack_options(&self) -> Result<PackOptions, Failure> {
        let mut options = match (&self.method, self.level()) {
            (Some(_), Some(_)) => PackOptions::new().method(self.method()?),
            (Some(_), None) => PackOptions::new().method_keeping_level(self.method()?),
            (None, Some(level)) => PackOptions::new().level(level),
            (None, None) => PackOptions::new(),
        };
        if let Some(bytes) = self.block_size {
            options = options.block_size(bytes);
        }
        if let Some(dedup) = self.dedup {
            options = options.dedup(dedup);
        }
        if let Some(percent) = self.parity() {
            options = options.parity(percent);
        }
        Ok(options)
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Packing {
    pub writing: Writing,
    exclude: Vec<Vec<u8>>,
    gitignore: bool,
    dereference: bool,
    mtime_ns: Option<i128>,
    latest_mtime_ns: Option<i128>,
}

impl Packing {
    pub fn options(&self) -> Result<PackOptions, Failure> {
        let mut options =
            self.writing.pack_options()?.gitignore(self.gitignore).dereference(self.dereference);
        if !self.exclude.is_empty() {
            options = options.exclude(Selection::globs(&self.exclude)?);
        }
        if let Some(nanoseconds) = self.mtime_ns {
            options = options.mtime(timestamp(nanoseconds)?);
        } else if let Some(nanoseconds) = self.latest_mtime_ns {
            options = options.clamp_mtime(timestamp(nanoseconds)?);
        }
        Ok(options)
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Converting {
    pub writing: Writing,
    /// A file name whose extension selects the output format.
    format_name: PathBuf,
    /// The permission bits of the new file.
    pub mode: u32,
    pub no_encrypt: bool,
    encoding: Option<String>,
    max_size: Option<u64>,
}

impl Converting {
    pub fn format(&self) -> Result<ArchiveFormat, Failure> {
        ArchiveFormat::of_name(&self.format_name).ok_or_else(|| {
            Failure::misuse(
                "the format to write is unknown: end the target's name in phz, zip, tar, tar.gz, tar.zst, \
                 tar.xz or tar.bz2, or give one of those as the argument `to`",
            )
        })
    }

    pub fn options(&self) -> Result<ConvertOptions, Failure> {
        let mut options = ConvertOptions::new();
        if self.format()? == ArchiveFormat::Phz {
            options = options.packing(self.writing.pack_options()?);
        } else if self.writing.method.is_some()
            || self.writing.block_size.is_some()
            || self.writing.dedup == Some(true)
            || self.writing.parity.is_some_and(|percent| percent > 0)
        {
            return Err(Failure::misuse(
                "method, block_size, dedup and parity are for a target that is phz; others take a level",
            ));
        } else if let Some(level) = self.writing.level() {
            options = options.level(level);
        }
        if let Some(encoding) = &self.encoding {
            options = options.encoding(encoding);
        }
        if let Some(bytes) = self.max_size {
            options = options.max_size(bytes);
        }
        Ok(options)
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Unpacking {
    members: Option<Vec<Vec<u8>>>,
    exclude: Vec<Vec<u8>>,
    /// Literal paths to leave out, used if `exclude` has no patterns.
    exclude_paths: Vec<Vec<u8>>,
    strip_components: usize,
    overwrite: bool,
    skip_existing: bool,
    same_owner: bool,
    keep_directory_symlink: bool,
    max_size: Option<u64>,
}

impl Unpacking {
    pub fn options(&self) -> Result<UnpackOptions, Failure> {
        let existing = match (self.overwrite, self.skip_existing) {
            (true, true) => return Err(Failure::misuse("overwrite and skip_existing contradict each other")),
            (true, false) => Existing::Replace,
            (false, true) => Existing::Skip,
            (false, false) => Existing::Refuse,
        };
        let mut options = UnpackOptions::new()
            .existing(existing)
            .strip_components(self.strip_components)
            .same_owner(self.same_owner)
            .keep_directory_symlink(self.keep_directory_symlink);
        if let Some(members) = &self.members {
            options = options.select(Selection::paths(members)?);
        }
        if !self.exclude.is_empty() {
            options = options.exclude(Selection::globs(&self.exclude)?);
        } else if !self.exclude_paths.is_empty() {
            options = options.exclude(Selection::paths(&self.exclude_paths)?);
        }
        if let Some(bytes) = self.max_size {
            options = options.max_size(bytes);
        }
        Ok(options)
    }
}

/// The metadata of an entry that is being added.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Stamp {
    mode: u32,
    uid: u32,
    gid: u32,
    mtime_ns: i128,
}

impl Stamp {
    pub fn metadata(&self) -> Result<Metadata, Failure> {
        Ok(Metadata::new(self.mode).with_owner(self.uid, self.gid).with_mtime(timestamp(self.mtime_ns)?))
    }
}
