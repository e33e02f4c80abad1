//! The options for unpacking an archive.

use crate::format::{EntryKind, EntryPath};
use crate::io::sys::{self, DownloadMark};
use crate::read::{Exclusion, Picking, Renaming, Selection};
use crate::run::Run;
use crate::util::{Error, ErrorKind, Hint, Result};

/// What to do when a name is already taken. An existing directory is always merged into.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Existing {
    /// Keep what is there, and fail once the rest is done.
    #[default]
    Refuse,
    /// Keep what is there, without a message.
    Skip,
    /// Replace it, once the new file is complete. A directory is removed only if it is empty.
    Replace,
}

/// Which entries are unpacked, and how.
#[derive(Clone, Debug, Default)]
pub struct UnpackOptions {
    pub(crate) picking: Picking,
    pub(super) existing: Existing,
    pub(super) same_owner: bool,
    pub(super) applies_umask: bool,
    pub(super) keep_directory_symlink: bool,
    pub(super) mark: Option<DownloadMark>,
    pub(crate) dry_run: bool,
    pub(crate) max_size: SizeLimit,
}

impl UnpackOptions {
    /// Returns the defaults: unpack everything, replace nothing, and make the caller the owner.
    pub fn new() -> UnpackOptions {
        UnpackOptions::default()
    }

    /// Takes only these entries.
    #[must_use]
    pub fn select(mut self, selection: Selection) -> UnpackOptions {
        self.picking.selection = selection;
        self
    }

    /// Leaves out these entries, by the paths that they have in the archive.
    #[must_use]
    pub fn exclude(mut self, exclude: Selection) -> UnpackOptions {
        self.picking.exclusion = Some(Exclusion::new(Some(&exclude), false).into());
        self
    }

    /// Cuts this many components from the start of each path, in place of [`flat`](Self::flat).
    ///
    /// A file that has no more components than that is left out, with a warning. If two entries would get the
    /// same name, the second is left out with everything under it, and the job fails once the rest is done.
    #[must_use]
    pub fn strip_components(mut self, components: usize) -> UnpackOptions {
        self.picking.renaming = (components > 0).then_some(Renaming::Strip(components));
        self
    }

    /// Puts every entry except directories at the top, under the last component of its path. This replaces
    /// [`strip_components`](Self::strip_components), and treats names that collide in the same way.
    #[must_use]
    pub fn flat(mut self) -> UnpackOptions {
        self.picking.renaming = Some(Renaming::Flat);
        self
    }

    /// Whether modes are restored as they are stored, which is the default. Otherwise they lose the bits of
    /// the umask, and the sticky and set-id bits.
    #[must_use]
    pub fn same_permissions(self, same_permissions: bool) -> UnpackOptions {
        UnpackOptions { applies_umask: !same_permissions, ..self }
    }

    /// Whether a symbolic link that has the name of one of the archive's directories is kept and followed. It
    /// must have been there before the job, and lead to a directory inside the destination.
    #[must_use]
    pub fn keep_directory_symlink(self, keep_directory_symlink: bool) -> UnpackOptions {
        UnpackOptions { keep_directory_symlink, ..self }
    }

    /// Whether to write nothing. The observer is told of each entry that would be written, and the job fails
    /// if a name is taken and may not be replaced. No data is decoded, so damage to it goes unnoticed.
    #[must_use]
    pub fn dry_run(self, dry_run: bool) -> UnpackOptions {
        UnpackOptions { dry_run, ..self }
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
        UnpackOptions { max_size: SizeLimit(Some(bytes)), ..self }
    }

    /// Gives every file the mark of the archive that it comes from.
    pub(crate) fn marked(self, mark: Option<DownloadMark>) -> UnpackOptions {
        UnpackOptions { mark, ..self }
    }

    /// Whether an entry of this kind may be made. If not, reports it as skipped.
    pub(super) fn admits(&self, run: &Run<'_>, path: &EntryPath, kind: &EntryKind) -> bool {
        let is_device = matches!(kind, EntryKind::CharDevice(..) | EntryKind::BlockDevice(..));
        let warning = if sys::HAS_WINDOWS_RULES && (is_device || *kind == EntryKind::Fifo) {
            Error::new(
                ErrorKind::Unsupported,
                format_args!("is {}, which Windows cannot hold; skipped", kind.noun()),
            )
        } else if is_device && !self.same_owner {
            Error::new(ErrorKind::Unsupported, "is a device; skipped").with_hint(Hint::RestoreDevices)
        } else {
            return true;
        };
        run.problems.skip(warning.about(path));
        false
    }
}

/// A limit on the total size of the files that are written.
#[derive(Clone, Copy, Debug, Default)]
pub struct SizeLimit(pub Option<u64>);

impl SizeLimit {
    pub fn check(self, bytes: u64) -> Result<()> {
        let Some(limit) = self.0.filter(|&limit| bytes > limit) else { return Ok(()) };
        let what = format_args!("its files hold {bytes} bytes or more, which is past the limit of {limit}");
        Err(Error::new(ErrorKind::LimitExceeded, what).with_hint(Hint::RaiseMaxSize))
    }
}
