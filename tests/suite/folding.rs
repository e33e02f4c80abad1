//! A small FUSE file system that takes upper and lower case for the same, since few Linux machines
//! have a real one. It keeps directories and file contents in memory, and no other metadata.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use fuser::*;

use crate::support::{Scratch, not_tested};

#[derive(Default)]
struct Folding {
    names: Mutex<HashMap<(INodeNo, std::ffi::OsString), INodeNo>>,
    /// By inode number less one. A directory has no content.
    contents: Mutex<Vec<Option<Vec<u8>>>>,
}

pub fn mount(scratch: &Scratch, name: &str) -> Option<BackgroundSession> {
    std::fs::create_dir(scratch.path(name)).unwrap();
    let folding = Folding { contents: Mutex::new(vec![None]), ..Folding::default() };
    spawn_mount(folding, scratch.path(name), &Config::default())
        .inspect_err(|_| not_tested("FUSE is not available"))
        .ok()
}

impl Folding {
    fn attributes(&self, ino: INodeNo) -> FileAttr {
        let size =
            self.contents.lock().unwrap()[ino.0 as usize - 1].as_ref().map(|content| content.len() as u64);
        let (kind, time) =
            (size.map_or(FileType::Directory, |_| FileType::RegularFile), SystemTime::UNIX_EPOCH);
        let (atime, mtime, ctime, crtime, size) = (time, time, time, time, size.unwrap_or(0));
        FileAttr {
            ino,
            size,
            blocks: 0,
            atime,
            mtime,
            ctime,
            crtime,
            kind,
            perm: 0o777,
            nlink: 1,
            uid: 0,
            gid: 0,
            rdev: 0,
            blksize: 512,
            flags: 0,
        }
    }

    fn make(&self, parent: INodeNo, name: &OsStr, content: Option<Vec<u8>>, reply: ReplyEntry) {
        self.contents.lock().unwrap().push(content);
        let ino = INodeNo(self.contents.lock().unwrap().len() as u64);
        self.names.lock().unwrap().insert((parent, name.to_ascii_lowercase()), ino);
        reply.entry(&Duration::ZERO, &self.attributes(ino), Generation(0));
    }
}

impl Filesystem for Folding {
    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        match self.names.lock().unwrap().get(&(parent, name.to_ascii_lowercase())) {
            Some(&ino) => reply.entry(&Duration::ZERO, &self.attributes(ino), Generation(0)),
            None => reply.error(Errno::ENOENT),
        }
    }

    fn getattr(&self, _: &Request, ino: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        reply.attr(&Duration::ZERO, &self.attributes(ino));
    }

    fn mkdir(&self, _: &Request, parent: INodeNo, name: &OsStr, _: u32, _: u32, _: Owner, reply: ReplyEntry) {
        self.make(parent, name, None, reply);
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
        self.make(parent, name, Some(Vec::new()), reply);
    }

    fn unlink(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.names.lock().unwrap().remove(&(parent, name.to_ascii_lowercase()));
        reply.ok();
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
        let mut names = self.names.lock().unwrap();
        let ino = names.remove(&(parent, name.to_ascii_lowercase())).unwrap();
        names.insert((new_parent, new_name.to_ascii_lowercase()), ino);
        reply.ok();
    }

    fn read(
        &self,
        _: &Request,
        ino: INodeNo,
        _: FileHandle,
        offset: u64,
        _: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        reply.data(&self.contents.lock().unwrap()[ino.0 as usize - 1].as_ref().unwrap()[offset as usize..]);
    }

    fn write(
        &self,
        _: &Request,
        ino: INodeNo,
        _: FileHandle,
        _: u64,
        data: &[u8],
        _: WriteFlags,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyWrite,
    ) {
        self.contents.lock().unwrap()[ino.0 as usize - 1].as_mut().unwrap().extend(data);
        reply.written(data.len() as u32);
    }
}
