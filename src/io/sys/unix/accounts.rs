//! The numbers of users and groups, and who may read a file.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use nix::unistd::{Group, User};

use crate::format::ACCESS_LIST;

/// Returns the number of the user with this name.
pub fn user_id(name: &str) -> Option<u32> {
    Some(User::from_name(name).ok()??.uid.as_raw())
}

/// Returns the number of the group with this name.
pub fn group_id(name: &str) -> Option<u32> {
    Some(Group::from_name(name).ok()??.gid.as_raw())
}

/// Returns a mode that lets nobody read or write a new file who may not do so with the regular file at `path`.
pub fn mode_like(path: &Path) -> Option<u32> {
    let file = path.metadata().ok().filter(|file| file.is_file())?;
    // With an access list, the group's bits are the most that anyone on the list has, and not the group's
    // own.
    let has_access_list = rustix::fs::getxattr(path, ACCESS_LIST, &mut [0u8; 0]).is_ok();
    Some(file.mode() & if has_access_list { 0o606 } else { 0o666 })
}
