//! What a repository says for the whole of its working tree.

use std::io;
use std::path::{Path, PathBuf};

use ignore::gitignore::{Gitignore, gitconfig_excludes_path};

use super::index::Tracked;
use super::patterns;
use crate::io::sys;
use crate::util::{Error, ErrorKind, Result};

const MAX_SETTINGS_LEN: u64 = 16 << 20;

#[derive(Debug, Default)]
pub struct Repository {
    /// Those of `info/exclude`, and then the user's own, which count for less.
    pub patterns: Vec<Gitignore>,
    pub tracked: Tracked,
}

/// The files of a repository may be symbolic links.
fn open(path: &Path) -> io::Result<sys::File> {
    let path = sys::resolve(path)?;
    let (parent, name) = sys::split_path(&path).ok_or(io::ErrorKind::IsADirectory)?;
    sys::Dir::open(parent)?.open_file(name)
}

/// Empty if it cannot be read.
fn settings(path: &Path) -> Vec<u8> {
    open(path).and_then(|file| file.read_whole(MAX_SETTINGS_LEN)).unwrap_or_default()
}

/// The last value of `key` in a configuration. The keys that matter here are each in one section only.
fn value<'a>(configuration: &'a [u8], key: &str) -> Option<&'a [u8]> {
    configuration.rsplit(|&byte| byte == b'\n').find_map(|line| {
        let (name, value) = line.split_at(memchr::memchr(b'=', line)?);
        let value = value[1..].trim_ascii();
        let unquoted = value.strip_prefix(b"\"").and_then(|value| value.strip_suffix(b"\""));
        name.trim_ascii().eq_ignore_ascii_case(key.as_bytes()).then(|| unquoted.unwrap_or(value))
    })
}

impl Repository {
    /// The repository whose working tree is `top`. Whatever cannot be applied goes to `troubles`.
    pub fn at(top: &Path, troubles: &mut Vec<Error>) -> Repository {
        // In a submodule or a linked working tree, `.git` is a file that says where the directory is.
        let own = match settings(&top.join(".git")).strip_prefix(b"gitdir:") {
            Some(elsewhere) => top.join(sys::path_from(elsewhere.trim_ascii())),
            None => top.join(".git"),
        };
        let common = own.join(sys::path_from(settings(&own.join("commondir")).trim_ascii()));
        let configuration = settings(&common.join("config"));

        let files = [Some(common.join("info/exclude")), users_file(top, &configuration)];
        let patterns =
            files.iter().flatten().filter_map(|file| patterns::read(open(file), file, troubles)).collect();
        let hash_len = if value(&configuration, "objectFormat") == Some(b"sha256") { 32 } else { 20 };
        let index = own.join("index");
        let tracked = tracked(&index, hash_len).unwrap_or_else(|error| {
            troubles.push(error.so("tracked files that match a pattern are left out").about(&index));
            Tracked::default()
        });
        Repository { patterns, tracked }
    }
}

fn users_file(top: &Path, configuration: &[u8]) -> Option<PathBuf> {
    let Some(named) = value(configuration, "excludesFile") else { return gitconfig_excludes_path() };
    match named.strip_prefix(b"~/") {
        Some(at_home) => Some(std::env::home_dir()?.join(sys::path_from(at_home))),
        None => (!named.is_empty()).then(|| top.join(sys::path_from(named))),
    }
}

fn tracked(index: &Path, hash_len: usize) -> Result<Tracked> {
    let bytes = match open(index).and_then(|file| file.read_whole(u64::MAX)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Tracked::default()),
        bytes => bytes.map_err(|error| Error::io("read", error))?,
    };
    Tracked::parse(&bytes, hash_len)?
        .ok_or_else(|| Error::new(ErrorKind::Unsupported, "is split, damaged or of an unknown version"))
}
