//! Taking apart the paths that a user names, on the command line or in the environment.

use std::borrow::Cow;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};

use crate::util::{bytes_of, path_from};

/// Returns where temporary files go unless a job says otherwise. In WebAssembly the standard library would panic,
/// whereas making a file there is only an error.
pub fn temporary_directory() -> PathBuf {
    if cfg!(target_family = "wasm") { PathBuf::new() } else { std::env::temp_dir() }
}

/// Splits `path` into its directory and its name. Returns `None` if it ends in `..` or is the root.
pub fn split_path(path: &Path) -> Option<(&Path, &[u8])> {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    let mut name = bytes_of(path.file_name()?);
    // Windows ignores a final dot or space in every path that does not start with `\\?\`.
    if cfg!(windows) && !bytes_of(path).starts_with(br"\\?\") {
        while let [rest @ .., b'.' | b' '] = name {
            name = rest;
        }
    }
    (!name.is_empty()).then_some((parent.unwrap_or(Path::new(".")), name))
}

/// Returns where `path`, which is an entry's or is empty, lies under `top`.
pub fn join(top: &Path, path: &[u8]) -> PathBuf {
    let mut joined = top.to_owned();
    joined.extend(path.split(|&byte| byte == b'/').filter(|name| !name.is_empty()).map(path_from));
    joined
}

/// Splits `path` into its root, such as `/` or `C:\`, if it has one, and the rest.
pub fn split_root(path: &Path) -> (Option<&Path>, &Path) {
    let root = path.ancestors().last().filter(|root| !root.as_os_str().is_empty());
    (root, root.and_then(|root| path.strip_prefix(root).ok()).unwrap_or(path))
}

/// Returns the bytes of a path of this system with `/` as the separator, as an archive has it.
pub fn with_slashes(path: &[u8]) -> Cow<'_, [u8]> {
    if MAIN_SEPARATOR == '/' {
        return Cow::Borrowed(path);
    }
    path.iter().map(|&byte| if byte == MAIN_SEPARATOR as u8 { b'/' } else { byte }).collect()
}
