//! The settings of what unpacks an archive.

use crate::read::Selection;
use crate::util::{Error, ErrorKind, Result};

/// What to do about a name that is taken already. A directory is always merged into.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Existing {
    /// Keep what is there, and fail once the rest is done.
    #[default]
    Refuse,
    /// Keep what is there, in silence.
    Skip,
    /// Replace it, once its successor is whole. A directory is removed only if it is empty.
    Replace,
}

/// Which entries come out of an archive, and how.
#[derive(Clone, Debug, Default)]
pub struct UnpackOptions {
    pub(crate) selection: Selection,
    pub(super) existing: Existing,
    pub(super) same_owner: bool,
    max_size: Option<u64>,
}

impl UnpackOptions {
    /// Everything, replacing nothing, owned by the caller.
    pub fn new() -> UnpackOptions {
        UnpackOptions::default()
    }

    /// Takes only these entries.
    #[must_use]
    pub fn select(self, selection: Selection) -> UnpackOptions {
        UnpackOptions { selection, ..self }
    }

    /// Sets what to do about names that are taken.
    #[must_use]
    pub fn existing(self, existing: Existing) -> UnpackOptions {
        UnpackOptions { existing, ..self }
    }

    /// Whether to restore owners, set-id bits, devices and privileged attributes.
    /// Only for archives that you trust.
    #[must_use]
    pub fn same_owner(self, same_owner: bool) -> UnpackOptions {
        UnpackOptions { same_owner, ..self }
    }

    /// Fails rather than write files whose sizes, holes included, add up to more than this.
    #[must_use]
    pub fn max_size(self, bytes: u64) -> UnpackOptions {
        UnpackOptions { max_size: Some(bytes), ..self }
    }

    pub(crate) fn check_size(&self, bytes: u64) -> Result<()> {
        let Some(limit) = self.max_size.filter(|&limit| bytes > limit) else { return Ok(()) };
        let what = format_args!("its files hold {bytes} bytes or more, which is past the limit of {limit}");
        Err(Error::new(ErrorKind::LimitExceeded, what).with_hint("raise --max-size if you trust the archive"))
    }
}
