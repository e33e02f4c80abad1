//! A FUSE file system that shows a real directory, with the quirks of file systems that few test
//! machines have. Two of them on one directory are two clients of one server.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use fuser::*;

use super::{Scratch, not_tested};

#[derive(Clone, Default)]
pub struct Quirks {
    /// Takes upper and lower case for the same.
    pub folds_case: bool,
    /// Keeps writes in the kernel's cache and sends whole pages, as an NFS client may.
    pub caches_writes: bool,
    /// Added to every inode number.
    pub inode_shift: u64,
    /// Gives every name as a file when it lists a directory.
    pub lists_only_files: bool,
    /// Every file has the attributes `user.a`, `user.bad` and `user.z`, and the second cannot be read.
    /// Without this there are none, and none can be set.
    pub has_bad_attribute: bool,
    /// Reads that reach any of these offsets fail.
    pub bad_offsets: Vec<u64>,
    pub writes: Arc<Mutex<Vec<Written>>>,
}

#[cfg_attr(not(feature = "mpi"), allow(dead_code))]
pub struct Written {
    /// The server's number for the file.
    pub inode: u64,
    pub range: std::ops::Range<u64>,
}

/// Shows `server` at `name`. Both are made if they are missing.
pub fn mount(scratch: &Scratch, server: &str, name: &str, quirks: Quirks) -> Option<BackgroundSession> {
    scratch.sh(&format!("mkdir -p {server} {name}")).ok();
    let paths = HashMap::from([(INodeNo::ROOT, scratch.path(server))]);
    let model = Model { quirks, paths: Mutex::new(paths), files: Mutex::default() };
    spawn_mount(model, scratch.path(name), &Config::default())
        .inspect_err(|_| not_tested("FUSE is not available"))
        .ok()
}

struct Model {
    quirks: Quirks,
    paths: Mutex<HashMap<INodeNo, PathBuf>>,
    /// By handle. They stay open, so that their inode numbers are not used again.
    files: Mutex<Vec<File>>,
}

type Outcome<T> = std::io::Result<T>;

impl Model {
    fn path(&self, node: INodeNo) -> PathBuf {
        self.paths.lock().unwrap()[&node].clone()
    }

    fn child(&self, parent: INodeNo, name: &OsStr) -> PathBuf {
        self.path(parent).join(if self.quirks.folds_case { name.to_ascii_lowercase() } else { name.into() })
    }

    fn attributes(&self, stat: std::fs::Metadata) -> FileAttr {
        let mtime = stat.modified().unwrap();
        FileAttr {
            ino: INodeNo(stat.ino() + self.quirks.inode_shift),
            size: stat.len(),
            blocks: stat.blocks(),
            atime: mtime,
            mtime,
            ctime: SystemTime::UNIX_EPOCH + Duration::new(stat.ctime() as u64, stat.ctime_nsec() as u32),
            crtime: mtime,
            kind: FileType::from_std(stat.file_type()).unwrap(),
            perm: stat.mode() as u16 & 0o7777,
            nlink: stat.nlink() as u32,
            uid: stat.uid(),
            gid: stat.gid(),
            rdev: 0,
            blksize: 4096,
            flags: 0,
        }
    }

    /// Answers with what is at `path` once `action` has been done to it.
    fn entry(&self, path: PathBuf, action: impl FnOnce(&PathBuf) -> Outcome<()>, reply: ReplyEntry) {
        match action(&path).and_then(|()| path.symlink_metadata()) {
            Ok(stat) => {
                let attributes = self.attributes(stat);
                self.paths.lock().unwrap().insert(attributes.ino, path);
                reply.entry(&Duration::ZERO, &attributes, Generation(0));
            }
            Err(error) => reply.error(error.into()),
        }
    }

    fn answer_attributes(&self, stat: Outcome<std::fs::Metadata>, reply: ReplyAttr) {
        match stat {
            Ok(stat) => reply.attr(&Duration::ZERO, &self.attributes(stat)),
            Err(error) => reply.error(error.into()),
        }
    }
}

fn answer(outcome: Outcome<()>, reply: ReplyEmpty) {
    match outcome {
        Ok(()) => reply.ok(),
        Err(error) => reply.error(error.into()),
    }
}

impl Filesystem for Model {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> Outcome<()> {
        if self.quirks.caches_writes {
            config.add_capabilities(InitFlags::FUSE_WRITEBACK_CACHE).unwrap();
        }
        Ok(())
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        self.entry(self.child(parent, name), |_| Ok(()), reply);
    }

    fn getattr(&self, _: &Request, node: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        self.answer_attributes(self.path(node).symlink_metadata(), reply);
    }

