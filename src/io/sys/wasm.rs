//! WebAssembly, which has no files and no threads. Whatever would reach a file fails, so only the jobs that work
//! on a [`ReadAt`](crate::ReadAt) or a stream can run.

use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Duration;

use walkdir::cursor::{ReadDir, ReadDirBuffer};

use super::{Attributes, Dir, DownloadMark, File, OutputKind, ProcessUsage, Restore, Stat};
use crate::format::{EntryKind, Metadata, Timestamp};
use crate::util::Error;

/// Defines functions that fail, each from its parameters' types and what it would have returned.
macro_rules! unsupported {
    ($($name:ident($($type:ty),*) -> $result:ty;)*) => {$(
        pub fn $name($(_: $type),*) -> io::Result<$result> {
            Err(io::ErrorKind::Unsupported.into())
        }
    )*};
}

/// Defines methods that fail, likewise.
macro_rules! unsupported_methods {
    ($($name:ident($($type:ty),*) -> $result:ty;)*) => {$(
        pub fn $name(&self, $(_: $type),*) -> io::Result<$result> {
            Err(io::ErrorKind::Unsupported.into())
        }
    )*};
}

/// Defines methods that cannot fail. None is ever called, since no file or directory can be opened.
macro_rules! unreachable_methods {
    ($($name:ident($($type:ty),*) -> $result:ty;)*) => {$(
        pub fn $name(&self, $(_: $type),*) -> $result {
            unreachable!("nothing can be opened in WebAssembly")
        }
    )*};
}

unsupported! {
    open_for_locking(&Path) -> File;
    open_for_reading(&Path) -> File;
    resolve(&Path) -> PathBuf;
    stdin() -> File;
    stdout() -> File;
}

impl Stat {
    unsupported! {
        of(&Path) -> Stat;
        of_name(&Path) -> Stat;
    }
}

impl OutputKind {
    unsupported! {
        at(&Path) -> OutputKind;
        open(&Path) -> File;
    }
}

impl Dir {
    unsupported! {
        make_at(&Path, u32) -> ();
        open(&Path) -> Dir;
    }

    unsupported_methods! {
        check_writable() -> ();
        child(&[u8]) -> Dir;
        create_file(&[u8], u32) -> File;
        has_unstored_data(&[u8]) -> bool;
        link(&[u8], &Dir, &[u8]) -> ();
        link_nameless(&File, &[u8]) -> ();
        make_directory(&[u8], u32) -> ();
        make_special(&[u8], &EntryKind) -> ();
        make_symlink(&[u8], &[u8], bool) -> ();
        open_directory(&[u8]) -> File;
        open_file(&[u8]) -> File;
        open_shared_file(&[u8]) -> File;
        own_stat() -> Stat;
        read(&[u8], impl Sized) -> ReadDir<ReadDirBuffer>;
        read_link(&[u8]) -> Vec<u8>;
        remove(&[u8]) -> ();
        remove_directory(&[u8]) -> ();
        rename(&[u8], &[u8], bool) -> ();
        set_mode(&[u8], u32) -> ();
        stat(&[u8]) -> Stat;
        sync() -> ();
    }

    unreachable_methods! {
        access_list(&[u8]) -> AccessList;
        attributes(&[u8]) -> Attributes;
        create_nameless(u32) -> Option<File>;
        other_spelling(&[u8]) -> Option<Vec<u8>>;
    }
}

impl File {
    pub fn close(self) -> io::Result<()> {
        Ok(())
    }

    unsupported_methods! {
        read_at(&mut [u8], u64) -> usize;
        seekable_len() -> Option<u64>;
        set_access_list(&AccessList) -> ();
        set_download_mark(DownloadMark) -> ();
        set_mode(u32) -> ();
        set_mtime(Timestamp) -> ();
        set_owner(Option<u32>, u32) -> ();
        stat() -> Stat;
        try_lock() -> bool;
        write_all_at(&[u8], u64) -> ();
    }

    unreachable_methods! {
        access_list() -> AccessList;
        allow_holes() -> ();
        attributes() -> Attributes;
        benefits_from_preallocation() -> bool;
        copy_attributes(&Attributes) -> Vec<Error>;
        download_mark() -> Option<DownloadMark>;
        drop_cache() -> ();
        next_data(Range<u64>) -> Range<u64>;
        preallocate(usize) -> ();
    }
}

impl Restore {
    unreachable_methods! {
        file(&File, &Stat, &Metadata) -> Vec<Error>;
        initial_mode(&Metadata) -> u32;
        special(&Dir, &[u8], bool, &Metadata) -> Vec<Error>;
    }
}

impl Write for &File {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (&self.0).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[derive(Debug)]
pub struct AccessList;

/// Nothing here is non-blocking, so this only passes calls on.
#[derive(Debug)]
pub struct Blocking<T>(pub T);

impl<T: Read> Read for Blocking<T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl ProcessUsage {
    pub fn current() -> ProcessUsage {
        ProcessUsage { running: Duration::ZERO, sleeps: 0 }
    }
}

/// With one thread, a job never starts a pool or reads the clock, either of which would panic here.
pub fn affordable_threads(_wanted: usize) -> usize {
    1
}

pub fn copy_unrecorded(_stored: &Metadata, _found: &mut Metadata) {}

pub fn is_general_failure(_code: i32) -> bool {
    false
}

pub fn is_root() -> bool {
    false
}

pub fn is_write_protected(_: &Path) -> bool {
    true
}

pub fn umask() -> u32 {
    0
}
