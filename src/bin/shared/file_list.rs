//! Lists of paths, as `find`, `git`, `phz list`, editors and Windows write them.
//!
//! A line has several *readings*: as it stands, without the carriage return that may belong to its ending,
//! with its quotes and escapes undone, and on Windows with `/` for `\` and in the console's code page. The first
//! that names something counts. If none does, any spaces around the line are taken as stray and dropped.

use std::collections::HashSet;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::console::Console;
use super::failure::{Failure, Outcome, Status, shown};
use super::options::Common;
use phz::front_end::{Blocking, terminal, with_slashes};

/// The memory that a line takes here and in the library's copy, besides the copies of its bytes.
const MEMORY_PER_LINE: usize = 200;

pub struct FileList {
    name: PathBuf,
    text: Vec<u8>,
    separator: u8,
    /// Whether every line ends in CRLF, so that a carriage return is more likely no part of a name.
    is_from_windows: bool,
}

impl FileList {
    pub fn is_stdin(list: &Path) -> bool {
        list == Path::new("-") || list == Path::new("/dev/stdin")
    }

    /// Fails if more than one of a command's `inputs` is standard input.
    pub fn check_stdin<'a>(inputs: impl Iterator<Item = &'a Path>) -> Outcome<()> {
        if inputs.filter(|input| FileList::is_stdin(input)).count() > 1 {
            return Err(Failure::usage(
                "two inputs cannot both come from standard input",
                "put one in a file",
            ));
        }
        Ok(())
    }

    /// Reads the list from a file, or from standard input for `-`.
    pub fn read(list: &Path) -> Outcome<FileList> {
        let mut bytes = Vec::new();
        let read = if FileList::is_stdin(list) {
            Blocking(std::io::stdin()).read_to_end(&mut bytes)
        } else {
            std::fs::File::open(list).and_then(|mut file| file.read_to_end(&mut bytes))
        };
        read.and_then(|_| check_memory(&bytes)).map_err(|error| {
            let is_too_long = error.kind() == std::io::ErrorKind::OutOfMemory;
            let hint =
                if is_too_long { "raise the limit on memory, or split the list" } else { "check the path" };
            Failure::new(Status::Failed, format_args!("{}: cannot read the list: {error}", shown(list)), hint)
        })?;
        FileList::parse(list, bytes).ok_or_else(|| {
            Failure::usage(
                format_args!("{}: the list is not in a known encoding", shown(list)),
                "save it as UTF-8",
            )
        })
    }

    fn parse(name: &Path, bytes: Vec<u8>) -> Option<FileList> {
        let text = decode(bytes)?;
        let separator = [0, b'\n'].into_iter().find(|byte| text.contains(byte)).unwrap_or(b'\r');
        let mut ended_lines =
            text.split_inclusive(|&byte| byte == b'\n').filter(|line| line.ends_with(b"\n"));
        let is_from_windows = ended_lines.all(|line| line.ends_with(b"\r\n"));
        Some(FileList { name: name.to_owned(), text, separator, is_from_windows })
    }

    fn lines(&self) -> impl Iterator<Item = &[u8]> {
        let lines = self.text.split(|&byte| byte == self.separator);
        lines.filter(|line| !matches!(*line, b"" | b"\r" | b"\n" | b"\r\n"))
    }

    /// Returns each line without its ending. Escapes are not undone, since a backslash has its own meaning in
    /// a pattern.
    pub fn patterns(&self) -> impl Iterator<Item = &[u8]> {
        self.lines().filter(|line| !self.is_blank(line)).map(|line| self.trimmed(line))
    }

    /// Returns the patterns to exclude, without comments and without trailing spaces, which tar drops too.
    pub fn exclusions(&self) -> Vec<&[u8]> {
        let (mut patterns, mut tidied) = (Vec::new(), Vec::new());
        for line in self.patterns() {
            let pattern = match line.trim_ascii_end() {
                _ if self.separator == 0 => line,
                [b'#'] | [b'#', b' ' | b'\t' | b'#', ..] => continue,
                kept @ [.., b'\\'] => line.get(..=kept.len()).unwrap_or(kept),
                kept => kept,
            };
            if pattern != line {
                tidied.push(line);
            }
            patterns.push(pattern);
        }
        self.warn_of_spaces(
            &tidied,
            "is taken without the spaces at its end",
            "to keep one, put a backslash before it",
        );
        patterns
    }

    /// Returns the patterns to include. One loses its surrounding spaces if it matches something only without
    /// them.
    #[allow(dead_code)] // `phz-mpi` extracts by no list.
    pub fn inclusions(&self, match_something: impl Fn(&[u8]) -> bool) -> Vec<&[u8]> {
        let (mut patterns, mut tidied) = (Vec::new(), Vec::new());
        for line in self.patterns() {
            let others = self.without_stray_spaces(line);
            let is_in_doubt = !others.is_empty() && !match_something(line);
            let other = others.into_iter().find(|other| is_in_doubt && match_something(other));
            if other.is_some() {
                tidied.push(line);
            }
            patterns.push(other.unwrap_or(line));
        }
        self.warn_of_spaces(&tidied, "matches nothing, and is taken without its stray spaces", "remove them");
        patterns
    }

    /// Whether any line starts or ends with a space.
    #[allow(dead_code)] // `phz-mpi` extracts by no list.
    pub fn may_have_stray_spaces(&self) -> bool {
        self.patterns().any(|line| !self.without_stray_spaces(line).is_empty())
    }

    /// Returns the line without trailing spaces, and then without leading ones too, where those differ from
    /// it.
    fn without_stray_spaces<'a>(&self, line: &'a [u8]) -> Vec<&'a [u8]> {
        let mut shorter = match str::from_utf8(line) {
            _ if self.separator == 0 => Vec::new(),
            Ok(text) => vec![text.trim_end().as_bytes(), text.trim().as_bytes()],
            Err(_) => vec![line.trim_ascii_end(), line.trim_ascii()],
        };
        shorter.dedup();
        shorter.retain(|name| is_another_name(name, line));
        shorter
    }

    /// Warns that `lines` were trimmed. Lists are read before any job starts, so this uses a console of its
    /// own.
    fn warn_of_spaces(&self, lines: &[&[u8]], what: &str, hint: &str) {
        let Some((first, others)) = lines.split_first() else { return };
        let more = match others.len() {
            0 => String::new(),
            1 => "; so is 1 more line".into(),
            count => format!("; so are {count} more lines"),
        };
        let (name, line) = (shown(&self.name), phz::escape(first));
        let console = Console::new(env!("CARGO_BIN_NAME"), &Common::default());
        console.warn(format_args!("{name}: '{line}' {what}{more}"), hint);
    }

    /// Whether the line is all whitespace. Such a line is skipped unless it does name something.
    fn is_blank(&self, line: &[u8]) -> bool {
        self.separator != 0 && line.trim_ascii().is_empty()
    }

    fn trimmed<'a>(&self, mut line: &'a [u8]) -> &'a [u8] {
        while let (Some(shorter), 1..) = (line.strip_suffix(b"\r"), self.separator) {
            line = shorter;
        }
        line
    }

    /// Returns the readings of a line, likeliest first. NUL-separated names are always taken literally.
    fn readings(&self, line: &[u8]) -> Vec<Vec<u8>> {
        let trimmed = self.trimmed(line);
        let mut readings = vec![line.to_vec(), trimmed.to_vec()];
        if self.is_from_windows {
            readings.reverse();
        }
        readings.dedup();
        if self.separator != 0 {
            readings.extend(unescaped(trimmed).filter(|name| is_another_name(name, trimmed)));
        }
        let recoded = if str::from_utf8(trimmed).is_err() { terminal::recoded(trimmed) } else { Vec::new() };
        for text in [trimmed].into_iter().chain(recoded.iter().map(Vec::as_slice)) {
            readings.extend(Some(with_slashes(text).into_owned()).filter(|name| name != trimmed));
        }
        readings.retain(|reading| !reading.is_empty());
        readings
    }

    /// Returns every reading of each line, for when it cannot be known yet which names something.
    pub fn spellings(&self) -> impl Iterator<Item = Vec<Vec<u8>>> {
        self.lines().filter(|line| !self.is_blank(line)).map(|line| self.readings(line))
    }

    /// Returns one path for each line. If no reading `exists`, that is the line without its ending.
    pub fn paths(&self, exists: impl Fn(&[u8]) -> bool) -> Vec<Vec<u8>> {
        let (mut paths, mut unclear) = (Vec::new(), Vec::new());
        for line in self.lines() {
            match &self.readings(line)[..] {
                [only] if !self.is_blank(line) && self.without_stray_spaces(only).is_empty() => {
                    paths.push(only.clone())
                }
                _ => unclear.push(line),
            }
        }
        // The escape of one name may be another name, as `a\\b` is of `a\b`. If a longer line has
        // given that other name already, this line is the escape.
        unclear.sort_unstable_by_key(|line| (std::cmp::Reverse(line.len()), *line));
        unclear.dedup();
        let (mut taken, mut tidied) = (HashSet::new(), Vec::new());
        for line in unclear {
            let mut found = self.readings(line);
            found.retain(|reading| exists(reading));
            match found.iter().find(|reading| !taken.contains(*reading)) {
                Some(path) => _ = taken.insert(path.clone()),
                None if found.is_empty() && !self.is_blank(line) => {
                    let line = self.trimmed(line);
                    let mut others =
                        self.without_stray_spaces(line).into_iter().flat_map(|other| self.readings(other));
                    let other = others.find(|other| exists(other));
                    if other.is_some() {
                        tidied.push(line);
                    }
                    paths.push(other.unwrap_or_else(|| line.to_vec()));
                }
                None => {}
            }
        }
        self.warn_of_spaces(&tidied, "names nothing, and is taken without its stray spaces", "remove them");
        paths.extend(taken);
        paths
    }
}

