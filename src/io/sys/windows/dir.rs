//! Opening and making things in a directory.

use std::ffi::OsString;
use std::io;
use std::os::windows::ffi::OsStringExt;
use std::os::windows::io::{AsHandle, OwnedHandle};
use std::path::{Path, PathBuf};

use windows_sys::Wdk::Storage::FileSystem::{FILE_CREATE, FILE_DIRECTORY_FILE, FILE_NON_DIRECTORY_FILE};
use windows_sys::Win32::Foundation::{ERROR_ALREADY_EXISTS, ERROR_DIRECTORY};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ADD_FILE, FILE_GENERIC_READ, FILE_GENERIC_WRITE, FILE_LIST_DIRECTORY, FILE_READ_ATTRIBUTES,
    FILE_WRITE_ATTRIBUTES,
};

use super::handle::{FileName, Opening, error_of, long_name, path_of, reopen};
use super::node::open_path;
use super::reparse::open_content;
use crate::format::EntryKind;
use crate::io::sys::{Dir, File, NodeKind, Stat, with_slashes};
use crate::util::{bytes_of, path_from};

const READ_AND_WRITE: u32 = FILE_GENERIC_READ | FILE_GENERIC_WRITE;

impl Dir {
    /// Opens a directory that the user named, so links in the path are followed.
    pub fn open(path: &Path) -> io::Result<Dir> {
        let dir = Dir(open_path(path, FILE_READ_ATTRIBUTES, 0)?.into());
        if dir.own_stat()?.kind == NodeKind::Directory { Ok(dir) } else { Err(error_of(ERROR_DIRECTORY)) }
    }

    pub(in crate::io::sys) fn make_at(path: &Path, _mode: u32) -> io::Result<()> {
        std::fs::create_dir(path)
    }

    /// Opens whatever has the name, even a link.
    pub(super) fn open_name(&self, name: &[u8], access: u32) -> io::Result<OwnedHandle> {
        Opening::existing(access).open(self.0.as_handle(), &FileName::new(name)?)
    }

    fn open_content(&self, name: &[u8], access: u32, kind: u32) -> io::Result<OwnedHandle> {
        open_content(self.0.as_handle(), &FileName::new(name)?, Opening::existing(access).with(kind))
    }

    fn create_name(&self, name: &[u8], access: u32, kind: u32) -> io::Result<OwnedHandle> {
        let opening = Opening { disposition: FILE_CREATE, ..Opening::existing(access).with(kind) };
        opening.open(self.0.as_handle(), &FileName::new(name)?).map_err(|error| match error.kind() {
            io::ErrorKind::IsADirectory | io::ErrorKind::NotADirectory => error_of(ERROR_ALREADY_EXISTS),
            _ => error,
        })
    }

    /// Returns a path that reaches `name` without a link, for calls that take no handle.
    fn path_to(&self, name: &[u8]) -> io::Result<PathBuf> {
        FileName::new(name)?;
        Ok(path_of(self.0.as_handle())?.join(path_from(name)))
    }

    pub fn child(&self, name: &[u8]) -> io::Result<Dir> {
        self.open_content(name, FILE_READ_ATTRIBUTES, FILE_DIRECTORY_FILE).map(Dir)
    }

    /// Opens a subdirectory so that it can be listed, and its metadata read and changed.
    pub fn open_directory(&self, name: &[u8]) -> io::Result<File> {
        self.open_content(name, FILE_LIST_DIRECTORY, FILE_DIRECTORY_FILE).map(File::from)
    }

    pub fn open_file(&self, name: &[u8]) -> io::Result<File> {
        self.open_content(name, FILE_GENERIC_READ, FILE_NON_DIRECTORY_FILE).map(File::from)
    }

    /// Creates a file. Fails if the name is taken, so that no existing file is ever written to. The file
    /// inherits the directory's access list, whatever the mode.
    pub fn create_file(&self, name: &[u8], _mode: u32) -> io::Result<File> {
        self.create_name(name, READ_AND_WRITE, FILE_NON_DIRECTORY_FILE).map(File::from)
    }

    /// Opens for writing a temporary file that another process of the same job made.
    pub fn open_shared_file(&self, name: &[u8]) -> io::Result<File> {
        self.open_content(name, READ_AND_WRITE, FILE_NON_DIRECTORY_FILE).map(File::from)
    }

    /// Every file on Windows has a name.
    pub(in crate::io::sys) fn create_nameless(&self, _mode: u32) -> Option<File> {
        None
    }

    pub(in crate::io::sys) fn link_nameless(&self, _: &File, _name: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Fails unless the process may create entries in the directory.
    pub fn check_writable(&self) -> io::Result<()> {
        reopen(self.0.as_handle(), FILE_ADD_FILE).map(drop)
    }

    pub fn own_stat(&self) -> io::Result<Stat> {
        Stat::of_handle(self.0.as_handle())
    }

    pub fn stat(&self, name: &[u8]) -> io::Result<Stat> {
        Stat::of_handle(self.open_name(name, FILE_READ_ATTRIBUTES)?.as_handle())
    }

    /// Returns the name of the file that answers to `name`, if that is another. It may differ in case, or `name`
    /// may be its short alias, as `PROGRA~1` often is.
    pub fn other_spelling(&self, name: &[u8]) -> Option<Vec<u8>> {
        let wanted = FileName::new(name).ok().filter(|wanted| *wanted != FileName::ITSELF)?;
        let found = OsString::from_wide(&long_name(self.0.as_handle(), &wanted).ok()?);
        Some(found.into_encoded_bytes()).filter(|found| found != name)
    }

    /// Returns where a symbolic link or a junction leads, with `/` as the separator.
    pub fn read_link(&self, name: &[u8]) -> io::Result<Vec<u8>> {
        let target = std::fs::read_link(self.path_to(name)?)?;
        Ok(with_slashes(bytes_of(&super::named::without_verbatim_prefix(target))).into())
    }

    pub fn make_directory(&self, name: &[u8], _mode: u32) -> io::Result<()> {
        self.create_name(name, FILE_LIST_DIRECTORY, FILE_DIRECTORY_FILE).map(drop)
    }

    /// Windows has no FIFOs or devices among its files, and its links need [`make_symlink`](Self::make_symlink).
    pub fn make_special(&self, _name: &[u8], _: &EntryKind) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Makes a symbolic link, which takes an administrator or Developer Mode. `target` has `/` as its separator.
    pub fn make_symlink(&self, name: &[u8], target: &[u8], is_to_directory: bool) -> io::Result<()> {
        let target: Vec<u8> = target.iter().map(|&byte| if byte == b'/' { b'\\' } else { byte }).collect();
        if is_to_directory {
            std::os::windows::fs::symlink_dir(path_from(&target), self.path_to(name)?)?;
        } else {
            std::os::windows::fs::symlink_file(path_from(&target), self.path_to(name)?)?;
        }
        // Wine reports success and makes nothing.
        self.stat(name).map(drop).map_err(|_| io::ErrorKind::Unsupported.into())
    }

    /// Makes something read-only or writable. It is known not to be a symbolic link.
    pub fn set_mode(&self, name: &[u8], mode: u32) -> io::Result<()> {
        File::from(self.open_name(name, FILE_WRITE_ATTRIBUTES)?).set_mode(mode)
    }

    /// Makes the directory's names durable, if it can be written to and its file system does that.
    pub fn sync(&self) -> io::Result<()> {
        // Windows does not document this for directories, so a refusal means nothing.
        let _ = reopen(self.0.as_handle(), FILE_ADD_FILE).and_then(|handle| File::from(handle).sync());
        Ok(())
    }
}
