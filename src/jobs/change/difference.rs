//! How one entry differs.

use crate::format::{EntryPath, Metadata};

/// An entry that one side lacks, or that is not the same on both.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub(super) path: EntryPath,
    pub(super) kind: ChangeKind,
    pub(super) is_directory: bool,
    pub(super) differences: Differences,
}

/// Whether an entry was added, removed or changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ChangeKind {
    /// Only the newer side has it.
    Added,
    /// Only the older side has it.
    Removed,
    /// Both have it.
    Changed,
}

/// The respects in which the two sides of a pair differ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Differences {
    pub kind: bool,
    pub content: bool,
    mode: bool,
    owner: bool,
    mtime: bool,
    attributes: bool,
}

impl Differences {
    pub fn compare_metadata(&mut self, old: &Metadata, new: &Metadata) {
        self.mode = old.mode != new.mode;
        self.owner = (old.uid, old.gid) != (new.uid, new.gid);
        self.mtime = old.mtime != new.mtime;
        self.attributes = old.attributes != new.attributes;
    }
}

impl Change {
    /// Returns the entry's path in the archive.
    pub fn path(&self) -> &EntryPath {
        &self.path
    }

    /// Returns whether the entry was added, removed or changed.
    pub fn kind(&self) -> ChangeKind {
        self.kind
    }

    /// Whether the entry is a directory. If both sides have it, this describes the newer one.
    pub fn is_directory(&self) -> bool {
        self.is_directory
    }

    /// Whether the entry has changed its kind, or is now hard-linked to different names than before.
    pub fn in_kind(&self) -> bool {
        self.differences.kind
    }

    /// Whether a file's bytes, a symbolic link's target or a device's numbers differ.
    pub fn in_content(&self) -> bool {
        self.differences.content
    }

    /// Returns those of `mode`, `owner`, `mtime` and `xattrs` that differ. Later versions may add others.
    pub fn in_metadata(&self) -> impl Iterator<Item = &'static str> + use<> {
        let Differences { mode, owner, mtime, attributes, .. } = self.differences;
        let fields = [("mode", mode), ("owner", owner), ("mtime", mtime), ("xattrs", attributes)];
        fields.into_iter().filter_map(|(name, differs)| differs.then_some(name))
    }
}
