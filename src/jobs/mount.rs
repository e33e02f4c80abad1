//! An archive as a read-only FUSE file system.
//!
//! An inode number is a record's place in the index, so nothing is read or built at the start and
//! nothing is remembered per file. Nothing ever changes, so the kernel may cache everything.

use std::ffi::OsStr;
use std::path::Path;
use std::sync::mpsc::{RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, SystemTime};

use fuser::{
    AccessFlags, Config, Errno, FileAttr, FileHandle, FileType, Filesystem, FopenFlags, Generation, INodeNo,
    InitFlags, KernelConfig, LockOwner, MountOption, OpenFlags, ReplyAttr, ReplyData, ReplyDirectory,
    ReplyDirectoryPlus, ReplyEmpty, ReplyEntry, ReplyLseek, ReplyOpen, ReplyStatfs, ReplyXattr, Request,
    SessionACL,
};

use crate::format::{EntryKind, EntryPath, Metadata, Timestamp};
use crate::io::sys::{self, Dir, Stat};
use crate::read::{Archive, Slot};
use crate::run::Job;
use crate::util::{Buffer, Context, Error, Pool, Result, cancel};

const FOREVER: Duration = Duration::from_secs(1 << 30);
const ROOT: INodeNo = INodeNo(1);
/// Inode numbers and directory offsets below this are the root's, or those of `.` and `..`.
const FIRST_NUMBER: u64 = 3;
const BLOCK_LEN: u32 = 4096;
/// Linux's numbers for the two kinds of `lseek` that it passes on.
const SEEK_DATA: i32 = 3;
const SEEK_HOLE: i32 = 4;

/// How an archive is mounted.
#[derive(Clone, Debug, Default)]
pub struct MountOptions {
    allow_other: bool,
}

impl MountOptions {
    /// Returns options that admit only the calling user, who can read every file.
    pub fn new() -> MountOptions {
        MountOptions::default()
    }

    /// Whether other users can enter too. The kernel then holds everyone, the caller included, to the stored
    /// owners, modes and access lists. Unless the caller is root, `/etc/fuse.conf` must have
    /// `user_allow_other`.
    #[must_use]
    pub fn allow_other(self, allow_other: bool) -> MountOptions {
        MountOptions { allow_other }
    }
}

impl Job<'_> {
    /// Serves the archive at `directory` until it is unmounted or the observer cancels.
    ///
    /// Only the calling user can enter it. A read of a damaged block fails with `EIO`, and the
    /// observer is warned. Needs the `mount` cargo feature, and Linux.
    ///
    /// # Errors
    /// If the directory cannot be mounted on.
    pub fn mount(&self, archive: &Archive, directory: impl AsRef<Path>) -> Result<()> {
        self.mount_with(archive, directory, &MountOptions::new())
    }

    /// Like [`mount`](Self::mount), with options.
    ///
    /// # Errors
    /// As for [`mount`](Self::mount).
    pub fn mount_with(
        &self,
        archive: &Archive,
        directory: impl AsRef<Path>,
        options: &MountOptions,
    ) -> Result<()> {
        self.run_reading(archive.source().is_remote, |run| {
            let directory = directory.as_ref();
            let covered = Dir::open(directory)
                .and_then(|_| Stat::of(directory))
                .context("mount on it", directory)?
                .metadata;
            let root = Metadata::new(0o555 & (archive.top_mode().unwrap_or(0o777) | 0o700))
                .with_owner(covered.uid(), covered.gid())
                .with_mtime(covered.mtime());
            let (warn, warnings) = sync_channel(64);
            let mut config = Config::default();
            config.mount_options = vec![
                MountOption::RO,
                MountOption::NoSuid,
                MountOption::NoDev,
                MountOption::FSName(archive.source().name.to_string()),
                MountOption::Subtype("phz".into()),
            ];
            if options.allow_other {
                config.acl = SessionACL::All;
                config.mount_options.push(MountOption::DefaultPermissions);
            }
            config.n_threads = Some(run.workers.threads());
            let filesystem = ArchiveFs {
                archive: archive.clone(),
                root,
                buffers: Pool::default(),
                warn,
                is_shared: options.allow_other,
                skips_open: false,
                skips_opendir: false,
            };
            let session =
                fuser::spawn_mount(filesystem, directory, &config).context("mount on it", directory);
            let session = session.map_err(|error| {
                let needs = "mounting needs /dev/fuse, and root or the fusermount3 program (package fuse3)";
                let more = if options.allow_other { " with user_allow_other in /etc/fuse.conf" } else { "" };
                error.with_hint(format!("{needs}{more}"))
            })?;
            while !cancel::is_requested() {
                match warnings.recv_timeout(cancel::POLL_INTERVAL) {
                    Ok(warning) => run.problems.warn(warning),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => {
                        return session.join().context("serve it", directory);
                    }
                }
            }
            // The mount is detached at once. Busy means that a program still had it open five seconds later.
            match session.umount_and_join() {
                Err(error) if error.kind() == std::io::ErrorKind::ResourceBusy => Ok(()),
                ended => ended.context("unmount it", directory),
            }
        })
    }
}

