//! Reading extended attributes, and giving a new file its metadata.

use std::io;
use std::os::fd::AsRawFd;

use rustix::fs::{self, AtFlags, Gid, Timestamps, Uid, XattrFlags};
use rustix::io::Errno;

use super::file::{mode_of, modified_at};
use crate::format::{ACCESS_LIST, Metadata, limits};
use crate::io::sys::{Attributes, Dir, DownloadMark, File, NodeKind, Restore, Stat};
use crate::util::{Error, Result, escape};

const SET_GROUP_ID: u32 = 0o2000;
/// These attributes vouch for a file's content, so they are not copied to a file that replaces it.
const BOUND_TO_CONTENT: [&[u8]; 3] = [b"security.capability", b"security.evm", b"security.ima"];

#[cfg(target_os = "linux")]
const NO_SUCH_ATTRIBUTE: Errno = Errno::NODATA;
#[cfg(not(target_os = "linux"))]
const NO_SUCH_ATTRIBUTE: Errno = Errno::NOATTR;

/// Fetches a value of unknown length, retrying with a larger buffer each time that it does not fit.
fn fetch(call: impl Fn(&mut [u8]) -> Result<usize, Errno>) -> Result<Vec<u8>, Errno> {
    let mut small = [0; 256];
    let mut outcome = call(&mut small).map(|len| small[..len].to_vec());
    for room in [4 << 10, 64 << 10, limits::EXTRAS_LEN] {
        if outcome == Err(Errno::RANGE) {
            let mut large = vec![0; room];
            outcome = call(&mut large).map(|len| large[..len].to_vec());
        }
    }
    outcome
}

fn read_all(
    list: impl Fn(&mut [u8]) -> Result<usize, Errno>,
    get: impl Fn(&[u8], &mut [u8]) -> Result<usize, Errno>,
) -> Attributes {
    let mut attributes = Attributes::default();
    let names = match fetch(list) {
        Ok(names) => names,
        Err(Errno::NOTSUP | Errno::NOSYS | Errno::NOENT) => return attributes,
        Err(errno) => return Attributes::unlisted(errno.into()),
    };
    for name in names.split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
        match fetch(|value| get(name, value)) {
            Ok(value) => attributes.read.push((name.to_vec(), value)),
            Err(NO_SUCH_ATTRIBUTE) => {}
            Err(errno) => {
                attributes
                    .failures
                    .push(Error::io("read an attribute", errno.into()).with_detail(escape(name)));
            }
        }
    }
    attributes
}

/// Who may use a file, besides those whom its mode names.
#[derive(Debug)]
pub struct AccessList(Option<Vec<u8>>);

impl AccessList {
    fn among(attributes: Attributes) -> AccessList {
        AccessList(attributes.read.into_iter().find(|(name, _)| name == ACCESS_LIST).map(|(_, list)| list))
    }
}

/// Completes the metadata that was read from disk with what this system does not record, so that it can be
/// compared with the `stored`. Unix records all of it.
pub fn copy_unrecorded(_stored: &Metadata, _found: &mut Metadata) {}

impl File {
    pub fn attributes(&self) -> Attributes {
        read_all(|names| fs::flistxattr(&self.0, names), |name, value| fs::fgetxattr(&self.0, name, value))
    }

    pub fn access_list(&self) -> AccessList {
        AccessList::among(self.attributes())
    }

    /// Gives a new file this access list, or none, in place of any that it inherited from its directory. That
    /// may change its mode.
    pub fn set_access_list(&self, list: &AccessList) -> io::Result<()> {
        match &list.0 {
            Some(list) => Ok(fs::fsetxattr(&self.0, ACCESS_LIST, list, XattrFlags::empty())?),
            None if self.attributes().has_access_list() => Ok(fs::fremovexattr(&self.0, ACCESS_LIST)?),
            None => Ok(()),
        }
    }

    /// Only Windows marks downloads.
    pub fn download_mark(&self) -> Option<DownloadMark> {
        None
    }

    pub fn set_download_mark(&self, _: DownloadMark) -> io::Result<()> {
        Ok(())
    }

    /// Copies the attributes in `old`, except the access list, to a new file. Returns a warning for each
    /// failure.
    pub fn copy_attributes(&self, old: &Attributes) -> Vec<Error> {
        let (own, mut warnings) = (self.attributes().read, old.failures.clone());
        for attribute @ (name, value) in &old.read {
            if name == ACCESS_LIST || BOUND_TO_CONTENT.contains(&&name[..]) || own.contains(attribute) {
                continue;
            }
            if let Err(errno) = fs::fsetxattr(&self.0, &name[..], value, XattrFlags::empty()) {
                warnings.push(Error::io("keep an attribute", errno.into()).with_detail(escape(name)));
            }
        }
        warnings
    }
}

impl Dir {
    /// Reads the attributes of `name` without opening it. The result is empty on systems without `/proc`.
    pub fn attributes(&self, name: &[u8]) -> Attributes {
        let path = self.path_to(name);
        read_all(
            |names| fs::llistxattr(&path[..], names),
            |name, value| fs::lgetxattr(&path[..], name, value),
        )
    }