/// Converts UTF-16 to UTF-8, and drops a byte-order mark. Returns `None` for the other wide encodings.
pub fn decode(bytes: Vec<u8>) -> Option<Vec<u8>> {
    let utf16 = |units: &[u8], unit: fn([u8; 2]) -> u16| {
        let (units, odd) = units.as_chunks();
        String::from_utf16(&units.iter().copied().map(unit).collect::<Vec<_>>())
            .ok()
            .filter(|_| odd.is_empty())
            .map(String::into_bytes)
    };
    Some(match &bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return None,
        [0xff, 0xfe, units @ ..] => utf16(units, u16::from_le_bytes)?,
        [0xfe, 0xff, units @ ..] => utf16(units, u16::from_be_bytes)?,
        // UTF-16 without its mark would pass for one-letter names between NULs.
        _ if bytes.windows(3).any(|three| three == b"\0\n\0")
            || bytes.ends_with(b"\0\n") && bytes.starts_with(b"\0") =>
        {
            return None;
        }
        [0xef, 0xbb, 0xbf, text @ ..] => text.to_vec(),
        _ => bytes,
    })
}

/// Checks up front that there is memory to process the list, since a later allocation failure would abort.
fn check_memory(list: &[u8]) -> std::io::Result<()> {
    let lines = list.iter().filter(|byte| matches!(byte, 0 | b'\n' | b'\r')).count();
    let mut trial = Vec::<u8>::new();
    trial.try_reserve_exact(4 * list.len() + MEMORY_PER_LINE * lines)?;
    std::hint::black_box(trial);
    Ok(())
}

