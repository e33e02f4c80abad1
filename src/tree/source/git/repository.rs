//! What a repository says for the whole of its working tree.

use std::io;
use std::path::Path;

use ignore::gitignore::Gitignore;

use super::index::Tracked;
use super::patterns;
use super::settings::{Settings, open, text_of};
use crate::io::sys;
use crate::util::{Error, ErrorKind, Result};

#[derive(Debug, Default)]
pub struct Repository {
    /// Those of `info/exclude`, and then the user's own, which count for less.
    pub patterns: Vec<Gitignore>,
    pub tracked: Tracked,
}

impl Repository {
    /// The repository whose working tree is `top`. Whatever cannot be applied goes to `troubles`.
    pub fn at(top: &Path, troubles: &mut Vec<Error>) -> Repository {
        // In a submodule or a linked working tree, `.git` is a file that says where the directory is.
        let own = match text_of(&top.join(".git")).strip_prefix(b"gitdir:") {
            Some(elsewhere) => top.join(sys::path_from(elsewhere.trim_ascii())),
            None => top.join(".git"),
        };
        let common = own.join(sys::path_from(text_of(&own.join("commondir")).trim_ascii()));
        let settings = Settings::with(&common.join("config"));

        let files = [Some(common.join("info/exclude")), settings.excludes_file.map(|file| top.join(file))];
        let patterns =
            files.iter().flatten().filter_map(|file| patterns::read(open(file), file, troubles)).collect();

        let index = own.join("index");
        let tracked = tracked(&index, settings.hash_len).unwrap_or_else(|error| {
            troubles.push(error.so("tracked files that match a pattern are left out").about(&index));
            Tracked::default()
        });
        Repository { patterns, tracked }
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
