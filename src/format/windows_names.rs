//! Which names Windows can hold, and which it takes for the same. These rules are pure, and hold on any system.
//!
//! They follow Microsoft's "Naming Files, Paths, and Namespaces", and [MS-FSCC] 2.1.5 for short aliases.

use std::borrow::Cow;

use crate::util::utf16_of;

/// The most UTF-16 units in a name.
const MAX_LEN: usize = 255;
/// The most bytes that are kept of an extension when a name is shortened.
const MAX_EXTENSION_LEN: usize = 16;

/// Why Windows cannot hold a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    NotUnicode,
    Character,
    Ending,
    Device,
    TooLong,
}

impl Flaw {
    pub fn of(name: &[u8]) -> Option<Flaw> {
        let len = if name.is_ascii() { Some(name.len()) } else { utf16_of(name).map(|units| units.len()) };
        match len {
            None => Some(Flaw::NotUnicode),
            _ if name.iter().copied().any(is_forbidden) => Some(Flaw::Character),
            _ if matches!(name, [.., b'.' | b' ']) => Some(Flaw::Ending),
            _ if device_len(name).is_some() => Some(Flaw::Device),
            Some(len) => (len > MAX_LEN).then_some(Flaw::TooLong),
        }
    }

    /// Returns the words for it, which follow the name in a message.
    pub fn words(self) -> &'static str {
        match self {
            Flaw::NotUnicode => "is not Unicode, as a name on Windows must be",
            Flaw::Character => "has a character that Windows forbids in a name",
            Flaw::Ending => "ends in a dot or a space, which Windows drops",
            Flaw::Device => "is the name of a device on Windows",
            Flaw::TooLong => "is a longer name than Windows allows",
        }
    }
}

/// A colon would name a drive or a stream, and a backslash a directory.
fn is_forbidden(byte: u8) -> bool {
    byte < b' ' || br#"<>:"/\|?*"#.contains(&byte)
}

/// If the name stands for a device, whatever its extension, returns the length of the device's own name.
fn device_len(name: &[u8]) -> Option<usize> {
    let stem = name.split(|&byte| byte == b'.').next()?.trim_ascii_end();
    let is_among =
        |names: &[&str], part: &[u8]| names.iter().any(|name| part.eq_ignore_ascii_case(name.as_bytes()));
    let (port, number) = stem.split_at_checked(3)?;
    let is_numbered = matches!(number, [b'0'..=b'9']) || is_among(&["¹", "²", "³"], number);
    let is_device = is_among(&["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"], stem)
        || is_among(&["COM", "LPT"], port) && is_numbered;
    is_device.then_some(stem.len())
}

/// Returns a name that Windows can hold, which is `name` itself if that has no [`Flaw`].
///
/// A byte that may not stand where it does becomes `%` and two hex digits, a device's name gets a `_` after
/// it, and a long name is cut before its extension.
pub fn safe_name(name: &[u8]) -> Cow<'_, [u8]> {
    if Flaw::of(name).is_none() {
        return Cow::Borrowed(name);
    }
    let (mut safe, coded) = (String::new(), |byte: u8| format!("%{byte:02X}"));
    for chunk in name.utf8_chunks() {
        for character in chunk.valid().chars() {
            match u8::try_from(character) {
                Ok(byte) if is_forbidden(byte) => safe += &coded(byte),
                _ => safe.push(character),
            }
        }
        safe.extend(chunk.invalid().iter().copied().map(coded));
    }
    if let Some(&last @ (b'.' | b' ')) = safe.as_bytes().last() {
        safe.replace_range(safe.len() - 1.., &coded(last));
    }
    if let Some(len) = device_len(safe.as_bytes()) {
        safe.insert(len, '_');
    }
    let is_too_long = Flaw::of(safe.as_bytes()) == Some(Flaw::TooLong);
    Cow::Owned(if is_too_long { with_suffix(safe.as_bytes(), "~") } else { safe.into_bytes() })
}

/// Returns the safe name `name.txt` as `name (2).txt`, as Windows numbers its copies.
pub fn numbered(name: &[u8], number: u32) -> Vec<u8> {
    with_suffix(name, &format!(" ({number})"))
}

