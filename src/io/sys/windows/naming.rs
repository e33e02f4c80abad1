//! Renaming, linking and removing.
//!
//! NTFS can replace or delete a file that is open or read-only, as Unix does. FAT and most network drives cannot,
//! so each operation has a second way.

use std::io;
use std::os::windows::io::{AsHandle, BorrowedHandle, OwnedHandle};
use std::time::Duration;

use windows_sys::Wdk::Storage::FileSystem::{
    FILE_RENAME_IGNORE_READONLY_ATTRIBUTE, FILE_RENAME_POSIX_SEMANTICS, FILE_RENAME_REPLACE_IF_EXISTS,
    FileLinkInformation, FileRenameInformation, FileRenameInformationEx,
};
use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_DIRECTORY, ERROR_INVALID_PARAMETER, ERROR_SHARING_VIOLATION,
};
use windows_sys::Win32::Storage::FileSystem::{
    DELETE, FILE_BASIC_INFO, FILE_DISPOSITION_FLAG_DELETE, FILE_DISPOSITION_FLAG_IGNORE_READONLY_ATTRIBUTE,
    FILE_DISPOSITION_FLAG_POSIX_SEMANTICS, FILE_DISPOSITION_INFO, FILE_DISPOSITION_INFO_EX,
    FILE_WRITE_ATTRIBUTES,
};

use super::handle::{FileName, error_of, give_name, is_code, query, reopen, set};
use crate::io::sys::pending::random_name;
use crate::io::sys::{Dir, File, NodeKind, Stat};

/// The waits before each new try at a file that another program holds. A virus scanner or an indexer opens
/// every new file for a moment.
const WAITS_MS: [u64; 8] = [1, 4, 15, 60, 120, 300, 500, 1000];

fn retrying<T>(attempt: impl Fn() -> io::Result<T>) -> io::Result<T> {
    for wait in WAITS_MS {
        match attempt() {
            Err(error) if is_code(&error, &[ERROR_SHARING_VIOLATION]) => {
                std::thread::sleep(Duration::from_millis(wait));
            }
            done => return done,
        }
    }
    attempt()
}

impl Dir {
    /// Opens a name so that it can be renamed or deleted. Fails unless it is a directory just if it should be.
    fn open_to_unname(&self, name: &[u8], should_be_directory: bool) -> io::Result<OwnedHandle> {
        let handle = retrying(|| self.open_name(name, DELETE))?;
        match (Stat::of_handle(handle.as_handle())?.kind == NodeKind::Directory, should_be_directory) {
            (true, false) => Err(io::ErrorKind::IsADirectory.into()),
            (false, true) => Err(error_of(ERROR_DIRECTORY)),
            _ => Ok(handle),
        }
    }

    /// Makes `name` a hard link to `target` in `from`. A symbolic link is linked, not followed.
    pub fn link(&self, name: &[u8], from: &Dir, target: &[u8]) -> io::Result<()> {
        let (file, name) = (from.open_name(target, FILE_WRITE_ATTRIBUTES)?, FileName::new(name)?);
        give_name(file.as_handle(), FileLinkInformation, 0, Some(self.0.as_handle()), &name)
    }

    /// Removes anything but a directory.
    pub fn remove(&self, name: &[u8]) -> io::Result<()> {
        delete(self.open_to_unname(name, false)?)
    }

    /// Removes a directory, which must be empty.
    pub fn remove_directory(&self, name: &[u8]) -> io::Result<()> {
        delete(self.open_to_unname(name, true)?)
    }

    /// Renames anything but a directory. Unless `replace` is set, fails if the new name is taken.
    pub fn rename(&self, old: &[u8], new: &[u8], replace: bool) -> io::Result<()> {
        let (file, new_name) = (retrying(|| self.open_name(old, DELETE))?, FileName::new(new)?);
        let file = file.as_handle();
        if !replace {
            return self.rename_open(file, &new_name, 0);
        }
        let born = query::<FILE_BASIC_INFO>(file)?.CreationTime;
        self.replace(file, new, &new_name)?;
        // NTFS gives the file the creation time of the one that it replaced, but `update` needs the true one.
        let _ = reopen(file, FILE_WRITE_ATTRIBUTES).and_then(|file| {
            set(file.as_handle(), FILE_BASIC_INFO { CreationTime: born, ..Default::default() })
        });
        Ok(())
    }

    fn replace(&self, file: BorrowedHandle<'_>, new: &[u8], new_name: &FileName) -> io::Result<()> {
        let like_unix = FILE_RENAME_REPLACE_IF_EXISTS
            | FILE_RENAME_POSIX_SEMANTICS
            | FILE_RENAME_IGNORE_READONLY_ATTRIBUTE;
        let renamed = give_name(file, FileRenameInformationEx, like_unix, Some(self.0.as_handle()), new_name)
            .or_else(|_| self.rename_open(file, new_name, FILE_RENAME_REPLACE_IF_EXISTS));
        match renamed {
            Err(error) if is_code(&error, &[ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION]) => {
                let in_the_way = self.open_to_unname(new, false);
                self.replace_in_steps(file, in_the_way.map_err(|other| prefer_known(error, other))?, new_name)
            }
            renamed => renamed,
        }
    }

    fn rename_open(&self, file: BorrowedHandle<'_>, name: &FileName, flags: u32) -> io::Result<()> {
        retrying(|| match give_name(file, FileRenameInformation, flags, Some(self.0.as_handle()), name) {
            // A network drive may refuse a directory's handle.
            Err(error) if is_code(&error, &[ERROR_INVALID_PARAMETER]) => {
                give_name(file, FileRenameInformation, flags, None, name)
            }
            done => done,
        })
    }

    /// Moves `old` aside, and gives its name to `new`. If the process dies in between, both files are still
    /// there, under temporary names.
    fn replace_in_steps(&self, new: BorrowedHandle<'_>, old: OwnedHandle, name: &FileName) -> io::Result<()> {
        self.rename_open(old.as_handle(), &FileName::new(&random_name())?, 0)?;
        if let Err(error) = self.rename_open(new, name, 0) {
            let _ = self.rename_open(old.as_handle(), name, 0);
            return Err(error);
        }
        // The new file is in place. A running program cannot be deleted, and so keeps its temporary name.
        let _ = delete(old);
        Ok(())
    }
}

/// Returns why what is in the way could not be opened, or else, if nothing is, why the rename failed.
fn prefer_known(renaming: io::Error, opening: io::Error) -> io::Error {
    if opening.kind() == io::ErrorKind::NotFound { renaming } else { opening }
}

fn delete(handle: OwnedHandle) -> io::Result<()> {
    let handle = handle.as_handle();
    let like_unix = FILE_DISPOSITION_FLAG_DELETE
        | FILE_DISPOSITION_FLAG_POSIX_SEMANTICS
        | FILE_DISPOSITION_FLAG_IGNORE_READONLY_ATTRIBUTE;
    let on_close = || set(handle, FILE_DISPOSITION_INFO { DeleteFile: true.into() });
    match set(handle, FILE_DISPOSITION_INFO_EX { Flags: like_unix }).or_else(|_| on_close()) {
        Err(error) if is_code(&error, &[ERROR_ACCESS_DENIED]) => {
            let file = File::from(reopen(handle, FILE_WRITE_ATTRIBUTES)?);
            let was_read_only = file.set_read_only(false)?;
            let deleted = on_close();
            // Its other names, if it has any, share the attribute.
            let _ = file.set_read_only(was_read_only);
            deleted
        }
        deleted => deleted,
    }
}
