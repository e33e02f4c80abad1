//! Access lists, the Mark of the Web, and giving a new file its metadata.

use std::io::{self, Read};
use std::os::windows::io::{AsHandle, AsRawHandle, BorrowedHandle};
use std::path::PathBuf;

use windows_sys::Win32::Security::{
    DACL_SECURITY_INFORMATION, GetKernelObjectSecurity, SetKernelObjectSecurity,
};
use windows_sys::Win32::Storage::FileSystem::{FILE_WRITE_ATTRIBUTES, READ_CONTROL, WRITE_DAC};

use super::handle::{check, path_of, reopen, stream_names};
use super::node::ticks_of;
use crate::format::Metadata;
use crate::io::sys::{Attributes, Dir, DownloadMark, File, NodeKind, Restore, Stat};
use crate::util::{Error, ErrorKind, escape};

/// An access list has at most 64 KiB, and its descriptor a short header.
const MAX_DESCRIPTOR_LEN: usize = 65 << 10;
/// The zones below this one are the machine itself, its intranet and the sites that it trusts.
const INTERNET_ZONE: u8 = 3;

/// Who may use a file: a security descriptor as the system wrote it. It is `None` if it could not be read.
#[derive(Debug)]
pub struct AccessList(Option<Vec<u32>>);

impl AccessList {
    #[allow(unsafe_code)]
    fn of(handle: BorrowedHandle<'_>) -> AccessList {
        let (mut words, len) = (vec![0u32; MAX_DESCRIPTOR_LEN / 4], MAX_DESCRIPTOR_LEN as u32);
        let (handle, room) = (handle.as_raw_handle(), words.as_mut_ptr().cast());
        // SAFETY: the call writes at most `len` bytes, which `words` has.
        let read =
            check(unsafe { GetKernelObjectSecurity(handle, DACL_SECURITY_INFORMATION, room, len, &mut 0) });
        AccessList(read.ok().map(|()| words))
    }
}

/// Completes the metadata that was read from disk with what Windows does not record, so that it can be compared
/// with the `stored`. It records only the time, to 100 ns, and whether a file is read-only.
pub fn copy_unrecorded(stored: &Metadata, found: &mut Metadata) {
    let is_file = found.mode & 0o100 == 0;
    let mode = match (stored.mode & 0o200, found.mode & 0o200) {
        (0, 1..) if is_file => stored.mode | 0o200,
        (1.., 0) => stored.mode & !0o222,
        _ => stored.mode,
    };
    let mtime = if ticks_of(stored.mtime) == ticks_of(found.mtime) { stored.mtime } else { found.mtime };
    *found = Metadata { mode, mtime, ..stored.clone() };
}

impl File {
    /// Windows has nothing that an archive would store as extended attributes.
    pub fn attributes(&self) -> Attributes {
        Attributes::default()
    }

    pub fn copy_attributes(&self, _old: &Attributes) -> Vec<Error> {
        Vec::new()
    }

    pub fn access_list(&self) -> AccessList {
        AccessList::of(self.as_handle())
    }

    /// Gives a new file this access list, in place of the one that it inherited from its directory.
    #[allow(unsafe_code)]
    pub fn set_access_list(&self, list: &AccessList) -> io::Result<()> {
        let Some(words) = &list.0 else { return Ok(()) };
        let (own, descriptor) = (reopen(self.as_handle(), WRITE_DAC)?, words.as_ptr().cast_mut().cast());
        // SAFETY: the system wrote this descriptor, which holds no pointers, and the call only reads it.
        check(unsafe { SetKernelObjectSecurity(own.as_raw_handle(), DACL_SECURITY_INFORMATION, descriptor) })
    }

    /// Returns the path of the stream in which Windows keeps the file's mark.
    fn mark_path(&self) -> io::Result<PathBuf> {
        let mut path = path_of(self.as_handle())?.into_os_string();
        path.push(":Zone.Identifier");
        Ok(path.into())
    }

    pub fn download_mark(&self) -> Option<DownloadMark> {
        let mut text = Vec::new();
        std::fs::File::open(self.mark_path().ok()?).ok()?.take(64 << 10).read_to_end(&mut text).ok()?;
        parse_mark(text)
    }

