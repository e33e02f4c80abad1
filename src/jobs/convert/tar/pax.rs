//! Pax extended headers: records of the form `LENGTH KEY=VALUE\n`.

use std::collections::HashSet;

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;

use super::malformed;
use crate::format::Timestamp;
use crate::util::{Error, ErrorKind, Growing, Result, escape};

/// The prefix of the keys that hold extended attributes, for GNU tar and bsdtar alike.
pub const ATTRIBUTE: &[u8] = b"SCHILY.xattr.";
/// bsdtar's own prefix for attributes, with the name percent-encoded and the value in base 64.
const ENCODED_ATTRIBUTE: &[u8] = b"LIBARCHIVE.xattr.";
/// The key that `tar --selinux` writes.
const SELINUX_LABEL: &[u8] = b"RHT.security.selinux";

pub type Records = Vec<(Vec<u8>, Vec<u8>)>;

pub fn parse(mut bytes: &[u8]) -> Result<Records> {
    let mut records = Records::new();
    while bytes.first().is_some_and(|&byte| byte != 0) {
        let mut next = || {
            let space = bytes.iter().position(|&byte| byte == b' ')?;
            let record = bytes.split_off(..number::<usize>(&bytes[..space])?)?;
            let body = record.get(space + 1..)?.strip_suffix(b"\n")?;
            let equals = body.iter().position(|&byte| byte == b'=')?;
            Some((body[..equals].to_vec(), body[equals + 1..].to_vec()))
        };
        let record = next().ok_or_else(|| malformed("a pax header is malformed"))?;
        records.room_for(1, 64 + record.0.len() + record.1.len())?.push(record);
    }
    Ok(records)
}

pub fn put(out: &mut Vec<u8>, key: &[u8], value: &[u8]) {
    // The length counts its own digits.
    let digits = |len: usize| len.ilog10() as usize + 1;
    let body = key.len() + value.len() + 3;
    out.extend(format!("{} ", body + digits(body + digits(body))).bytes());
    out.extend([key, b"=", value, b"\n"].concat());
}

/// Returns the last value of a key. An empty value unsets the key.
pub fn value<'a>(records: &'a Records, key: &str) -> Option<&'a [u8]> {
    let (_, value) = records.iter().rfind(|record| record.0 == key.as_bytes())?;
    (!value.is_empty()).then_some(value)
}

pub fn number<T: std::str::FromStr>(text: &[u8]) -> Option<T> {
    str::from_utf8(text).ok()?.parse().ok()
}

pub fn is_converted(key: &[u8]) -> bool {
    let keys = ["path", "linkpath", "size", "uid", "gid", "mtime", "SCHILY.devmajor", "SCHILY.devminor"];
    let families = [ATTRIBUTE, ENCODED_ATTRIBUTE, SELINUX_LABEL, b"GNU.sparse."];
    keys.iter().any(|known| known.as_bytes() == key) || families.iter().any(|start| key.starts_with(start))
}

/// Whether a key holds only what phz never stores for any file, or nothing about the file at all.
pub fn is_ignorable(key: &[u8]) -> bool {
    let keys = [
        "atime",
        "ctime",
        "uname",
        "gname",
        "comment",
        "charset",
        "hdrcharset",
        "SCHILY.dev",
        "SCHILY.ino",
        "SCHILY.nlink",
        "LIBARCHIVE.creationtime",
        "GNU.dumpdir",
    ];
    keys.iter().any(|known| known.as_bytes() == key)
}

pub fn is_access_list(key: &[u8]) -> bool {
    key.starts_with(b"SCHILY.acl.")
}

pub fn shown_key(key: &[u8]) -> impl std::fmt::Display + '_ {
    escape(&key[..key.len().min(300)])
}

