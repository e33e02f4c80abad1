//! One file of patterns.

use std::io;
use std::path::Path;

use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::io::sys;
use crate::util::{Error, ErrorKind, escape};

/// git passes over a larger file of patterns too.
const MAX_LEN: u64 = 100 << 20;

const CLASSES: [(&str, &str); 8] = [
    ("[:alnum:]", "0-9A-Za-z"),
    ("[:alpha:]", "A-Za-z"),
    ("[:blank:]", " \t"),
    ("[:digit:]", "0-9"),
    ("[:lower:]", "a-z"),
    ("[:space:]", " \t\n\r"),
    ("[:upper:]", "A-Z"),
    ("[:xdigit:]", "0-9A-Fa-f"),
];

/// The patterns in `file`, which is at `path`. Whatever cannot be applied goes to `troubles`.
pub fn read(file: io::Result<sys::File>, path: &Path, troubles: &mut Vec<Error>) -> Option<Gitignore> {
    let mut trouble = |error: Error| troubles.push(error.so("what it would leave out is packed").about(path));
    let text = match file.and_then(|file| file.read_whole(MAX_LEN)) {
        Ok(text) => text,
        Err(error) if error.kind() == io::ErrorKind::NotFound => return None,
        Err(error) => {
            trouble(Error::io("read", error));
            return None;
        }
    };
    // With this root, the matcher takes paths as they are given.
    let mut builder = GitignoreBuilder::new(".");
    builder.allow_unclosed_class(false);
    for line in text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text).split(|&byte| byte == b'\n') {
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        let is_added =
            str::from_utf8(line).is_ok_and(|line| builder.add_line(None, &as_git_reads(line)).is_ok());
        if !is_added && !line.starts_with(b"#") {
            trouble(
                Error::new(ErrorKind::Unsupported, "a pattern is malformed or not UTF-8")
                    .with_detail(escape(line)),
            );
        }
    }
    builder
        .build()
        .map_err(|_| trouble(Error::new(ErrorKind::LimitExceeded, "its patterns are too large")))
        .ok()
}

/// The matcher takes braces for a choice, where git takes them as they are, and it lacks named classes.
fn as_git_reads(mut line: &str) -> String {
    let (mut pattern, mut is_in_class) = (String::new(), false);
    while let Some(next) = line.chars().next() {
        if let Some((name, members)) = CLASSES.iter().find(|(name, _)| is_in_class && line.starts_with(name))
        {
            pattern.push_str(members);
            line = &line[name.len()..];
            continue;
        }
        let mut len = next.len_utf8();
        match next {
            '\\' => len += line[1..].chars().next().map_or(0, char::len_utf8),
            '[' => is_in_class = true,
            ']' => is_in_class = false,
            '{' | '}' if !is_in_class => pattern.push('\\'),
            _ => {}
        }
        pattern.push_str(&line[..len]);
        line = &line[len..];
    }
    pattern
}
