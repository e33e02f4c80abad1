//! Entries: their kinds, times and metadata.

use std::collections::BTreeMap;
use std::time::SystemTime;

use super::{EntryPath, limits};
use crate::util::varint::{put_bytes, take_bytes};
use crate::util::{Error, ErrorKind, Fault, Result, escape, require};

/// A file, directory, link or special file in an archive: its path, kind and metadata.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub(crate) path: EntryPath,
    pub(crate) kind: EntryKind,
    pub(crate) metadata: Metadata,
    pub(crate) size: u64,
}

impl Entry {
    /// Its path in the archive.
    pub fn path(&self) -> &EntryPath {
        &self.path
    }

    /// Whether it is a file, a directory, a link or a special file.
    pub fn kind(&self) -> &EntryKind {
        &self.kind
    }

    /// Its mode, owner, time and attributes.
    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    /// The length of a file, holes included. Zero for every other kind, hard links too.
    pub fn size(&self) -> u64 {
        self.size
    }
}

/// What an entry is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EntryKind {
    /// A regular file.
    File,
    /// A directory.
    Directory,
    /// A symbolic link, with its target.
    Symlink(Vec<u8>),
    /// Another name for the entry at this path, which is neither a directory nor a hard link.
    HardLink(EntryPath),
    /// A named pipe.
    Fifo,
    /// A character device, with its major and minor numbers.
    CharDevice(u32, u32),
    /// A block device, with its major and minor numbers.
    BlockDevice(u32, u32),
}

impl EntryKind {
    /// Returns the kind as a message names it, such as "a file".
    pub(crate) fn noun(&self) -> &'static str {
        match self {
            EntryKind::File => "a file",
            EntryKind::Directory => "a directory",
            EntryKind::Symlink(_) => "a symbolic link",
            EntryKind::HardLink(_) => "a hard link",
            EntryKind::Fifo => "a FIFO",
            EntryKind::CharDevice(..) | EntryKind::BlockDevice(..) => "a device",
        }
    }

    /// Checks that a symbolic link's target is one that the format allows.
    pub(crate) fn check(&self) -> Result<(), Fault> {
        if let EntryKind::Symlink(target) = self { check_symlink_target(target) } else { Ok(()) }
    }
}

pub(super) fn check_symlink_target(target: &[u8]) -> Result<(), Fault> {
    let valid = (1..=limits::PATH_LEN).contains(&target.len()) && !target.contains(&0);
    require(valid, "a link's target is empty, has a NUL byte or is past the limit of 65,535 bytes")
}

/// A moment, as seconds from the start of 1970 UTC and nanoseconds after that second.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp {
    pub(crate) seconds: i64,
    pub(crate) nanoseconds: u32,
}

/// ```
/// use std::time::{Duration, SystemTime};
///
/// let time = phz::Timestamp::from(SystemTime::UNIX_EPOCH - Duration::from_millis(250));
/// assert_eq!((time.seconds(), time.nanoseconds()), (-1, 750_000_000));
/// ```
impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Timestamp {
        let since_epoch = match time.duration_since(SystemTime::UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        // A system time has 64 bits of seconds too.
        let seconds = since_epoch.div_euclid(1_000_000_000) as i64;
        Timestamp { seconds, nanoseconds: since_epoch.rem_euclid(1_000_000_000) as u32 }
    }
}

impl Timestamp {
    /// Makes a timestamp, or returns `None` if `nanoseconds` is a second or more.
    pub fn new(seconds: i64, nanoseconds: u32) -> Option<Timestamp> {
        (nanoseconds < 1_000_000_000).then_some(Timestamp { seconds, nanoseconds })
    }

    /// Whole seconds, rounded down: negative before 1970.
    pub fn seconds(self) -> i64 {
        self.seconds
    }

    /// Nanoseconds after [`seconds`](Self::seconds).
    pub fn nanoseconds(self) -> u32 {
        self.nanoseconds
    }
}

/// An entry's mode, owner, modification time and extended attributes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Metadata {
    pub(crate) mode: u16,
    pub(crate) uid: u32,
    pub(crate) gid: u32,
    pub(crate) mtime: Timestamp,
    /// The extended attributes as the archive encodes them: names and values with their lengths, in name
    /// order.
    pub(crate) attributes: Vec<u8>,
}