    fn setattr(
        &self,
        _: &Request,
        node: INodeNo,
        mode: Option<u32>,
        _: Option<u32>,
        _: Option<u32>,
        size: Option<u64>,
        _: Option<TimeOrNow>,
        mtime: Option<TimeOrNow>,
        _: Option<SystemTime>,
        _: Option<FileHandle>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<BsdFileFlags>,
        _: bool,
        reply: ReplyAttr,
    ) {
        let change = || {
            let file = File::options().read(true).write(size.is_some()).open(self.path(node))?;
            size.map_or(Ok(()), |size| file.set_len(size))?;
            mode.map_or(Ok(()), |mode| file.set_permissions(PermissionsExt::from_mode(mode)))?;
            if let Some(TimeOrNow::SpecificTime(time)) = mtime {
                file.set_modified(time)?;
            }
            file.metadata()
        };
        self.answer_attributes(change(), reply);
    }

    fn mkdir(&self, _: &Request, parent: INodeNo, name: &OsStr, _: u32, _: u32, _: Owner, reply: ReplyEntry) {
        self.entry(self.child(parent, name), |path| std::fs::create_dir(path), reply);
    }

    fn mknod(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        _: u32,
        _: u32,
        _: u32,
        _: Owner,
        reply: ReplyEntry,
    ) {
        self.entry(self.child(parent, name), |path| File::create_new(path).map(drop), reply);
    }

    fn link(&self, _: &Request, node: INodeNo, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        self.entry(self.child(parent, name), |path| std::fs::hard_link(self.path(node), path), reply);
    }

    fn unlink(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        answer(std::fs::remove_file(self.child(parent, name)), reply);
    }

    fn rename(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        new_parent: INodeNo,
        new_name: &OsStr,
        _: RenameFlags,
        _: Option<Owner>,
        reply: ReplyEmpty,
    ) {
        let (old, new) = (self.child(parent, name), self.child(new_parent, new_name));
        for path in self.paths.lock().unwrap().values_mut().filter(|path| **path == old) {
            path.clone_from(&new);
        }
        answer(std::fs::rename(old, new), reply);
    }

    fn open(&self, _: &Request, node: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        let mut files = self.files.lock().unwrap();
        files.push(File::options().read(true).write(true).open(self.path(node)).unwrap());
        reply.opened(FileHandle(files.len() as u64 - 1), FopenFlags::empty());
    }

    fn read(
        &self,
        _: &Request,
        _: INodeNo,
        handle: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        if self.quirks.bad_offsets.iter().any(|bad| (offset..offset + u64::from(size)).contains(bad)) {
            return reply.error(Errno::EIO);
        }
        let mut bytes = vec![0; size as usize];
        let len = self.files.lock().unwrap()[handle.0 as usize].read_at(&mut bytes, offset).unwrap();
        reply.data(&bytes[..len]);
    }

    fn write(
        &self,
        _: &Request,
        node: INodeNo,
        handle: FileHandle,
        offset: u64,
        data: &[u8],
        _: WriteFlags,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyWrite,
    ) {
        self.files.lock().unwrap()[handle.0 as usize].write_all_at(data, offset).unwrap();
        let write =
            Written { inode: node.0 - self.quirks.inode_shift, range: offset..offset + data.len() as u64 };
        self.quirks.writes.lock().unwrap().push(write);
        reply.written(data.len() as u32);
    }

    fn readdir(&self, _: &Request, node: INodeNo, _: FileHandle, offset: u64, mut reply: ReplyDirectory) {
        for (nth, entry) in self.path(node).read_dir().unwrap().flatten().enumerate().skip(offset as usize) {
            let attributes = self.attributes(entry.metadata().unwrap());
            let kind = if self.quirks.lists_only_files { FileType::RegularFile } else { attributes.kind };
            if reply.add(attributes.ino, nth as u64 + 1, kind, entry.file_name()) {
                break;
            }
        }
        reply.ok();
    }

    fn listxattr(&self, _: &Request, _: INodeNo, _: u32, reply: ReplyXattr) {
        reply.data(if self.quirks.has_bad_attribute { b"user.a\0user.bad\0user.z\0" } else { b"" });
    }

    fn getxattr(&self, _: &Request, _: INodeNo, name: &OsStr, _: u32, reply: ReplyXattr) {
        match name.to_str() {
            Some("user.a" | "user.z") => reply.data(b"kept"),
            Some("user.bad") => reply.error(Errno::EIO),
            _ => reply.error(Errno::ENODATA),
        }
    }
}
