//! The two of git's settings that matter here, from its configuration files as `git-config(1)` defines them.

use std::env;
use std::io;
use std::path::{Path, PathBuf};

use crate::io::sys;

const MAX_LEN: u64 = 16 << 20;
const MAX_INCLUDES: usize = 64;

/// The files of a repository may be symbolic links.
pub fn open(path: &Path) -> io::Result<sys::File> {
    let path = sys::resolve(path)?;
    let (parent, name) = sys::split_path(&path).ok_or(io::ErrorKind::IsADirectory)?;
    sys::Dir::open(parent)?.open_file(name)
}

/// Empty if it cannot be read.
pub fn text_of(path: &Path) -> Vec<u8> {
    open(path).and_then(|file| file.read_whole(MAX_LEN)).unwrap_or_default()
}

pub struct Settings {
    /// `core.excludesFile`. A relative one starts at the top of the working tree.
    pub excludes_file: Option<PathBuf>,
    /// Of an object's name, which follows from `extensions.objectFormat`.
    pub hash_len: usize,
    includes: usize,
}

impl Settings {
    /// The system's, then the user's, and then those in `own`. The last value counts.
    pub fn with(own: &Path) -> Settings {
        let variable = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let users = variable("XDG_CONFIG_HOME")
            .or_else(|| Some(env::home_dir()?.join(".config")))
            .map(|all| all.join("git"));
        let system = variable("GIT_CONFIG_SYSTEM").unwrap_or("/etc/gitconfig".into());
        let global = match variable("GIT_CONFIG_GLOBAL") {
            Some(named) => [Some(named), None],
            None => [
                users.as_ref().map(|users| users.join("config")),
                env::home_dir().map(|home| home.join(".gitconfig")),
            ],
        };
        let mut settings =
            Settings { excludes_file: users.map(|users| users.join("ignore")), hash_len: 20, includes: 0 };
        let system = variable("GIT_CONFIG_NOSYSTEM").is_none().then_some(system);
        for file in system.into_iter().chain(global.into_iter().flatten()).chain([own.to_owned()]) {
            settings.read(&file);
        }
        settings
    }

    fn read(&mut self, file: &Path) {
        let (text, mut section) = (text_of(file), Vec::new());
        for line in text.split(|&byte| byte == b'\n') {
            let mut line = line.trim_ascii();
            if let (Some(b'['), Some(end)) = (line.first(), memchr::memchr(b']', line)) {
                section = line[1..end].trim_ascii().to_ascii_lowercase();
                line = &line[end + 1..];
            }
            let Some(equals) = memchr::memchr(b'=', line) else { continue };
            let value = value_of(&line[equals + 1..]);
            match (&section[..], &line[..equals].trim_ascii().to_ascii_lowercase()[..]) {
                (b"core", b"excludesfile") => self.excludes_file = path_of(&value),
                (b"extensions", b"objectformat") => self.hash_len = if value == b"sha256" { 32 } else { 20 },
                (b"include", b"path") if self.includes < MAX_INCLUDES => {
                    self.includes += 1;
                    if let Some(included) = path_of(&value) {
                        self.read(&file.with_file_name("").join(included));
                    }
                }
                _ => {}
            }
        }
    }
}

/// Without its quotes, its comment and the spaces around it.
fn value_of(text: &[u8]) -> Vec<u8> {
    let (mut rest, mut value, mut len, mut is_quoted) = (text.trim_ascii(), Vec::new(), 0, false);
    while let Some(&byte) = rest.split_off_first() {
        match byte {
            b'"' => is_quoted = !is_quoted,
            b'#' | b';' if !is_quoted => break,
            b'\\' => value.extend(rest.split_off_first()),
            _ => value.push(byte),
        }
        if is_quoted || !byte.is_ascii_whitespace() {
            len = value.len();
        }
    }
    value.truncate(len);
    value
}

fn path_of(value: &[u8]) -> Option<PathBuf> {
    match value.strip_prefix(b"~/") {
        Some(at_home) => Some(env::home_dir()?.join(sys::path_from(at_home))),
        None => (!value.is_empty()).then(|| sys::path_from(value).to_owned()),
    }
}
