//! An entry that the walk has found and examined.

use super::root::{Found, Navigator};
use crate::codec::Scheme;
use crate::format::{EntryKind, EntryPath, Metadata, Timestamp};
use crate::io::sys::{Attributes, NodeId, NodeKind, Stat};
use crate::util::{Error, ErrorKind, Result};
use crate::write::Likeness;

/// An entry to be packed.
#[derive(Clone, Debug)]
pub struct Item {
    pub found: Found,
    pub kind: EntryKind,
    /// The metadata without extended attributes, which are read with the content.
    pub metadata: Metadata,
    pub size: u64,
    pub id: NodeId,
    /// The inode's change time.
    pub changed: Timestamp,
    pub has_holes: bool,
    pub has_other_names: bool,
    /// Its other names in the tree, to be stored as hard links.
    pub links: Vec<EntryPath>,
}

impl Item {
    /// Returns the entry kind, or `None` for a socket, which no archive holds. An error says why it is
    /// skipped.
    pub(super) fn kind_of(
        navigator: &mut Navigator,
        found: &Found,
        stat: &Stat,
    ) -> Result<Option<EntryKind>> {
        let kind = match stat.kind {
            NodeKind::File => EntryKind::File,
            NodeKind::Directory => EntryKind::Directory,
            NodeKind::Symlink => {
                let target = navigator
                    .locate(&found.root, found.path.as_bytes())
                    .and_then(|(dir, name)| dir.read_link(name));
                EntryKind::Symlink(target.map_err(|error| found.skipped("read", error))?)
            }
            NodeKind::Fifo => EntryKind::Fifo,
            NodeKind::CharDevice(major, minor) => EntryKind::CharDevice(major, minor),
            NodeKind::BlockDevice(major, minor) => EntryKind::BlockDevice(major, minor),
            NodeKind::Socket => return Ok(None),
        };
        kind.check()
            .map_err(|fault| Error::new(ErrorKind::LimitExceeded, fault).so("skipped").about(found))?;
        Ok(Some(kind))
    }

    pub(super) fn new(navigator: &mut Navigator, found: Found, kind: EntryKind, stat: Stat) -> Item {
        let size = if kind == EntryKind::File { stat.size } else { 0 };
        // Few allocated blocks do not prove that there are holes, since the file system may compress.
        let has_holes = size > 0
            && stat.is_sparse
            && navigator.open(&found).is_ok_and(|file| file.next_data(0..size) != (0..size));
        let has_other_names = stat.link_count > 1 && kind != EntryKind::Directory;
        Item {
            found,
            kind,
            metadata: stat.metadata,
            size,
            id: stat.id,
            changed: stat.changed,
            has_holes,
            has_other_names,
            links: Vec::new(),
        }
    }

    /// Whether the file takes more than one piece.
    pub fn is_long_for(&self, scheme: Scheme) -> bool {
        self.has_holes || self.size > scheme.segment_len() as u64
    }

    pub fn likeness(&self) -> Likeness {
        Likeness::of(&self.found.path, &self.kind, self.size)
    }

    /// Reads the extended attributes of anything but a regular file, whose attributes are read with its
    /// content. Returns `None` for a directory that cannot be opened, which the walk reports.
    pub fn attributes(&self, navigator: &mut Navigator) -> Option<Attributes> {
        match navigator.locate(&self.found.root, self.found.path.as_bytes()) {
            Ok((dir, name)) if self.kind == EntryKind::Directory => {
                Some(dir.open_directory(name).ok()?.attributes())
            }
            Ok((dir, name)) => Some(dir.attributes(name)),
            Err(error) => Some(Attributes::unlisted(error)),
        }
    }

    pub(super) fn identity(&self) -> Identity {
        Identity { inode: self.id.1, size: self.size, modified: self.metadata.mtime(), changed: self.changed }
    }

    /// Whether `now` is the same file.
    pub fn is(&self, now: &Stat) -> bool {
        self.identity().is(&Identity {
            inode: now.id.1,
            size: now.size,
            modified: now.metadata.mtime(),
            changed: now.changed,
        })
    }

    /// Whether `now` has the same size and modification time.
    pub fn looks_like(&self, now: &Stat) -> bool {
        now.size == self.size && now.metadata.mtime() == self.metadata.mtime()
    }
}

/// The facts that distinguish a file from another that has since taken its name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Identity {
    inode: u64,
    size: u64,
    modified: Timestamp,
    changed: Timestamp,
}

impl Identity {
    /// Whether both are the same file. Device numbers are ignored, since they differ between the machines of
    /// a cluster. On some file systems inode numbers differ too, and there the size and both times must match
    /// instead.
    pub fn is(&self, other: &Identity) -> bool {
        self.inode == other.inode || *self == Identity { inode: self.inode, ..*other }
    }
}
