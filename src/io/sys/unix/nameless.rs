//! Files that have no name until they are linked into their directory. Only Linux has them.

use std::io;
use std::os::fd::AsRawFd;

use rustix::fs::{self, AtFlags};

use crate::io::sys::{Dir, File};

fn proc_path(file: &File) -> String {
    format!("/proc/self/fd/{}", file.0.as_raw_fd())
}

impl Dir {
    #[cfg(target_os = "linux")]
    pub(in crate::io::sys) fn create_nameless(&self, mode: u32) -> Option<File> {
        let flags = fs::OFlags::TMPFILE | fs::OFlags::RDWR | fs::OFlags::CLOEXEC;
        let file = File::from(fs::openat(&self.0, ".", flags, super::file::mode_of(mode)).ok()?);
        // Without /proc, an unprivileged process could not name it later.
        fs::stat(proc_path(&file)).is_ok().then_some(file)
    }

    #[cfg(not(target_os = "linux"))]
    pub(in crate::io::sys) fn create_nameless(&self, _mode: u32) -> Option<File> {
        None
    }

    pub(in crate::io::sys) fn link_nameless(&self, file: &File, name: &[u8]) -> io::Result<()> {
        Ok(fs::linkat(fs::CWD, proc_path(file), &self.0, name, AtFlags::SYMLINK_FOLLOW)?)
    }
}
