//! Paths that the user named, which may lead to anything.

use std::io;
use std::path::{Component, Path, PathBuf, Prefix};

use super::streams::{stdin, stdout};
use crate::io::sys::{File, NodeKind, OutputKind, Stat};
use crate::util::{bytes_of, path_from};

/// Returns `path` as an absolute path without symbolic links.
pub fn resolve(path: &Path) -> io::Result<PathBuf> {
    match path.canonicalize() {
        // Some virtual drives cannot tell a file's path.
        Err(_) if path.exists() && !path.is_symlink() => std::path::absolute(path),
        resolved => resolved.map(without_verbatim_prefix),
    }
}

/// Turns `\\?\C:\a` into `C:\a`, as a user would write it, if Windows takes both for the same.
pub(super) fn without_verbatim_prefix(path: PathBuf) -> PathBuf {
    let plain = match bytes_of(&path).strip_prefix(br"\\?\") {
        Some([b'U', b'N', b'C', b'\\', share @ ..]) => [br"\\", share].concat(),
        Some(on_drive @ [_, b':', ..]) => on_drive.to_vec(),
        _ => return path,
    };
    let same = std::path::absolute(path_from(&plain)).ok().filter(|absolute| bytes_of(absolute) == plain);
    same.unwrap_or(path)
}

/// Returns the device that `path` names, if any: `NUL` for `nul`, or `PIPE` for `\\.\pipe\name`.
pub(super) fn device_named_by(path: &Path) -> Option<String> {
    let absolute = std::path::absolute(path).ok()?;
    let mut components = absolute.components();
    let Component::Prefix(prefix) = components.next()? else { return None };
    let Prefix::DeviceNS(device) = prefix.kind() else { return None };
    let device = device.to_str()?.to_ascii_uppercase();
    // What goes on after the name of a drive or a volume is a file on it.
    (device == "PIPE" || components.all(|rest| rest == Component::RootDir)).then_some(device)
}

/// Opens a path that the user named. As on Unix, `/dev/stdin` is standard input.
pub fn open_for_reading(path: &Path) -> io::Result<File> {
    if path.as_os_str() == "/dev/stdin" {
        return stdin();
    }
    match std::fs::File::open(path) {
        // Windows calls that "access denied".
        Err(_) if path.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        opened => opened.map(File),
    }
}

/// Opens a regular file that the user named, so that it can be locked.
pub fn open_for_locking(path: &Path) -> io::Result<File> {
    open_for_reading(path)
}

/// Whether a file is read-only.
pub fn is_write_protected(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.permissions().readonly())
}

impl OutputKind {
    pub fn at(path: &Path) -> io::Result<OutputKind> {
        // Merely looking at a pipe would connect to it.
        match device_named_by(path) {
            Some(disk)
                if disk.ends_with(':') || disk.starts_with("PHYSICALDRIVE") || disk.starts_with("VOLUME") =>
            {
                return Ok(OutputKind::Disk);
            }
            Some(device) if device != "PIPE" && path.extension().is_some() => {
                return Err(io::Error::other(format!("Windows takes the name for the device {device}")));
            }
            Some(_) => return Ok(OutputKind::Stream),
            None if path.as_os_str() == "/dev/stdout" => return Ok(OutputKind::Stream),
            None => {}
        }
        match Stat::of(path) {
            Ok(stat) if stat.kind == NodeKind::Directory => Ok(OutputKind::Directory),
            Ok(stat) => Ok(OutputKind::File(resolve(path)?, stat)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(OutputKind::Absent),
            Err(error) => Err(error),
        }
    }

    /// Opens a [`Stream`](Self::Stream) or [`Disk`](Self::Disk).
    pub fn open(path: &Path) -> io::Result<File> {
        if path.as_os_str() == "/dev/stdout" {
            return stdout();
        }
        std::fs::File::options().write(true).open(path).map(File)
    }
}
