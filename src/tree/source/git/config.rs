//! The syntax of git's configuration, as `git-config(1)` defines it.

use super::files::{malformed, without_byte_order_mark};
use crate::util::{Error, Result, escape};

/// One assignment.
#[derive(Debug, Default)]
pub struct Variable {
    /// The section, in lower case like `name`.
    pub section: Vec<u8>,
    pub subsection: Option<Vec<u8>>,
    pub name: Vec<u8>,
    /// `None` if there is no `=`.
    pub value: Option<Vec<u8>>,
}

impl Variable {
    /// `key` is written as on git's command line, such as `core.excludesFile`.
    pub fn with_key(key: &[u8], value: Option<Vec<u8>>) -> Option<Variable> {
        let (first, last) = (memchr::memchr(b'.', key)?, memchr::memrchr(b'.', key)?);
        Some(Variable {
            section: key[..first].to_ascii_lowercase(),
            subsection: (first < last).then(|| key[first + 1..last].to_vec()),
            name: key[last + 1..].to_ascii_lowercase(),
            value,
        })
    }

    pub fn text(&self) -> Result<&[u8]> {
        self.value.as_deref().ok_or_else(|| self.invalid("has no value"))
    }

    pub fn boolean(&self) -> Result<bool> {
        let Some(value) = &self.value else { return Ok(true) };
        boolean(value).ok_or_else(|| self.invalid("is neither true nor false"))
    }

    pub fn invalid(&self, what: &str) -> Error {
        malformed(format_args!("the setting {}.{} {what}", escape(&self.section), escape(&self.name)))
    }
}

pub fn boolean(text: &[u8]) -> Option<bool> {
    match str::from_utf8(text).ok()?.to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" => Some(true),
        "false" | "no" | "off" | "" => Some(false),
        number => {
            let number = number.trim_start().trim_end_matches(['k', 'm', 'g']);
            let parsed = number.strip_prefix("0x").map_or(number.parse(), |hex| i64::from_str_radix(hex, 16));
            Some(parsed.ok()? != 0)
        }
    }
}

/// Calls `each` with the variables of a file, in order.
pub fn parse(text: &[u8], mut each: impl FnMut(&Variable) -> Result<()>) -> Result<()> {
    let (mut reader, mut variable) = (Reader(without_byte_order_mark(text)), Variable::default());
    loop {
        reader.take_while(is_space);
        let start = text.len() - reader.0.len();
        let bad_line = || {
            let line = 1 + memchr::memchr_iter(b'\n', &text[..start]).count();
            malformed("has a line that git's settings do not allow").with_detail(format_args!("line {line}"))
        };
        match reader.0.first() {
            None => return Ok(()),
            Some(b'#' | b';') => reader.skip_line(),
            Some(b'[') => variable = reader.header().ok_or_else(bad_line)?,
            Some(_) => {
                reader.assignment(&mut variable).ok_or_else(bad_line)?;
                each(&variable)?;
            }
        }
    }
}

/// Parses the variables that `git -c` passes to the programs that it runs, as `'key'='value'` or
/// `'key=value'`.
pub fn parse_parameters(text: &[u8]) -> Option<Vec<Variable>> {
    let (mut reader, mut variables) = (Reader(text), Vec::new());
    loop {
        reader.take_while(is_space);
        if reader.0.is_empty() {
            return Some(variables);
        }
        let word = reader.shell_word()?;
        variables.push(if reader.skip(b"=") {
            let value = if reader.0.starts_with(b"'") { Some(reader.shell_word()?) } else { None };
            Variable::with_key(&word, value)?
        } else {
            let mut parts = word.splitn(2, |&byte| byte == b'=');
            Variable::with_key(parts.next()?, parts.next().map(Vec::from))?
        });
    }
}

fn is_space(byte: u8) -> bool {
    b" \t\r\n".contains(&byte)
}

fn is_in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'-'
}

/// The text that remains to be parsed. The methods return `None` if it is malformed.
struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    /// Takes one byte. Every line ending, and the end of the text, is returned as a line feed.
    fn next(&mut self) -> u8 {
        if self.skip(b"\r\n") { b'\n' } else { self.0.split_off_first().copied().unwrap_or(b'\n') }
    }

    fn skip(&mut self, prefix: &[u8]) -> bool {
        self.0.strip_prefix(prefix).map(|rest| self.0 = rest).is_some()
    }

    fn skip_line(&mut self) {
        self.take_while(|byte| byte != b'\n');
    }

    fn take_while(&mut self, is_taken: impl Fn(u8) -> bool) -> &'a [u8] {
        let (taken, rest) = self.0.split_at(self.0.iter().take_while(|&&byte| is_taken(byte)).count());
        self.0 = rest;
        taken
    }

    /// Reads `[section]`, `[section "subsection"]`, or the older `[section.subsection]`.
    fn header(&mut self) -> Option<Variable> {
        self.skip(b"[");
        let mut key = self.take_while(|byte| is_in_name(byte) || byte == b'.').to_ascii_lowercase();
        if !self.take_while(|byte| b" \t\r".contains(&byte)).is_empty() {
            self.skip(b"\"").then_some(())?;
            key.push(b'.');
            while !self.skip(b"\"") {
                self.skip(b"\\");
                key.push(Some(self.next()).filter(|&byte| byte != b'\n')?);
            }
        }
        if key.is_empty() || !self.skip(b"]") {
            return None;
        }
        key.push(b'.');
        Variable::with_key(&key, None)
    }

    fn assignment(&mut self, variable: &mut Variable) -> Option<()> {
        variable.name = self.take_while(is_in_name).to_ascii_lowercase();
        if !variable.name.first()?.is_ascii_alphabetic() {
            return None;
        }
        self.take_while(|byte| b" \t".contains(&byte));
        variable.value = match self.next() {
            b'\n' => None,
            b'=' => Some(self.value()?),
            _ => return None,
        };
        Some(())
    }

    fn value(&mut self) -> Option<Vec<u8>> {
        let (mut value, mut len_without_spaces, mut is_quoted) = (Vec::new(), 0, false);
        loop {
            match self.next() {
                b'\n' if is_quoted => return None,
                b'\n' => break,
                b'#' | b';' if !is_quoted => {
                    self.skip_line();
                    break;
                }
                space if is_space(space) && !is_quoted => {
                    if !value.is_empty() {
                        value.push(space);
                    }
                    continue;
                }
                b'"' => is_quoted = !is_quoted,
                b'\\' => match self.next() {
                    b'\n' => {}
                    b'b' => value.push(8),
                    b'n' => value.push(b'\n'),
                    b't' => value.push(b'\t'),
                    escaped @ (b'\\' | b'"') => value.push(escaped),
                    _ => return None,
                },
                byte => value.push(byte),
            }
            len_without_spaces = value.len();
        }
        value.truncate(len_without_spaces);
        Some(value)
    }

    /// Reads a single-quoted shell word. The quotes may be closed and reopened around `\'` or `\!`.
    fn shell_word(&mut self) -> Option<Vec<u8>> {
        let mut word = Vec::new();
        loop {
            self.skip(b"'").then_some(())?;
            word.extend(self.take_while(|byte| byte != b'\''));
            self.skip(b"'").then_some(())?;
            if !self.skip(b"\\") {
                return Some(word);
            }
            word.push(self.next());
        }
    }
}