/// The FUSE file system that serves an archive.
struct ArchiveFs {
    archive: Archive,
    root: Metadata,
    buffers: Pool<Buffer>,
    warn: SyncSender<Error>,
    /// Whether the kernel checks permissions.
    is_shared: bool,
    /// Whether the kernel can do without asking before each open, which halves the requests.
    skips_open: bool,
    skips_opendir: bool,
}

/// An inode's record in the index, or `None` for the root, which has no record.
type Node = Option<Slot>;

fn path_of(node: &Node) -> &[u8] {
    node.as_ref().map_or(b"", |slot| slot.record().path.as_bytes())
}

impl ArchiveFs {
    fn checked<T>(&self, outcome: Result<T>) -> Result<T, Errno> {
        outcome.map_err(|error| {
            // If warnings come faster than they are shown, the later ones are dropped.
            let _ = self.warn.try_send(error);
            Errno::EIO
        })
    }

    fn slot(&self, number: u64) -> Result<Slot, Errno> {
        self.checked(self.archive.index.numbered(number.checked_sub(FIRST_NUMBER).ok_or(Errno::EISDIR)?))?
            .ok_or(Errno::ENOENT)
    }

    fn number(&self, slot: &Slot) -> u64 {
        self.archive.index.number(slot) + FIRST_NUMBER
    }

    fn node(&self, inode: INodeNo) -> Result<Node, Errno> {
        (inode != ROOT).then(|| self.slot(inode.0)).transpose()
    }

