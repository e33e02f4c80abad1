//! Sizes and percentages as people type them.

use std::ops::RangeInclusive;

const BLOCK_SIZES: RangeInclusive<u64> = 4 << 10..=4 << 20;

/// Parses a size such as `4096`, `0x1000`, `64K`, `1.5GiB` or `10MB`. A unit ending in just `B` is decimal.
pub fn size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_lowercase();
    let bytes = match text.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None => with_unit(&text),
    };
    match bytes {
        Some(bytes) => Ok(bytes),
        None if text.contains(',') => {
            Err("a comma could mark thousands or a fraction; write 1500 or 1.5G".into())
        }
        None => Err("expected a size such as 4096, 64K or 1.5G".into()),
    }
}

fn with_unit(text: &str) -> Option<u64> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let power = unit.chars().next().and_then(|prefix| "kmgtp".find(prefix)).map_or(0, |nth| nth as u32 + 1);
    let scale = match (power, &unit[power.min(1) as usize..]) {
        (0, "" | "b" | "byte" | "bytes") | (1.., "" | "i" | "ib") => 1024u64.pow(power),
        (1.., "b") => 1000u64.pow(power),
        _ => return None,
    };
    if let Ok(whole) = number.trim_end().parse::<u64>() {
        return whole.checked_mul(scale);
    }
    let bytes = number.trim_end().parse::<f64>().ok()? * scale as f64;
    (power > 0 && (0.0..u64::MAX as f64).contains(&bytes)).then_some(bytes as u64)
}

/// Parses a block size. `4KB` falls just short of the least, and `64KB` of the least that zstd has and that
/// needs no dictionary. They are rounded up, since they can only mean those.
pub fn block_size(text: &str) -> Result<usize, String> {
    let is_in_kilobytes = text.trim().to_ascii_lowercase().ends_with("kb");
    match size(text)? {
        4_000 if is_in_kilobytes => Ok(4 << 10),
        64_000 if is_in_kilobytes => Ok(64 << 10),
        bytes if BLOCK_SIZES.contains(&bytes) => Ok(bytes as usize),
        bytes => Err(format!("that is {bytes} bytes; expected a size from 4K to 4M")),
    }
}

/// Parses a whole percentage, such as `5` or `5%`.
pub fn percent(text: &str) -> Result<u8, String> {
    let number = text.trim().strip_suffix('%').unwrap_or(text).trim();
    let percent = number.parse().ok().filter(|percent| *percent <= 100);
    percent.ok_or_else(|| "expected a whole percentage from 0 to 100, such as 5 or 5%".into())
}

#[cfg(test)]
mod tests {
    #[test]
    fn percentages() {
        for (text, percent) in [("0", 0), ("5", 5), ("5%", 5), (" 10 % ", 10), ("100%", 100)] {
            assert_eq!(super::percent(text), Ok(percent), "{text}");
        }
        for text in ["", "%", "101", "-5", "0.05", "2.5", "5%%", "5M", "dir"] {
            assert!(super::percent(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes() {
        for (text, bytes) in [
            ("0", 0),
            ("4096", 4096),
            ("7B", 7),
            ("64K", 65_536),
            ("1.5 GiB", 3 << 29),
            ("10MB", 10_000_000),
            ("64KB", 64_000),
            ("2Mi", 2 << 20),
            ("64\u{a0}k", 65_536),
            ("512 bytes", 512),
            ("0x1B", 27),
            ("18446744073709551615", u64::MAX),
        ] {
            assert_eq!(super::size(text), Ok(bytes), "{text}");
        }
        for text in ["", "K", "-1", "-1K", "1.5", "1,000", "3 apples", "99999999P", "1é"] {
            assert!(super::size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn only_a_decimal_size_that_falls_short_of_a_least_block_is_rounded() {
        for (text, bytes) in [
            ("64KB", 65_536),
            ("64 kb", 65_536),
            ("4KB", 4096),
            ("8KB", 8000),
            ("65KB", 65_000),
            ("64000", 64_000),
            ("128KB", 128_000),
            ("1MB", 1_000_000),
        ] {
            assert_eq!(super::block_size(text), Ok(bytes), "{text}");
        }
        for text in ["3KB", "4000", "64", "5MB"] {
            assert!(super::block_size(text).is_err(), "{text}");
        }
    }
}
