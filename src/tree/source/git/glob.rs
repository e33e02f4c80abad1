//! git's wildcards, as `gitignore(5)` defines them. They work on bytes, and braces mean nothing.
//!
//! A glob is a sequence of components, and each component is a sequence of tokens. `**` is to components what
//! `*` is to bytes, so one function matches both. Its time is at most the product of the two lengths.

use std::ops::RangeInclusive;

/// The longest glob that is parsed. This bounds the time that a match takes.
pub const MAX_LEN: usize = 8192;

/// Whether matching ignores case. Like git, this folds only ASCII letters.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Case {
    #[default]
    Sensitive,
    Ignored,
}

impl Case {
    pub fn fold(self, byte: u8) -> u8 {
        match self {
            Case::Sensitive => byte,
            Case::Ignored => byte.to_ascii_lowercase(),
        }
    }
}

#[derive(Debug)]
pub struct Glob {
    components: Vec<Step<Vec<Step<Token>>>>,
    case: Case,
    /// The byte that every match ends with, if there is one. This rules out most paths at once.
    last_byte: Option<u8>,
}

#[derive(Debug)]
enum Step<T> {
    /// Any number of bytes, or of components.
    Star,
    One(T),
}

#[derive(Debug)]
enum Token {
    Byte(u8),
    AnyByte,
    Set(Box<ByteSet>),
}

impl Glob {
    /// Returns `None` if the glob is malformed or too long. To git, a malformed glob matches nothing.
    pub fn parse(mut text: &[u8], case: Case) -> Option<Glob> {
        if text.len() > MAX_LEN {
            return None;
        }
        let (mut glob, mut tokens) = (Glob { components: Vec::new(), case, last_byte: None }, Vec::new());
        while let Some(&byte) = text.split_off_first() {
            match byte {
                b'/' => glob.push(std::mem::take(&mut tokens), true),
                b'*' => tokens.push(Step::Star),
                b'?' => tokens.push(Step::One(Token::AnyByte)),
                b'[' => tokens.push(Step::One(Token::Set(ByteSet::parse(&mut text, case)?.into()))),
                b'\\' => match *text.split_off_first()? {
                    b'/' => glob.push(std::mem::take(&mut tokens), false),
                    // git does not fold a letter that is escaped.
                    escaped => tokens.push(Step::One(Token::Byte(escaped))),
                },
                _ => tokens.push(Step::One(Token::Byte(case.fold(byte)))),
            }
        }
        if let Some(Step::One(Token::Byte(last))) = tokens.last() {
            glob.last_byte = Some(*last);
        }
        glob.push(tokens, false);
        Some(glob)
    }

    /// Adds a component. One that is only two or more stars matches one or more components, or zero or more
    /// if an unescaped slash follows.
    fn push(&mut self, tokens: Vec<Step<Token>>, is_before_plain_slash: bool) {
        let is_double_star = tokens.len() > 1 && tokens.iter().all(|token| matches!(token, Step::Star));
        if !(is_double_star && is_before_plain_slash) {
            self.components.push(Step::One(tokens));
        }
        if is_double_star {
            self.components.push(Step::Star);
        }
    }

    pub fn matches(&self, path: &[u8]) -> bool {
        if self.last_byte.is_some() && self.last_byte != path.last().map(|&last| self.case.fold(last)) {
            return false;
        }
        matches_all(&self.components, path.split(|&byte| byte == b'/'), |tokens, name| {
            matches_all(tokens, name.iter().map(|&byte| self.case.fold(byte)), Token::matches)
        })
    }
}

impl Token {
    fn matches(&self, byte: u8) -> bool {
        match self {
            Token::Byte(wanted) => *wanted == byte,
            Token::AnyByte => true,
            Token::Set(set) => set.contains(byte),
        }
    }
}

/// Matches `items` against `steps`. After a mismatch, only the latest star takes one more item, since an
/// earlier star could gain nothing by taking more.
fn matches_all<T, I: Iterator + Clone>(
    mut steps: &[Step<T>],
    mut items: I,
    matches_one: impl Fn(&T, I::Item) -> bool,
) -> bool {
    let mut after_star = None;
    loop {
        let is_on_track = match steps.split_off_first() {
            Some(Step::Star) => {
                after_star = Some((steps, items.clone()));
                true
            }
            Some(Step::One(step)) => items.next().is_some_and(|item| matches_one(step, item)),
            None if items.next().is_none() => return true,
            None => false,
        };
        if !is_on_track {
            let Some((later_steps, later_items)) = &mut after_star else { return false };
            if later_items.next().is_none() {
                return false;
            }
            (steps, items) = (*later_steps, later_items.clone());
        }
    }
}

