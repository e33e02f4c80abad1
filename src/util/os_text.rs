//! The bytes that an archive stores for a name of this system, and back.
//!
//! On Unix a name is bytes already. On Windows it is UTF-16 that may have unpaired surrogates, and is stored as
//! WTF-8: UTF-8 in which such a surrogate takes three bytes, like any character near it.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::path::Path;

/// Converts a path on this system to the bytes that an archive stores.
pub fn bytes_of(path: &(impl AsRef<OsStr> + ?Sized)) -> &[u8] {
    // The standard library keeps Windows' names as WTF-8, but does not promise to. A test checks it.
    path.as_ref().as_encoded_bytes()
}

/// Converts a name in an archive to a path on this system. Bytes that the system has no name for become
/// replacement characters.
pub fn path_from(bytes: &[u8]) -> Cow<'_, Path> {
    #[cfg(unix)]
    return Cow::Borrowed(Path::new(<OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes)));
    #[cfg(not(unix))]
    match str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(Path::new(text)),
        #[cfg(windows)]
        Err(_) if let Some(units) = utf16_of(bytes) => {
            Cow::Owned(<std::ffi::OsString as std::os::windows::ffi::OsStringExt>::from_wide(&units).into())
        }
        Err(_) => Cow::Owned(String::from_utf8_lossy(bytes).into_owned().into()),
    }
}

/// Decodes WTF-8. Returns `None` for other bytes, so that no two names have the same result.
pub fn utf16_of(mut bytes: &[u8]) -> Option<Vec<u16>> {
    let mut units = Vec::with_capacity(bytes.len());
    while let Some(chunk) = bytes.utf8_chunks().next() {
        units.extend(chunk.valid().encode_utf16());
        bytes = match bytes[chunk.valid().len()..] {
            [] => break,
            // Two surrogates that make a pair must be written as one character.
            [0xed, 0xa0..=0xaf, _, 0xed, 0xb0..=0xbf, ..] => return None,
            [0xed, high @ 0xa0..=0xbf, low @ 0x80..=0xbf, ref rest @ ..] => {
                units.push(0xd000 | u16::from(high & 0x3f) << 6 | u16::from(low & 0x3f));
                rest
            }
            _ => return None,
        };
    }
    Some(units)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_wtf8_has_a_form_in_utf16() {
        assert_eq!(utf16_of("aé😀".as_bytes()).unwrap(), [0x61, 0xe9, 0xd83d, 0xde00]);
        assert_eq!(utf16_of(b"a\xed\xb8\x80\xed\xa0\xbdz").unwrap(), [0x61, 0xde00, 0xd83d, 0x7a]);
        for other in [&b"caf\xe9"[..], b"\xed\xa0", b"\xed\xa0\xbd\xed\xb8\x80", b"\xc0\xaf"] {
            assert_eq!(utf16_of(other), None, "{other:x?}");
        }
    }

    #[test]
    fn a_name_with_an_unpaired_surrogate_comes_back() {
        let bytes = b"a\xed\xa0\xbd.txt";
        assert_eq!(bytes_of(&*path_from(bytes)), bytes);
    }
}