impl Metadata {
    /// Metadata with the low twelve bits of `mode`, owner 0:0, time 0 and no attributes.
    pub fn new(mode: u32) -> Metadata {
        Metadata {
            mode: (mode & 0o7777) as u16,
            uid: 0,
            gid: 0,
            mtime: Timestamp::default(),
            attributes: Vec::new(),
        }
    }

    /// Sets the numeric owner and group.
    #[must_use]
    pub fn with_owner(self, uid: u32, gid: u32) -> Metadata {
        Metadata { uid, gid, ..self }
    }

    /// Sets the modification time.
    #[must_use]
    pub fn with_mtime(self, mtime: Timestamp) -> Metadata {
        Metadata { mtime, ..self }
    }

    /// Sets the extended attributes. Of two with one name, the later counts.
    ///
    /// # Errors
    /// If a name is empty, has a NUL or is past 255 bytes, or all together are past 1 MiB.
    pub fn with_attributes<N: AsRef<[u8]>, V: AsRef<[u8]>>(
        mut self,
        attributes: impl IntoIterator<Item = (N, V)>,
    ) -> Result<Metadata> {
        let attributes: Vec<_> = attributes.into_iter().collect();
        let mut sorted = BTreeMap::new();
        sorted.extend(attributes.iter().map(|(name, value)| (name.as_ref(), value.as_ref())));
        self.attributes.clear();
        for (name, value) in sorted {
            self.push_attribute(name, value)?;
        }
        Ok(self)
    }

    /// Like [`with_attributes`](Self::with_attributes), but leaves out each attribute that cannot be stored
    /// and keeps the others. Returns an error for each one left out.
    pub(crate) fn keep_attributes(&mut self, attributes: Vec<(Vec<u8>, Vec<u8>)>) -> Vec<Error> {
        let mut sorted = BTreeMap::new();
        sorted.extend(attributes);
        self.attributes.clear();
        sorted.iter().filter_map(|(name, value)| self.push_attribute(name, value).err()).collect()
    }

    /// Appends an attribute, whose `name` must sort after those already there.
    fn push_attribute(&mut self, name: &[u8], value: &[u8]) -> Result<()> {
        let refusal = |kind, why| Error::new(kind, why).with_detail(escape(&name[..name.len().min(300)]));
        if !is_attribute_name(name) {
            let why = "an attribute's name is empty, has a NUL or is past 255 bytes";
            return Err(refusal(ErrorKind::InvalidInput, why));
        }
        let before = self.attributes.len();
        put_bytes(&mut self.attributes, name);
        put_bytes(&mut self.attributes, value);
        // The rest of the limit is for the framing and the link count.
        if self.attributes.len() > limits::EXTRAS_LEN - 32 {
            self.attributes.truncate(before);
            let why = "an attribute is past the limit of 1 MiB for all of an entry's";
            return Err(refusal(ErrorKind::LimitExceeded, why));
        }
        Ok(())
    }

    /// The permission, set-id and sticky bits.
    pub fn mode(&self) -> u32 {
        self.mode.into()
    }

    /// The numeric owner.
    pub fn uid(&self) -> u32 {
        self.uid
    }

    /// The numeric group.
    pub fn gid(&self) -> u32 {
        self.gid
    }

    /// The modification time.
    pub fn mtime(&self) -> Timestamp {
        self.mtime
    }

    /// The extended attributes as `(name, value)`, in name order.
    pub fn attributes(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        let mut rest = &self.attributes[..];
        std::iter::from_fn(move || Some((take_bytes(&mut rest).ok()?, take_bytes(&mut rest).ok()?)))
    }

    /// Returns the metadata to store for a hard link to this entry: the same, without the attributes.
    pub(crate) fn for_link(&self) -> Metadata {
        Metadata { attributes: Vec::new(), ..*self }
    }
}

/// The name of the attribute that holds a POSIX access list.
pub const ACCESS_LIST: &[u8] = b"system.posix_acl_access";

fn is_attribute_name(name: &[u8]) -> bool {
    (1..=limits::ATTRIBUTE_NAME_LEN).contains(&name.len()) && !name.contains(&0)
}

/// Checks encoded attributes: there is at least one, and their names are valid and ascending.
pub(super) fn check_attributes(mut encoded: &[u8]) -> Result<(), Fault> {
    let mut previous: &[u8] = b"";
    loop {
        let name = take_bytes(&mut encoded)?;
        require(
            is_attribute_name(name) && name > previous,
            "an attribute's name is invalid or out of order",
        )?;
        take_bytes(&mut encoded)?;
        if encoded.is_empty() {
            return Ok(());
        }
        previous = name;
    }
}