/// A bracket expression, such as `[a-z]`.
#[derive(Debug, Default)]
struct ByteSet {
    bits: [u64; 4],
    is_negated: bool,
}

impl ByteSet {
    /// Parses the set from `text`, which starts just after the `[`, and advances `text` past it.
    fn parse(text: &mut &[u8], case: Case) -> Option<ByteSet> {
        let mut set = ByteSet { is_negated: matches!(text.first()?, b'!' | b'^'), ..ByteSet::default() };
        if set.is_negated {
            text.split_off_first();
        }
        // The first member may be a `]`.
        loop {
            set.take_member(text, case)?;
            if let Some(rest) = text.strip_prefix(b"]") {
                *text = rest;
                return Some(set);
            }
        }
    }

    fn take_member(&mut self, text: &mut &[u8], case: Case) -> Option<()> {
        if let Some(rest) = text.strip_prefix(b"[:") {
            let end = memchr::memchr(b']', rest)?;
            if let Some(name) = rest[..end].strip_suffix(b":") {
                let is_member = named_class(name)?;
                (0..=u8::MAX).filter(is_member).for_each(|byte| self.insert(case.fold(byte)));
                *text = &rest[end + 1..];
                return Some(());
            }
        }
        // git folds the letters of a range, but not one that stands alone.
        let first = take_unescaped(text)?;
        self.insert(first);
        if matches!(text, [b'-', next, ..] if *next != b']') {
            text.split_off_first();
            self.insert_folded(first..=take_unescaped(text)?, case);
        }
        Some(())
    }

    fn insert_folded(&mut self, range: RangeInclusive<u8>, case: Case) {
        range.for_each(|byte| self.insert(case.fold(byte)));
    }

    fn insert(&mut self, byte: u8) {
        self.bits[usize::from(byte / 64)] |= 1 << (byte % 64);
    }

    fn contains(&self, byte: u8) -> bool {
        let is_member = self.bits[usize::from(byte / 64)] & (1 << (byte % 64)) != 0;
        is_member != self.is_negated
    }
}

fn take_unescaped(text: &mut &[u8]) -> Option<u8> {
    match *text.split_off_first()? {
        b'\\' => text.split_off_first().copied(),
        byte => Some(byte),
    }
}

fn named_class(name: &[u8]) -> Option<fn(&u8) -> bool> {
    Some(match name {
        b"alnum" => u8::is_ascii_alphanumeric,
        b"alpha" => u8::is_ascii_alphabetic,
        b"blank" => |byte| b" \t".contains(byte),
        b"cntrl" => u8::is_ascii_control,
        b"digit" => u8::is_ascii_digit,
        b"graph" => u8::is_ascii_graphic,
        b"lower" => u8::is_ascii_lowercase,
        b"print" => |byte| (b' '..=b'~').contains(byte),
        b"punct" => u8::is_ascii_punctuation,
        b"space" => |byte| b" \t\n\r".contains(byte),
        b"upper" => u8::is_ascii_uppercase,
        b"xdigit" => u8::is_ascii_hexdigit,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(glob: &str, path: &str) -> bool {
        Glob::parse(glob.as_bytes(), Case::Sensitive).unwrap().matches(path.as_bytes())
    }

    /// A matcher that tried every choice for every star would never finish these.
    #[test]
    fn many_stars_do_not_multiply_the_work() {
        let (name, path) = ("a".repeat(255), "a/".repeat(255));
        assert!(!matches(&("*a".repeat(100) + "b?"), &name));
        assert!(matches(&"*a".repeat(100), &name));
        assert!(!matches(&("**/a/".repeat(100) + "b?"), &path));
        assert!(matches(&("**/a/".repeat(100) + "b"), &(path + "b")));
    }

    /// Before version 2.52, git let these stars cross a slash, against its manual.
    #[test]
    fn two_stars_after_a_letter_are_one() {
        assert_eq!(
            ["ab", "a/b", "ax/b", "a/x/b"].map(|path| matches("a**/b", path)),
            [false, true, true, false]
        );
    }
}