/// Whether `name` is a valid path that differs from `line`. Unescaping or trimming must not lead to the top
/// of a tree or out of it, which no tool's output would mean.
fn is_another_name(name: &[u8], line: &[u8]) -> bool {
    name != line && phz::EntryPath::new(name).is_ok()
}

/// Undoes the escapes of `phz list` and `tar -t`, and the quotes that git puts around them.
fn unescaped(line: &[u8]) -> Option<Vec<u8>> {
    let mut rest = match line {
        [b'"', inside @ .., b'"'] => inside,
        _ if line.contains(&b'\\') => line,
        _ => return None,
    };
    let number = |digits: &[u8], radix| {
        let digits = str::from_utf8(digits).ok().filter(|digits| !digits.starts_with('+'))?;
        u8::from_str_radix(digits, radix).ok()
    };
    let mut name = Vec::new();
    while let Some(&byte) = rest.split_off_first() {
        name.push(match (byte, rest.first()) {
            (b'\\', Some(b'x')) => number(&rest.split_off(..3)?[1..], 16)?,
            (b'\\', Some(b'0'..=b'3')) => number(rest.split_off(..3)?, 8)?,
            (b'\\', _) => {
                let letter = rest.split_off_first()?;
                b"\x07\x08\x0c\n\r\t\x0b\\\" "[b"abfnrtv\\\" ".iter().position(|known| known == letter)?]
            }
            _ => byte,
        });
    }
    Some(name)
}

#[cfg(test)]
mod tests {
    use super::FileList;

    fn paths(list: &[u8], existing: &[&str]) -> Vec<String> {
        let exists = |path: &[u8]| existing.iter().any(|name| name.as_bytes() == path);
        let mut paths = FileList::parse("list".as_ref(), list.to_vec()).unwrap().paths(exists);
        paths.sort();
        paths.into_iter().map(|path| String::from_utf8(path).unwrap()).collect()
    }

    #[test]
    fn every_form_gives_the_same_paths() {
        let utf16: Vec<u8> = "\u{feff}a b\r\nc/é \r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let lists = ["a b\nc/é ", "\u{feff}a b\r\n\r\n \t\r\nc/é \r\n", "a b\rc/é \r", "a b\0c/é \0"];
        for list in lists.map(str::as_bytes).into_iter().chain([&utf16[..]]) {
            assert_eq!(paths(list, &[]), ["a b", "c/é "], "{list:?}");
        }
        assert_eq!(paths(b"new\nline\r\0a\\tb\0", &["a\tb"]), ["a\\tb", "new\nline\r"]);
        assert!(FileList::parse("list".as_ref(), utf16[2..].to_vec()).is_none());
    }

    #[test]
    fn a_line_is_tried_as_it_stands_and_then_unescaped() {
        for (list, existing, expected) in [
            (r"Icon\r", &["Icon\r"][..], &["Icon\r"][..]),
            (r"Icon\r", &["Icon\r", r"Icon\r"], &[r"Icon\r"]),
            (r"Icon\r", &[], &[r"Icon\r"]),
            ("Icon\r\nb\n", &["Icon", "Icon\r"], &["Icon\r", "b"]),
            ("Icon\r\nb\r\n", &["Icon", "Icon\r"], &["Icon", "b"]),
            (r#""\303\251 \"x\".txt""#, &["é \"x\".txt"], &["é \"x\".txt"]),
            (r"caf\xc3\xa9", &["café"], &["café"]),
            ("a\\\\b\na\\\\\\\\b\n", &[r"a\b", r"a\\b"], &[r"a\\b", r"a\b"]),
            (" \n  \n", &[" "], &[" "]),
            ("\".\"\n", &["."], &["\".\""]),
        ] {
            assert_eq!(paths(list.as_bytes(), existing), expected, "{list:?}");
        }
    }
}
