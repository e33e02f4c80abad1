//! Pax extended headers: records of the form `LENGTH KEY=VALUE\n`.

use super::malformed;
use crate::error::Result;
use crate::format::Timestamp;

/// The prefix of the keys that hold extended attributes, for GNU tar and bsdtar alike.
pub const ATTRIBUTE: &[u8] = b"SCHILY.xattr.";

pub type Records = Vec<(Vec<u8>, Vec<u8>)>;

pub fn parse(mut bytes: &[u8]) -> Result<Records> {
    let mut records = Records::new();
    while bytes.first().is_some_and(|&byte| byte != 0) {
        let mut next = || {
            let space = bytes.iter().position(|&byte| byte == b' ')?;
            let record = bytes.split_off(..usize::try_from(number(&bytes[..space])?).ok()?)?;
            let body = record.get(space + 1..)?.strip_suffix(b"\n")?;
            let equals = body.iter().position(|&byte| byte == b'=')?;
            Some((body[..equals].to_vec(), body[equals + 1..].to_vec()))
        };
        records.push(next().ok_or_else(|| malformed("a pax header is malformed"))?);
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

pub fn number(text: &[u8]) -> Option<u64> {
    str::from_utf8(text).ok()?.parse().ok()
}

/// A signed decimal number of seconds.
pub fn parse_time(text: &[u8]) -> Option<Timestamp> {
    let text = str::from_utf8(text).ok()?;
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

/// An attribute's name in a key, where `=` would end the key.
pub fn encode_name(name: &[u8]) -> Vec<u8> {
    name.iter()
        .flat_map(
            |&byte| if b"=%".contains(&byte) { format!("%{byte:02X}").into_bytes() } else { vec![byte] },
        )
        .collect()
}

pub fn decode_name(mut encoded: &[u8]) -> Vec<u8> {
    let mut name = Vec::new();
    while let Some(&byte) = encoded.split_off_first() {
        let digits =
            encoded.get(..2).filter(|digits| byte == b'%' && digits.iter().all(u8::is_ascii_hexdigit));
        let escaped = digits.and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok());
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
