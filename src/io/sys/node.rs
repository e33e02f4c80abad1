//! What the system says about a file.

use std::path::PathBuf;

use crate::format::{Metadata, Timestamp};

/// A file's device and inode numbers, which tell it from every other file that exists at the same time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(pub u64, pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeKind {
    File,
    Directory,
    Symlink,
    Fifo,
    CharDevice(u32, u32),
    BlockDevice(u32, u32),
    Socket,
}

impl NodeKind {
    /// Returns the words for this kind in a message.
    pub fn noun(self) -> &'static str {
        match self {
            NodeKind::File => "a file",
            NodeKind::Directory => "a directory",
            NodeKind::Symlink => "a symbolic link",
            NodeKind::Fifo => "a FIFO",
            NodeKind::CharDevice(..) | NodeKind::BlockDevice(..) => "a device",
            NodeKind::Socket => "a socket",
        }
    }
}

/// The status of a file, from `stat`.
#[derive(Clone, Debug)]
pub struct Stat {
    pub id: NodeId,
    pub kind: NodeKind,
    pub size: u64,
    pub link_count: u64,
    /// When its content, metadata or names last changed. No program can set this.
    pub changed: Timestamp,
    /// Whether it takes less disk space than its size, as a file with holes does.
    pub is_sparse: bool,
    /// The mode, owner and modification time. Extended attributes are not included.
    pub metadata: Metadata,
}

/// What is at a path that the user named for output.
#[derive(Debug)]
pub enum OutputKind {
    Absent,
    /// A regular file, and its path without symbolic links.
    File(PathBuf, Stat),
    /// A pipe, a device such as `/dev/null`, or a descriptor such as `/dev/stdout`, which is written to and
    /// never replaced.
    Stream,
    /// A block device.
    Disk,
    Directory,
}
