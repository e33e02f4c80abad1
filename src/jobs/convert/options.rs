//! The settings of a conversion.

use crate::tree::SizeLimit;
use crate::write::PackOptions;

/// How [`Job::convert`](crate::Job::convert) writes.
#[derive(Clone, Debug, Default)]
pub struct ConvertOptions {
    pub(super) packing: PackOptions,
    pub(super) level: Option<u8>,
    pub(super) max_size: SizeLimit,
}

impl ConvertOptions {
    /// The usual method or level of the output's format, and no limit.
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

    /// Fails rather than write files whose sizes, holes included, add up to more than this.
    #[must_use]
    pub fn max_size(self, bytes: u64) -> ConvertOptions {
        ConvertOptions { max_size: SizeLimit(Some(bytes)), ..self }
    }
}