    fn head<'a>(&'a self, node: &'a Node) -> (&'a EntryKind, &'a Metadata) {
        node.as_ref()
            .and_then(|slot| slot.record().head.as_ref())
            .map_or((&EntryKind::Directory, &self.root), |(kind, metadata)| (kind, metadata))
    }

    /// Returns a node's attributes. A hard link has those of its target, including the inode number.
    fn attributes(&self, node: Node) -> Result<FileAttr, Errno> {
        let node = node.map(|slot| self.checked(self.archive.resolve(slot))).transpose()?;
        let ((kind, metadata), record) = (self.head(&node), node.as_ref().map(Slot::record));
        // The kernel's own encoding of a device number.
        let device = |major: u32, minor: u32| (minor & 0xff) | (major & 0xfff) << 8 | (minor & !0xff) << 12;
        let (kind, size, rdev) = match *kind {
            EntryKind::File | EntryKind::HardLink(_) => {
                (FileType::RegularFile, record.map_or(0, |record| record.size()), 0)
            }
            EntryKind::Directory => (FileType::Directory, 0, 0),
            EntryKind::Symlink(ref target) => (FileType::Symlink, target.len() as u64, 0),
            EntryKind::Fifo => (FileType::NamedPipe, 0, 0),
            EntryKind::CharDevice(major, minor) => (FileType::CharDevice, 0, device(major, minor)),
            EntryKind::BlockDevice(major, minor) => (FileType::BlockDevice, 0, device(major, minor)),
        };
        let stored = match &node {
            Some(file) if kind == FileType::RegularFile => self.data_len(file),
            _ => size,
        };
        let time = system_time(metadata.mtime());
        Ok(FileAttr {
            ino: node.as_ref().map_or(ROOT, |slot| INodeNo(self.number(slot))),
            size,
            blocks: stored.div_ceil(512),
            atime: time,
            mtime: time,
            ctime: time,
            crtime: time,
            kind,
            perm: metadata.mode() as u16,
            // For a directory, 1 tells tools that the count of subdirectories is not kept.
            nlink: record
                .map_or(1, |record| record.hard_links.saturating_add(1).try_into().unwrap_or(u32::MAX)),
            uid: metadata.uid(),
            gid: metadata.gid(),
            rdev,
            blksize: 128 << 10,
            flags: 0,
        })
    }

    /// Returns the file's size without its holes. Damage to the index is left for the reads to report.
    fn data_len(&self, file: &Slot) -> u64 {
        let record = file.record();
        if !record.piece.more {
            return record.piece.len.into();
        }
        let lens = self.archive.index.records_of(file, false).map(|record| Ok(u64::from(record?.piece.len)));
        lens.sum::<Result<u64>>().unwrap_or(record.size())
    }

    /// Returns the first offset from `offset` on that has data, or with `SEEK_HOLE`, that has none.
    fn seek(&self, file: &Slot, offset: u64, whence: i32) -> Result<u64, Errno> {
        let mut ranges = self.archive.data_ranges(file, offset).map(|range| self.checked(range));
        match whence {
            _ if offset >= file.record().size() => Err(Errno::ENXIO),
            SEEK_DATA => Ok(ranges.next().ok_or(Errno::ENXIO)??.start),
            SEEK_HOLE => {
                let mut end = offset;
                while let Some(range) = ranges.next().transpose()?
                    && range.start == end
                {
                    end = range.end;
                }
                Ok(end)
            }
            _ => Err(Errno::EINVAL),
        }
    }

    /// Gives `add` each name after `offset`, with the offset to resume from, until it is full.
    fn list(
        &self,
        inode: INodeNo,
        offset: u64,
        mut add: impl FnMut(u64, &[u8], &FileAttr) -> bool,
    ) -> Result<(), Errno> {
        let (index, directory) = (&self.archive.index, self.node(inode)?);
        if offset == 0 && add(1, b".", &self.attributes(directory.clone())?) {
            return Ok(());
        }
        if offset <= 1 {
            let parent = directory
                .as_ref()
                .map(|slot| self.checked(index.find(slot.record().path.parent())))
                .transpose()?
                .flatten();
            if add(2, b"..", &self.attributes(parent)?) {
                return Ok(());
            }
        }
        let mut last = (offset >= FIRST_NUMBER).then(|| self.slot(offset)).transpose()?;
        while let Some(slot) = self.checked(index.next_child(path_of(&directory), last.as_ref()))? {
            if add(self.number(&slot), slot.record().path.name(), &self.attributes(Some(slot.clone()))?) {
                break;
            }
            last = Some(slot);
        }
        Ok(())
    }

    fn reply_sized(reply: ReplyXattr, room: u32, value: Result<Vec<u8>, Errno>) {
        match value {
            Err(errno) => reply.error(errno),
            Ok(value) if room == 0 => reply.size(value.len() as u32),
            Ok(value) if value.len() > room as usize => reply.error(Errno::ERANGE),
            Ok(value) => reply.data(&value),
        }
    }
}

fn system_time(time: Timestamp) -> SystemTime {
    let (epoch, seconds) = (SystemTime::UNIX_EPOCH, Duration::from_secs(time.seconds().unsigned_abs()));
    let whole = if time.seconds() < 0 { epoch.checked_sub(seconds) } else { epoch.checked_add(seconds) };
    whole
        .and_then(|whole| whole.checked_add(Duration::from_nanos(time.nanoseconds().into())))
        .unwrap_or(epoch)
}

impl Filesystem for ArchiveFs {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> std::io::Result<()> {
        for capability in [
            InitFlags::FUSE_DO_READDIRPLUS,
            InitFlags::FUSE_READDIRPLUS_AUTO,
            InitFlags::FUSE_PARALLEL_DIROPS,
            InitFlags::FUSE_CACHE_SYMLINKS,
        ] {
            // An older kernel works without them.
            let _ = config.add_capabilities(capability);
        }
        if self.is_shared {
            // Without ACL support, the group would get all that an access list allows to anyone.
            let _ = config.add_capabilities(InitFlags::FUSE_POSIX_ACL);
        }
        self.skips_open = config.capabilities().contains(InitFlags::FUSE_NO_OPEN_SUPPORT);
        self.skips_opendir = config.capabilities().contains(InitFlags::FUSE_NO_OPENDIR_SUPPORT);
        Ok(())
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let found = self.node(parent).and_then(|parent| {
            let path = EntryPath::join(path_of(&parent), sys::bytes_of(name)).map_err(|_| Errno::ENOENT)?;
            self.attributes(Some(
                self.checked(self.archive.index.find(path.as_bytes()))?.ok_or(Errno::ENOENT)?,
            ))
        });
        match found {
            Ok(attributes) => reply.entry(&FOREVER, &attributes, Generation(0)),
            Err(errno) => reply.error(errno),
        }
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        match self.node(inode).and_then(|node| self.attributes(node)) {
            Ok(attributes) => reply.attr(&FOREVER, &attributes),
            Err(errno) => reply.error(errno),
        }
    }