    /// Whether `name` has data that no archive stores. On Unix a file has only its content and attributes.
    pub fn has_unstored_data(&self, _name: &[u8]) -> io::Result<bool> {
        Ok(false)
    }

    pub fn access_list(&self, name: &[u8]) -> AccessList {
        AccessList::among(self.attributes(name))
    }

    /// Returns a path that reaches `name` through this handle, for calls that take no handle.
    fn path_to(&self, name: &[u8]) -> Vec<u8> {
        [format!("/proc/self/fd/{}/", self.0.as_raw_fd()).as_bytes(), name].concat()
    }
}

impl Restore {
    /// Returns the mode to create a file with. To save a call, it is the final mode if no owner or attributes
    /// have to be set.
    pub fn initial_mode(self, metadata: &Metadata) -> u32 {
        if self.privileged || !metadata.attributes.is_empty() { 0o600 } else { metadata.mode() & 0o777 }
    }

    /// Restores the metadata of an open file or directory. `now` is its current status.
    pub fn file(self, file: &File, now: &Stat, metadata: &Metadata) -> Vec<Error> {
        let mode = now.metadata.mode();
        self.apply(
            metadata,
            // A directory gets this bit from its parent, to keep all under it in one group.
            if now.kind == NodeKind::Directory { mode & SET_GROUP_ID } else { 0 },
            |owner, group| fs::fchown(&file.0, owner, group),
            |name, value| fs::fsetxattr(&file.0, name, value, XattrFlags::empty()),
            |wanted, disturbed| {
                if disturbed || wanted != mode { fs::fchmod(&file.0, mode_of(wanted)) } else { Ok(()) }
            },
            |times| fs::futimens(&file.0, times),
        )
    }

    /// Restores a symbolic link, FIFO or device that this process has just made.
    pub fn special(self, dir: &Dir, name: &[u8], is_symlink: bool, metadata: &Metadata) -> Vec<Error> {
        self.apply(
            metadata,
            0,
            |owner, group| fs::chownat(&dir.0, name, owner, group, AtFlags::SYMLINK_NOFOLLOW),
            |attribute, value| fs::lsetxattr(dir.path_to(name), attribute, value, XattrFlags::empty()),
            |mode, _| {
                if is_symlink { Ok(()) } else { fs::chmodat(&dir.0, name, mode_of(mode), AtFlags::empty()) }
            },
            |times| fs::utimensat(&dir.0, name, times, AtFlags::SYMLINK_NOFOLLOW),
        )
    }

    /// The order matters: a new owner clears set-id bits and capabilities, and setting attributes
    /// needs the write permission that a mode or an access list may take away.
    fn apply(
        self,
        metadata: &Metadata,
        inherited_bits: u32,
        set_owner: impl FnOnce(Option<Uid>, Option<Gid>) -> Result<(), Errno>,
        set_attribute: impl Fn(&[u8], &[u8]) -> Result<(), Errno>,
        set_mode: impl FnOnce(u32, bool) -> Result<(), Errno>,
        set_times: impl FnOnce(&Timestamps) -> Result<(), Errno>,
    ) -> Vec<Error> {
        let mut refusals = Vec::new();
        let mut attempt = |operation: &str, value: std::fmt::Arguments<'_>, outcome: Result<(), Errno>| {
            let Err(errno) = outcome else { return true };
            let general = Error::io(operation, errno.into());
            refusals.push(Error::io(&format!("{operation}{value}"), errno.into()).with_summary(general));
            false
        };
        let (uid, gid) = (metadata.uid, metadata.gid);
        // To the system, the highest id means "leave it as it is".
        let own = || {
            let real = |id| (id != u32::MAX).then_some(id);
            set_owner(real(uid).map(Uid::from_raw), real(gid).map(Gid::from_raw))?;
            if uid.max(gid) == u32::MAX { Err(Errno::INVAL) } else { Ok(()) }
        };
        let owned = self.privileged && attempt("set the owner", format_args!(" to {uid}:{gid}"), own());
        for access_lists in [false, true] {
            for (name, value) in
                metadata.attributes().filter(|(name, _)| is_access_list(name) == access_lists)
            {
                if self.privileged || access_lists || is_unprivileged(name) {
                    attempt(
                        "set the attribute",
                        format_args!(" {}", escape(name)),
                        set_attribute(name, value),
                    );
                }
            }
        }
        // Set-id bits under any other owner would give away that owner's rights.
        let mode = metadata.mode() & !self.withheld_bits;
        let mode = if owned { mode } else { mode & 0o1777 | inherited_bits };
        attempt(
            "set the mode",
            format_args!(" to {mode:04o}"),
            set_mode(mode, owned || !metadata.attributes.is_empty()),
        );
        attempt("set the time", format_args!(""), set_times(&modified_at(metadata.mtime)));
        refusals
    }
}

fn is_access_list(name: &[u8]) -> bool {
    name.starts_with(b"system.posix_acl_")
}

fn is_unprivileged(name: &[u8]) -> bool {
    ![&b"security."[..], b"trusted.", b"system.", b"btrfs."].iter().any(|space| name.starts_with(space))
}
