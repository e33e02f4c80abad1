//! Sizes as people type them.

/// `4096`, `64K`, `1.5GiB` or `10MB`. A unit ending in just `B` is decimal.
pub fn size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) = text.split_at(
        text.find(|character: char| character.is_ascii_alphabetic() || character == ' ')
            .unwrap_or(text.len()),
    );
    let unit = unit.trim_start();
    let power = unit.chars().next().and_then(|prefix| "kmgtp".find(prefix)).map_or(0, |nth| nth as u32 + 1);
    let scale = match (power, unit.get(power.min(1) as usize..)) {
        (0, Some("" | "b")) | (1.., Some("" | "ib")) => Some(1024u64.pow(power)),
        (1.., Some("b")) => Some(1000u64.pow(power)),
        _ => None,
    };
    let fractional = |scale: u64| {
        Some(number.parse::<f64>().ok()? * scale as f64)
            .filter(|bytes| power > 0 && (0.0..u64::MAX as f64).contains(bytes))
    };
    let bytes = scale.and_then(|scale| {
        number
            .parse::<u64>()
            .map_or_else(|_| fractional(scale).map(|bytes| bytes as u64), |whole| whole.checked_mul(scale))
    });
    bytes.ok_or_else(|| "expected a size such as 4096, 64K or 1.5G".into())
}

pub fn block_size(text: &str) -> Result<usize, String> {
    match size(text)? {
        bytes @ 0x1_0000..=0x40_0000 => Ok(bytes as usize),
        bytes => Err(format!("that is {bytes} bytes; expected a size from 64K to 4M")),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes() {
        for (text, bytes) in [
            ("0", 0),
            ("4096", 4096),
            ("7B", 7),
            ("64K", 65_536),
            ("1.5 GiB", 3 << 29),
            ("10MB", 10_000_000),
            ("18446744073709551615", u64::MAX),
        ] {
            assert_eq!(super::size(text), Ok(bytes), "{text}");
        }
        for text in ["", "K", "-1", "-1K", "1.5", "1,000", "3 apples", "99999999P", "1é"] {
            assert!(super::size(text).is_err(), "{text}");
        }
    }
}
