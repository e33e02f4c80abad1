//! Settings that come as dictionaries, and the library's types for them.

use phz::{Existing, Metadata, Method, PackOptions, Selection, Timestamp, UnpackOptions, WriterOptions};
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
    method: String,
    level: Option<usize>,
    block_size: Option<usize>,
    pub overwrite: bool,
    pub encryption: Option<PublicKeys>,
}

impl Writing {
    fn method(&self) -> Result<Method, Failure> {
        // The library says which levels there are.
        let level = self.level.map(|level| u8::try_from(level).unwrap_or(u8::MAX));
        match (self.method.as_str(), level) {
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
        let mut options = WriterOptions::new().method(self.method()?);
        if let Some(bytes) = self.block_size {
            options = options.block_size(bytes);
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
}

impl Packing {
    pub fn options(&self) -> Result<PackOptions, Failure> {
        let mut options = PackOptions::new()
            .method(self.writing.method()?)
            .gitignore(self.gitignore)
            .dereference(self.dereference);
        if let Some(bytes) = self.writing.block_size {
            options = options.block_size(bytes);
        }
        if !self.exclude.is_empty() {
            options = options.exclude(Selection::globs(&self.exclude)?);
        }
        if let Some(nanoseconds) = self.mtime_ns {
            options = options.mtime(timestamp(nanoseconds)?);
        }
        Ok(options)
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Unpacking {
    members: Option<Vec<Vec<u8>>>,
    exclude: Vec<Vec<u8>>,
    strip_components: usize,
    overwrite: bool,
    skip_existing: bool,
    same_owner: bool,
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
            .same_owner(self.same_owner);
        if let Some(members) = &self.members {
            options = options.select(Selection::paths(members)?);
        }
        if !self.exclude.is_empty() {
            options = options.exclude(Selection::globs(&self.exclude)?);
        }
        if let Some(bytes) = self.max_size {
            options = options.max_size(bytes);
        }
        Ok(options)
    }
}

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