/// Returns the extended attributes in all three forms. Of two with one name, the later should be preferred.
pub fn attributes(records: &Records, warnings: &mut Vec<Error>) -> Vec<(Vec<u8>, Vec<u8>)> {
    let under = |prefix: &'static [u8]| {
        records.iter().filter_map(move |(key, value)| Some((key.strip_prefix(prefix)?, value)))
    };
    // bsdtar writes each in both forms, under one encoded name.
    let encoded: HashSet<&[u8]> = under(ENCODED_ATTRIBUTE).map(|(name, _)| name).collect();
    let mut attributes = Vec::new();
    for (_, label) in under(SELINUX_LABEL).filter(|(rest, label)| rest.is_empty() && !label.is_empty()) {
        attributes.push((b"security.selinux".to_vec(), label.clone()));
    }
    for (name, value) in under(ATTRIBUTE) {
        attributes
            .push((decode_name(name, |byte| encoded.contains(name) || b"=%".contains(&byte)), value.clone()));
    }
    for (name, value) in under(ENCODED_ATTRIBUTE) {
        let unpadded = value.split(|&byte| byte == b'=').next().unwrap_or_default();
        match BASE64_STANDARD_NO_PAD.decode(unpadded) {
            Ok(value) => attributes.push((decode_name(name, |_| true), value)),
            Err(_) => {
                let warning =
                    Error::new(ErrorKind::Unsupported, "an attribute is not valid base 64; left out");
                warnings.push(warning.with_detail(shown_key(name)));
            }
        }
    }
    attributes
}

/// Parses a signed decimal number of seconds.
pub fn parse_time(text: &[u8]) -> Option<Timestamp> {
    let text = str::from_utf8(text).ok()?;
    // GNU tar and bsdtar both ignore whatever follows the number.
    let text =
        text.split(|character: char| !character.is_ascii_digit() && !"+-.".contains(character)).next()?;
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let (seconds, nanoseconds): (i64, u32) = (whole.parse().ok()?, format!("{fraction:0<9.9}").parse().ok()?);
    match text.starts_with('-') && nanoseconds > 0 {
        true => Timestamp::new(seconds.checked_sub(1)?, 1_000_000_000 - nanoseconds),
        false => Timestamp::new(seconds, nanoseconds),
    }
}

pub fn format_time(time: Timestamp) -> String {
    match (time.seconds(), time.nanoseconds()) {
        (seconds @ ..0, nanoseconds @ 1..) => {
            format!("-{}.{:09}", -(seconds + 1), 1_000_000_000 - nanoseconds)
        }
        (seconds, nanoseconds) => format!("{seconds}.{nanoseconds:09}"),
    }
}

/// Escapes an attribute's name for use in a key, where `=` would end the key.
pub fn encode_name(name: &[u8]) -> Vec<u8> {
    name.iter()
        .flat_map(
            |&byte| if b"=%".contains(&byte) { format!("%{byte:02X}").into_bytes() } else { vec![byte] },
        )
        .collect()
}

/// Undoes `%XX` for the bytes that the writer would have escaped.
fn decode_name(mut encoded: &[u8], is_escaped: impl Fn(u8) -> bool) -> Vec<u8> {
    let mut name = Vec::new();
    while let Some(&byte) = encoded.split_off_first() {
        let digits =
            encoded.get(..2).filter(|digits| byte == b'%' && digits.iter().all(u8::is_ascii_hexdigit));
        let escaped = digits.and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok());
        let escaped = escaped.filter(|&byte| is_escaped(byte));
        encoded = &encoded[if escaped.is_some() { 2 } else { 0 }..];
        name.push(escaped.unwrap_or(byte));
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_of_every_length_survive_newlines() {
        for len in 0..1100 {
            let (mut bytes, value) = (Vec::new(), vec![b'\n'; len]);
            put(&mut bytes, b"k", &value);
            assert_eq!(parse(&bytes).unwrap(), [(b"k".to_vec(), value)]);
        }
    }

    #[test]
    fn times_before_1970_count_their_fraction_backwards() {
        for (text, seconds, nanoseconds) in
            [("-1.250000000", -2, 750_000_000), ("-0.500000000", -1, 500_000_000), ("7.000000001", 7, 1)]
        {
            let time = Timestamp::new(seconds, nanoseconds).unwrap();
            assert_eq!((parse_time(text.as_bytes()), format_time(time)), (Some(time), text.into()));
        }
    }
}
