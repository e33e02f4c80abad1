//! The numbers of users and groups, and who may read a file. Windows has no such numbers, and no modes.

use std::path::Path;

/// Returns the number of the user with this name. Only root's is the same on every Unix.
pub fn user_id(name: &str) -> Option<u32> {
    (name == "root").then_some(0)
}

/// Like [`user_id`], for a group.
pub fn group_id(name: &str) -> Option<u32> {
    user_id(name)
}

/// Returns a mode for a new file that is made from the regular file at `path`.
pub fn mode_like(path: &Path) -> Option<u32> {
    path.is_file().then_some(0o666)
}
