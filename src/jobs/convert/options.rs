//! The settings of a conversion.

use crate::read::Selection;
use crate::tree::SizeLimit;
use crate::write::PackOptions;

/// How [`Job::convert`](crate::Job::convert) reads and writes.
#[derive(Clone, Debug, Default)]
pub struct ConvertOptions {
    pub(super) packing: PackOptions,
    pub(super) level: Option<u8>,
    pub(super) max_size: SizeLimit,
    pub(super) wanted: Wanted,
    pub(super) encoding: Option<String>,
}

/// How much of a tar or zip file is needed.
#[derive(Clone, Debug, Default)]
pub enum Wanted {
    #[default]
    All,
    /// These entries, and the directories.
    Chosen(Selection),
    /// Every entry, but each file may be one hole of its size.
    NoContent,
}

impl ConvertOptions {
    /// Returns options with the output format's default method or level, and no size limit.
    pub fn new() -> ConvertOptions {
        ConvertOptions::default()
    }

    /// Sets how an output that is a phz archive is written. Other formats do not use it.
    #[must_use]
    pub fn packing(self, packing: PackOptions) -> ConvertOptions {
        ConvertOptions { packing, ..self }
    }

    /// Sets the level of a zip or compressed tar output: from 1 to 9, or to 22 for zstd.
    #[must_use]
    pub fn level(self, level: u8) -> ConvertOptions {
        ConvertOptions { level: Some(level), ..self }
    }

    /// Reads the names in a zip file in this encoding, except those that the file itself gives in UTF-8.
    ///
    /// It takes the usual names, in any case: `cp932` or `shift-jis`, `gbk`, `big5`, `cp949`, `cp866`, `437`,
    /// `latin1`, `utf-8` and more. The conversion fails with [`InvalidInput`](crate::ErrorKind::InvalidInput)
    /// if the encoding is unknown, or the input is not a zip file.
    #[must_use]
    pub fn encoding(self, name: impl Into<String>) -> ConvertOptions {
        ConvertOptions { encoding: Some(name.into()), ..self }
    }

    /// Fails rather than write files whose sizes, holes included, add up to more than this.
    #[must_use]
    pub fn max_size(self, bytes: u64) -> ConvertOptions {
        ConvertOptions { max_size: SizeLimit(Some(bytes)), ..self }
    }
}