/// Puts `suffix` before the extension, and cuts what comes before it if the name would be too long.
fn with_suffix(name: &[u8], suffix: &str) -> Vec<u8> {
    let name = String::from_utf8_lossy(name);
    let dot = name.rfind('.').filter(|&dot| dot > 0 && name.len() - dot <= MAX_EXTENSION_LEN);
    let (stem, extension) = name.split_at(dot.unwrap_or(name.len()));
    let (mut kept, mut len) = (String::new(), suffix.len() + extension.len());
    for character in stem.chars() {
        len += character.len_utf16();
        if len > MAX_LEN {
            break;
        }
        kept.push(character);
    }
    [&kept, suffix, extension].concat().into_bytes()
}

/// Returns what is equal for two names if Windows takes them for the same. It compares each UTF-16 unit in upper
/// case, so `ß` is not `SS`, and nothing past the basic plane has a case.
pub fn windows_key(name: &[u8]) -> Vec<u8> {
    if name.is_ascii() {
        return name.to_ascii_uppercase();
    }
    let upper = |character: char| {
        let is_pair = |upper: &char| character.len_utf16() == 1 && upper.to_lowercase().eq([character]);
        character.to_uppercase().next().filter(is_pair).unwrap_or(character)
    };
    let mut key = Vec::with_capacity(name.len());
    for chunk in name.utf8_chunks() {
        key.extend(chunk.valid().chars().map(upper).collect::<String>().bytes());
        key.extend(chunk.invalid());
    }
    key
}

/// A set of short aliases that differ only in their numbers. NTFS gives `longer name.html` the alias
/// `LONGER~1.HTM`, and if four like that are taken, one such as `LO3F2A~1.HTM`.
#[derive(Debug, Hash, PartialEq, Eq)]
pub struct AliasFamily {
    start: Vec<u8>,
    has_hash: bool,
    extension: Vec<u8>,
}

impl AliasFamily {
    /// Returns the families from which `name` may be given an alias.
    pub fn given_to(name: &[u8]) -> Vec<AliasFamily> {
        if is_short(name) {
            return Vec::new();
        }
        let (stem, extension) = split_extension(name);
        let family = |len, has_hash| AliasFamily {
            start: short_form(stem, len),
            has_hash,
            extension: short_form(extension, 3),
        };
        vec![family(6, false), family(2, true)]
    }

    /// Returns the families that `name` itself belongs to.
    pub fn holding(name: &[u8]) -> Vec<AliasFamily> {
        let (stem, extension) = split_extension(name);
        let Some(tilde) = memchr::memrchr(b'~', stem).filter(|_| is_short(name)) else { return Vec::new() };
        let (start, number) = (&stem[..tilde], &stem[tilde + 1..]);
        if number.is_empty() || !number.iter().all(u8::is_ascii_digit) {
            return Vec::new();
        }
        let family = |start: &[u8], has_hash| AliasFamily {
            start: start.to_ascii_uppercase(),
            has_hash,
            extension: extension.to_ascii_uppercase(),
        };
        let hashed = start.split_last_chunk::<4>().filter(|(_, hash)| hash.iter().all(u8::is_ascii_hexdigit));
        [family(start, false)].into_iter().chain(hashed.map(|(start, _)| family(start, true))).collect()
    }
}

/// Whether some file system could have made `name` as an alias. They all put a tilde in it.
pub fn could_be_alias(name: &[u8]) -> bool {
    name.contains(&b'~') && is_short(name)
}

/// Whether the name fits DOS's form of eight and three characters, and so needs no alias.
fn is_short(name: &[u8]) -> bool {
    let (stem, extension) = split_extension(name);
    short_form(stem, 8).eq_ignore_ascii_case(stem) && short_form(extension, 3).eq_ignore_ascii_case(extension)
}

fn split_extension(name: &[u8]) -> (&[u8], &[u8]) {
    match memchr::memrchr(b'.', name) {
        Some(dot @ 1..) => (&name[..dot], &name[dot + 1..]),
        _ => (name, b""),
    }
}

