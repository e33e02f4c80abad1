//! Lists of paths, as `find`, editors and Windows write them.

use std::ffi::OsString;
use std::io::Read;
use std::os::unix::ffi::OsStringExt;
use std::path::Path;

use super::failure::{Failure, Outcome, Status, shown};

/// The paths in the file, or on standard input for `-`.
pub fn read(list: &Path) -> Outcome<Vec<OsString>> {
    let mut bytes = Vec::new();
    let read = if list == Path::new("-") {
        std::io::stdin().read_to_end(&mut bytes)
    } else {
        std::fs::File::open(list).and_then(|mut file| file.read_to_end(&mut bytes))
    };
    read.map_err(|error| {
        Failure::new(
            Status::Failed,
            format_args!("{}: cannot read the list: {error}", shown(list)),
            "check the path",
        )
    })?;
    let paths = parse(&bytes).ok_or_else(|| {
        Failure::usage(
            format_args!("{}: the list is not in a known encoding", shown(list)),
            "save it as UTF-8",
        )
    })?;
    Ok(paths.into_iter().map(OsString::from_vec).collect())
}

/// Names may have spaces at their ends, so only line endings are trimmed.
fn parse(bytes: &[u8]) -> Option<Vec<Vec<u8>>> {
    let utf16 = |units: &[u8], unit: fn([u8; 2]) -> u16| {
        let (units, odd) = units.as_chunks();
        String::from_utf16(&units.iter().copied().map(unit).collect::<Vec<_>>())
            .ok()
            .filter(|_| odd.is_empty())
            .map(String::into_bytes)
    };
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return None,
        [0xff, 0xfe, units @ ..] => utf16(units, u16::from_le_bytes)?,
        [0xfe, 0xff, units @ ..] => utf16(units, u16::from_be_bytes)?,
        // UTF-16 without its mark would pass for one-letter names between NULs.
        _ if bytes.windows(3).any(|three| three == b"\0\n\0")
            || bytes.ends_with(b"\0\n") && bytes.starts_with(b"\0") =>
        {
            return None;
        }
        [0xef, 0xbb, 0xbf, text @ ..] | text => text.to_vec(),
    };
    if text.contains(&0) {
        return Some(
            text.split(|&byte| byte == 0)
                .filter(|path| !matches!(*path, b"" | b"\n" | b"\r\n"))
                .map(<[u8]>::to_vec)
                .collect(),
        );
    }
    let ending = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines = text
        .split(|&byte| byte == ending)
        .map(|line| &line[..line.iter().rposition(|&byte| byte != b'\r').map_or(0, |last| last + 1)]);
    Some(lines.filter(|line| !line.trim_ascii().is_empty()).map(<[u8]>::to_vec).collect())
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_form_gives_the_same_paths() {
        let utf16: Vec<u8> = "\u{feff}a b\r\nc/é \r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for list in ["a b\nc/é ", "\u{feff}a b\r\n\r\n \t\r\nc/é \r\n", "a b\rc/é \r", "a b\0c/é \0"]
            .map(str::as_bytes)
            .into_iter()
            .chain([&utf16[..]])
        {
            assert_eq!(super::parse(list), Some(vec!["a b".into(), "c/é ".into()]), "{list:?}");
        }
        assert_eq!(super::parse(b"new\nline\r\0"), Some(vec![b"new\nline\r".to_vec()]));
        assert_eq!(super::parse(&utf16[2..]), None);
    }
}
