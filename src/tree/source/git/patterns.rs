//! One file of patterns, as `gitignore(5)` defines it.

use super::files::without_byte_order_mark;
use super::glob::{self, Case, Glob};
use crate::util::{Error, ErrorKind, Growing, Result};

pub const MAX_FILE_LEN: u64 = 16 << 20;
/// The most memory that a byte of a pattern takes once it is parsed.
const MEMORY_PER_BYTE: usize = 128;

#[derive(Debug)]
pub struct Patterns(Vec<Pattern>);

#[derive(Debug)]
struct Pattern {
    glob: Glob,
    is_negated: bool,
    is_for_directories: bool,
    /// Whether it is matched with the whole path from its file's directory, and not with the name alone.
    is_anchored: bool,
}

impl Patterns {
    pub fn parse(text: &[u8], case: Case) -> Result<Patterns> {
        let mut patterns = Vec::new();
        for line in without_byte_order_mark(text).split(|&byte| byte == b'\n') {
            let line = significant_part(line);
            if line.is_empty() || line.starts_with(b"#") {
                continue;
            }
            if line.len() > glob::MAX_LEN {
                let what = format_args!("a pattern is longer than {} bytes", glob::MAX_LEN);
                return Err(Error::new(ErrorKind::LimitExceeded, what));
            }
            patterns.room_for(1, MEMORY_PER_BYTE * line.len())?.extend(Pattern::parse(line, case));
        }
        Ok(Patterns(patterns))
    }

    /// Returns whether the last matching pattern ignores `path`, or `None` if no pattern matches.
    pub fn ignores(&self, path: &[u8], is_directory: bool) -> Option<bool> {
        let name = memchr::memrchr(b'/', path).map_or(path, |slash| &path[slash + 1..]);
        let last = self.0.iter().rfind(|pattern| {
            (is_directory || !pattern.is_for_directories)
                && pattern.glob.matches(if pattern.is_anchored { path } else { name })
        })?;
        Some(!last.is_negated)
    }
}

/// Trims a line as git does: drops a final carriage return, everything from a NUL on, and unescaped final
/// spaces.
fn significant_part(line: &[u8]) -> &[u8] {
    let line = line.strip_suffix(b"\r").unwrap_or(line);
    let line = &line[..memchr::memchr(0, line).unwrap_or(line.len())];
    let (mut len, mut is_escaped) = (0, false);
    for (at, &byte) in line.iter().enumerate() {
        if is_escaped || byte != b' ' {
            len = at + 1;
        }
        is_escaped = !is_escaped && byte == b'\\';
    }
    &line[..len]
}

impl Pattern {
    fn parse(line: &[u8], case: Case) -> Option<Pattern> {
        let (is_negated, is_for_directories) = (line.starts_with(b"!"), line.ends_with(b"/"));
        let text = line.strip_prefix(b"!").unwrap_or(line);
        let text = text.strip_suffix(b"/").unwrap_or(text);
        let glob = Glob::parse(text.strip_prefix(b"/").unwrap_or(text), case)?;
        Some(Pattern { glob, is_negated, is_for_directories, is_anchored: text.contains(&b'/') })
    }
}