    /// The user may read everything, but can run only what has a bit for that, as root can.
    fn access(&self, _: &Request, inode: INodeNo, mask: AccessFlags, reply: ReplyEmpty) {
        let is_runnable = |node: &Node| {
            let (kind, metadata) = self.head(node);
            *kind == EntryKind::Directory || metadata.mode() & 0o111 != 0
        };
        match self.node(inode) {
            Ok(node) if mask.contains(AccessFlags::X_OK) && !is_runnable(&node) => reply.error(Errno::EACCES),
            Ok(_) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
    }

    fn lseek(&self, _: &Request, inode: INodeNo, _: FileHandle, offset: i64, whence: i32, reply: ReplyLseek) {
        let offset = u64::try_from(offset).map_err(|_| Errno::ENXIO);
        match self.slot(inode.0).and_then(|file| self.seek(&file, offset?, whence)) {
            Ok(found) => reply.offset(found as i64),
            Err(errno) => reply.error(errno),
        }
    }

    fn readlink(&self, _: &Request, inode: INodeNo, reply: ReplyData) {
        match self.node(inode).as_ref().map(|node| self.head(node).0) {
            Ok(EntryKind::Symlink(target)) => reply.data(target),
            Ok(_) => reply.error(Errno::EINVAL),
            Err(&errno) => reply.error(errno),
        }
    }

    fn open(&self, _: &Request, _: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        if self.skips_open {
            reply.error(Errno::ENOSYS)
        } else {
            reply.opened(FileHandle(0), FopenFlags::FOPEN_KEEP_CACHE)
        }
    }

    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        if self.skips_opendir {
            reply.error(Errno::ENOSYS)
        } else {
            reply.opened(FileHandle(0), FopenFlags::empty())
        }
    }

    fn read(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        let mut bytes = self.buffers.buffer();
        // A short answer would pass for the end of the file. After a failed read-ahead, the kernel
        // asks again for just the pages that it needs.
        match self
            .slot(inode.0)
            .and_then(|file| self.checked(self.archive.read_range(&file, offset, size as usize, &mut bytes)))
        {
            Ok(()) => reply.data(&bytes),
            Err(errno) => reply.error(errno),
        }
    }

    fn readdir(&self, _: &Request, inode: INodeNo, _: FileHandle, offset: u64, mut reply: ReplyDirectory) {
        match self.list(inode, offset, |next, name, attributes| {
            reply.add(attributes.ino, next, attributes.kind, &*sys::path_from(name))
        }) {
            Ok(()) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
    }

    fn readdirplus(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        match self.list(inode, offset, |next, name, attributes| {
            reply.add(attributes.ino, next, &*sys::path_from(name), &FOREVER, attributes, Generation(0))
        }) {
            Ok(()) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        let blocks = self.archive.file_bytes().div_ceil(BLOCK_LEN.into());
        reply.statfs(blocks, 0, 0, self.archive.entry_count(), 0, BLOCK_LEN, 255, BLOCK_LEN);
    }

    fn getxattr(&self, _: &Request, inode: INodeNo, name: &OsStr, room: u32, reply: ReplyXattr) {
        let value = self.node(inode).and_then(|node| {
            let found = self.head(&node).1.attributes().find(|attribute| attribute.0 == sys::bytes_of(name));
            found.map(|attribute| attribute.1.to_vec()).ok_or(Errno::ENODATA)
        });
        Self::reply_sized(reply, room, value);
    }

    fn listxattr(&self, _: &Request, inode: INodeNo, room: u32, reply: ReplyXattr) {
        let names = self.node(inode).map(|node| {
            self.head(&node).1.attributes().flat_map(|(name, _)| [name, b"\0"].concat()).collect()
        });
        Self::reply_sized(reply, room, names);
    }
}
