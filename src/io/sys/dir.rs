//! Directory handles. Every operation takes one name and never follows a symbolic link.

#[cfg(target_family = "wasm")]
use std::fs::File as Handle;
use std::io;
#[cfg(unix)]
use std::os::fd::OwnedFd as Handle;
#[cfg(windows)]
use std::os::windows::io::OwnedHandle as Handle;
use std::path::Path;

use walkdir::cursor::ReadDirBuffer;

use super::listing::{Listed, Listing};
use crate::util::bytes_of;

/// A handle to a directory.
#[derive(Debug)]
pub struct Dir(pub(super) Handle);

impl Dir {
    /// Makes a directory that the user named, with `mode` less the umask. Missing parents get the default
    /// mode. Returns `false` if it exists already.
    pub fn create(path: &Path, mode: u32) -> io::Result<bool> {
        // This drops a final `.`, which names no directory to make.
        let path = path.components().as_path();
        match Dir::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            opened => return opened.map(|_| false),
        }
        path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        match Dir::make_at(path, mode) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists && path.is_dir() => Ok(false),
            made => made.map(|()| true),
        }
    }

    pub fn try_clone(&self) -> io::Result<Dir> {
        self.0.try_clone().map(Dir)
    }

    #[cfg(not(target_family = "wasm"))]
    fn read<B: std::borrow::BorrowMut<ReadDirBuffer>>(
        &self,
        name: &[u8],
        buffer: B,
    ) -> io::Result<walkdir::cursor::ReadDir<B>> {
        let handle = Handle::from(self.open_directory(name)?.0);
        walkdir::cursor::Dir::from(handle).read_dir(buffer)
    }

    /// Puts the names of the directory `name` into an empty `listing`, in byte order. Where the file system
    /// gives no type with a name, walkdir asks for it. After an error, the listing has all that could be
    /// read, or nothing if memory ran out.
    pub fn list(&self, name: &[u8], buffer: &mut ReadDirBuffer, listing: &mut Listing) -> io::Result<()> {
        let (mut reader, mut outcome) = (self.read(name, buffer)?, Ok(()));
        while let Some(entry) = reader.next() {
            match entry {
                Ok(entry) => {
                    let listed = Listed {
                        name: bytes_of(entry.file_name()),
                        is_directory: entry.file_type().is_dir(),
                    };
                    listing.push(listed).inspect_err(|_| *listing = Listing::default())?;
                }
                Err(error) => outcome = Err(error),
            }
        }
        listing.sort();
        outcome
    }

    pub fn is_empty_directory(&self, name: &[u8]) -> bool {
        self.read(name, ReadDirBuffer::new()).is_ok_and(|mut reader| reader.next().is_none())
    }
}
