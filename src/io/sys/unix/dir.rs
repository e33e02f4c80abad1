//! The operations on a directory handle.

use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;

use rustix::fs::{self, AtFlags, Mode, OFlags};
use rustix::io::Errno;

use super::file::mode_of;
use crate::format::EntryKind;
use crate::io::sys::{Dir, File, Stat};

/// Passing through a directory needs no permission to read it.
#[cfg(target_os = "linux")]
const TRAVERSE: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
#[cfg(not(target_os = "linux"))]
const TRAVERSE: OFlags = OFlags::RDONLY.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

/// If a FIFO or terminal has replaced a file, opening it must not block or make it the controlling terminal.
const READ: OFlags = OFlags::RDONLY.union(OFlags::NONBLOCK).union(OFlags::NOCTTY);

impl Dir {
    /// Opens a directory that the user named, so links in the path are followed.
    pub fn open(path: &Path) -> io::Result<Dir> {
        Ok(Dir(fs::open(path, TRAVERSE, Mode::empty())?))
    }

    pub(in crate::io::sys) fn make_at(path: &Path, mode: u32) -> io::Result<()> {
        Ok(fs::mkdir(path, mode_of(mode))?)
    }

    fn open_name(&self, name: &[u8], flags: OFlags, mode: u32) -> io::Result<OwnedFd> {
        let flags = flags | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        Ok(rustix::io::retry_on_intr(|| fs::openat(&self.0, name, flags, mode_of(mode)))?)
    }

    pub fn child(&self, name: &[u8]) -> io::Result<Dir> {
        self.open_name(name, TRAVERSE, 0).map(Dir)
    }

    /// Opens a subdirectory so that its metadata can be read and changed.
    pub fn open_directory(&self, name: &[u8]) -> io::Result<File> {
        self.open_name(name, OFlags::RDONLY | OFlags::DIRECTORY, 0).map(File::from)
    }

    pub fn open_file(&self, name: &[u8]) -> io::Result<File> {
        self.open_name(name, READ, 0).map(File::from)
    }

    /// Creates a file. Fails if the name is taken, so that no existing file is ever written to.
    pub fn create_file(&self, name: &[u8], mode: u32) -> io::Result<File> {
        self.open_name(name, OFlags::RDWR | OFlags::CREATE | OFlags::EXCL, mode).map(File::from)
    }

    /// Opens for writing a temporary file that another process of the same job made.
    pub fn open_shared_file(&self, name: &[u8]) -> io::Result<File> {
        self.open_name(name, OFlags::RDWR, 0).map(File::from)
    }

    /// Fails unless the process may create entries in the directory.
    pub fn check_writable(&self) -> io::Result<()> {
        Ok(fs::accessat(&self.0, ".", fs::Access::WRITE_OK | fs::Access::EXEC_OK, AtFlags::empty())?)
    }

    pub fn own_stat(&self) -> io::Result<Stat> {
        Ok(fs::fstat(&self.0)?.into())
    }

    pub fn stat(&self, name: &[u8]) -> io::Result<Stat> {
        Ok(fs::statat(&self.0, name, AtFlags::SYMLINK_NOFOLLOW)?.into())
    }

    /// Returns the name of the file that answers to `name`, if that is another. Only Windows is asked.
    pub fn other_spelling(&self, _name: &[u8]) -> Option<Vec<u8>> {
        None
    }

    pub fn read_link(&self, name: &[u8]) -> io::Result<Vec<u8>> {
        Ok(fs::readlinkat(&self.0, name, Vec::new())?.into_bytes())
    }

    pub fn make_directory(&self, name: &[u8], mode: u32) -> io::Result<()> {
        Ok(fs::mkdirat(&self.0, name, mode_of(mode))?)
    }

    /// Makes a symbolic link, FIFO or device, open to its owner only.
    pub fn make_special(&self, name: &[u8], kind: &EntryKind) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        let node = |kind, major, minor| {
            Ok(fs::mknodat(&self.0, name, kind, mode_of(0o600), fs::makedev(major, minor))?)
        };
        // Other systems lack the call that makes a node relative to a handle.
        #[cfg(not(target_os = "linux"))]
        let node = |_, _, _| Err(io::ErrorKind::Unsupported.into());
        match *kind {
            EntryKind::Symlink(ref target) => self.make_symlink(name, target, false),
            EntryKind::CharDevice(major, minor) => node(fs::FileType::CharacterDevice, major, minor),
            EntryKind::BlockDevice(major, minor) => node(fs::FileType::BlockDevice, major, minor),
            _ => node(fs::FileType::Fifo, 0, 0),
        }
    }

    /// Makes a symbolic link. Only Windows needs to know whether it leads to a directory.
    pub fn make_symlink(&self, name: &[u8], target: &[u8], _is_to_directory: bool) -> io::Result<()> {
        Ok(fs::symlinkat(target, &self.0, name)?)
    }

    /// Makes `name` a hard link to `target` in `from`. A symbolic link is linked, not followed.
    pub fn link(&self, name: &[u8], from: &Dir, target: &[u8]) -> io::Result<()> {
        Ok(fs::linkat(&from.0, target, &self.0, name, AtFlags::empty())?)
    }

    /// Removes anything but a directory.
    pub fn remove(&self, name: &[u8]) -> io::Result<()> {
        Ok(fs::unlinkat(&self.0, name, AtFlags::empty())?)
    }

    /// Removes a directory, which must be empty.
    pub fn remove_directory(&self, name: &[u8]) -> io::Result<()> {
        Ok(fs::unlinkat(&self.0, name, AtFlags::REMOVEDIR)?)
    }

    /// Changes the mode of something that is known not to be a symbolic link.
    pub fn set_mode(&self, name: &[u8], mode: u32) -> io::Result<()> {
        Ok(fs::chmodat(&self.0, name, mode_of(mode), AtFlags::empty())?)
    }

    /// Renames anything but a directory. Unless `replace` is set, fails if the new name is taken.
    pub fn rename(&self, old: &[u8], new: &[u8], replace: bool) -> io::Result<()> {
        if !replace {
            match fs::renameat_with(&self.0, old, &self.0, new, fs::RenameFlags::NOREPLACE) {
                Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {}
                done => return Ok(done?),
            }
            // NFS and others lack the flag. Making a hard link, where possible, also fails if the name is
            // taken.
            match self.link(new, self, old) {
                Ok(()) => return self.remove(old),
                Err(_) if self.stat(new).is_ok() => return Err(Errno::EXIST.into()),
                Err(_) => {}
            }
        }
        Ok(fs::renameat(&self.0, old, &self.0, new)?)
    }

    /// Makes the directory's names durable, if it can be read and its file system does that.
    pub fn sync(&self) -> io::Result<()> {
        match self.open_directory(b".").map_or(Ok(()), |handle| fs::fsync(&handle.0)) {
            Err(Errno::INVAL | Errno::NOTSUP) => Ok(()),
            synced => Ok(synced?),
        }
    }
}