    /// Call before the file gets its time, or is made read-only: this counts as writing to it.
    pub fn set_download_mark(&self, DownloadMark(zone): DownloadMark) -> io::Result<()> {
        // The addresses that a browser adds are left out, since they may hold tokens.
        std::fs::write(self.mark_path()?, format!("[ZoneTransfer]\r\nZoneId={zone}\r\n"))
    }
}

fn parse_mark(mut text: Vec<u8>) -> Option<DownloadMark> {
    // PowerShell writes it in UTF-16.
    text.retain(|&byte| !matches!(byte, 0 | b' ' | b'\t'));
    let text = String::from_utf8_lossy(&text).to_ascii_lowercase();
    let zone = text.lines().find_map(|line| line.strip_prefix("zoneid=")?.parse().ok())?;
    (zone >= INTERNET_ZONE).then_some(DownloadMark(zone))
}

impl Dir {
    pub fn attributes(&self, _name: &[u8]) -> Attributes {
        Attributes::default()
    }

    /// Whether `name` has data that no archive stores, in an alternate stream other than its mark.
    pub fn has_unstored_data(&self, name: &[u8]) -> io::Result<bool> {
        let streams = stream_names(self.open_name(name, 0)?.as_handle())?;
        Ok(streams.iter().any(|stream| !matches!(&**stream, "" | "::$DATA" | ":Zone.Identifier:$DATA")))
    }

    pub fn access_list(&self, name: &[u8]) -> AccessList {
        self.open_name(name, READ_CONTROL).map_or(AccessList(None), |file| AccessList::of(file.as_handle()))
    }
}

impl Restore {
    /// A new file on Windows has no mode.
    pub fn initial_mode(self, _: &Metadata) -> u32 {
        0o666
    }

    /// Restores the metadata of an open file or directory. `now` is its current status.
    pub fn file(self, file: &File, now: &Stat, metadata: &Metadata) -> Vec<Error> {
        let mut refusals = Vec::new();
        let mut attempt = |operation, outcome: io::Result<()>| {
            refusals.extend(outcome.err().map(|error| Error::io(operation, error)));
        };
        if let (Some(mark), NodeKind::File) = (self.mark, now.kind) {
            attempt("mark it as downloaded", file.set_download_mark(mark));
        }
        attempt("set the time", file.set_mtime(metadata.mtime));
        if now.kind == NodeKind::File && metadata.mode() & 0o200 == 0 {
            attempt("make it read-only", file.set_mode(metadata.mode()));
        }
        let left_out =
            |what| Error::new(ErrorKind::Unsupported, format_args!("{what} cannot be set on Windows"));
        if self.privileged {
            refusals.push(left_out("its owner"));
        }
        refusals.extend(
            metadata.attributes().map(|(name, _)| left_out("an attribute").with_detail(escape(name))),
        );
        refusals
    }

    /// Restores a symbolic link that this process has just made.
    pub fn special(self, dir: &Dir, name: &[u8], _is_symlink: bool, metadata: &Metadata) -> Vec<Error> {
        let link = dir.open_name(name, FILE_WRITE_ATTRIBUTES).map(File::from);
        match link.and_then(|link| Ok((link.stat()?, link))) {
            Ok((now, link)) => self.file(&link, &now, metadata),
            Err(error) => vec![Error::io("set the time", error)],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_zone_that_is_not_trusted_is_a_mark() {
        let parse = |text: &str| parse_mark(text.into());
        assert_eq!(parse("[ZoneTransfer]\r\nZoneId=3\r\nHostUrl=about:internet\r\n"), Some(DownloadMark(3)));
        let utf16 = "\u{feff}[ZoneTransfer]\r\nZoneId = 4".encode_utf16().flat_map(u16::to_le_bytes);
        assert_eq!(parse_mark(utf16.collect()), Some(DownloadMark(4)));
        assert_eq!([parse("[ZoneTransfer]\nZoneId=1\n"), parse("")], [None, None]);
    }
}