/// Returns the first `len` characters of `part` that DOS allows, in upper case.
fn short_form(part: &[u8], len: usize) -> Vec<u8> {
    let kept = part.iter().filter(|&&byte| byte.is_ascii_graphic() && byte != b'.').take(len);
    kept.map(|byte| if b"+,;=[]".contains(byte) { b'_' } else { byte.to_ascii_uppercase() }).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn each_flaw_has_its_safe_name() {
        for (name, flaw, safe) in [
            (&br"..\..\x"[..], Flaw::Character, "..%5C..%5Cx"),
            (b"C:", Flaw::Character, "C%3A"),
            (b"a:b:$DATA", Flaw::Character, "a%3Ab%3A$DATA"),
            (b"<\"|?*>\n", Flaw::Character, "%3C%22%7C%3F%2A%3E%0A"),
            (b"caf\xe9", Flaw::NotUnicode, "caf%E9"),
            (b".. ", Flaw::Ending, "..%20"),
            (b"...", Flaw::Ending, "..%2E"),
            (b"nul.", Flaw::Ending, "nul%2E"),
            (b"aux.c", Flaw::Device, "aux_.c"),
            (b"NUL.tar.gz", Flaw::Device, "NUL_.tar.gz"),
            (b"Con  .txt", Flaw::Device, "Con_  .txt"),
            (b"conin$", Flaw::Device, "conin$_"),
            (b"lpt0", Flaw::Device, "lpt0_"),
            ("COM¹".as_bytes(), Flaw::Device, "COM¹_"),
        ] {
            assert_eq!((Flaw::of(name), &*safe_name(name)), (Some(flaw), safe.as_bytes()));
        }
        for name in [" a", ".a", "com", "com10", "COM⁴", "nulx.c", "a.nul", "50%", &"é".repeat(255)] {
            assert_eq!(Flaw::of(name.as_bytes()), None, "{name}");
        }
        assert_eq!(Flaw::of(b"lone \xed\xa0\xbd"), None);
        let long = format!("{}.txt", "😀".repeat(126));
        assert_eq!(*safe_name(long.as_bytes()), *format!("{}~.txt", "😀".repeat(125)).as_bytes());
    }

    #[test]
    fn case_is_ignored_unit_by_unit() {
        let same = |a: &str, b: &str| windows_key(a.as_bytes()) == windows_key(b.as_bytes());
        assert!(same("xt_DSCP.c", "xt_dscp.c") && same("Éя", "éЯ"));
        assert!(!same("ß", "SS") && !same("ı", "I") && !same("é", "e\u{301}") && !same("𐐀", "𐐨"));
    }

    #[test]
    fn an_alias_is_in_a_family_of_its_long_name() {
        let is_alias = |short: &str, long: &str| {
            AliasFamily::holding(short.as_bytes())
                .iter()
                .any(|it| AliasFamily::given_to(long.as_bytes()).contains(it))
        };
        assert!(is_alias("PROGRA~1", "Program Files") && is_alias("git~1", ".git"));
        assert!(is_alias("LO3F2A~1.HTM", "longer name.html") && is_alias("A_BTAR~2.GZ", "a+b.tar.gz"));
        assert!(!is_alias("photo~1.jpg", "photo.jpg") && !is_alias("photo~1.jpg", "photographs.jpg"));
        assert!(!is_alias("PROGRA~1.TXT", "Program Files") && !is_alias("PROGRA~", "Program Files"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

        #[test]
        fn a_safe_name_has_no_flaw(
            start in "(nul|COM¹|\\.\\.|)[a. :é😀\\\\]{0,4}",
            filler in "[a .:]",
            len in prop_oneof![Just(0), 240..260usize],
            end in prop::collection::vec(1..=255u8, 1..4),
        ) {
            let name = [start.as_bytes(), filler.repeat(len).as_bytes(), &end].concat();
            let safe = safe_name(&name);
            prop_assert_eq!((Flaw::of(&safe), Flaw::of(&numbered(&safe, 12))), (None, None));
        }
    }
}
