//! Times as people type them, as GNU tar takes them, and as `date` and `git log` print them.

mod calendar;
mod relative;
mod zone;

use std::ffi::OsString;
use std::path::Path;

use jiff::civil::DateTime;
use phz::Timestamp;

const EXPECTED: &str = "expected @SECONDS since 1970, a time such as 2024-05-01 or 2024-05-01T12:00:00Z, \
    now, '2 days ago', or ./FILE for a file's time";

/// A parsed `--mtime`, with what to tell the user about it.
#[derive(Clone, Debug)]
pub struct TypedTime {
    pub time: Timestamp,
    /// A warning that digits were taken as seconds, though they could be a part of a date.
    pub warning: Option<String>,
    /// A note that shows what a time relative to the present came to.
    pub note: Option<String>,
}

/// Parses a time argument. As in tar, what starts with `.` or `/` is a file.
pub fn parse(argument: OsString) -> Result<TypedTime, String> {
    let path = Path::new(&argument);
    if argument.as_encoded_bytes().starts_with(b".") || path.has_root() {
        let modified = path.metadata().and_then(|file| file.modified());
        let time = modified.map_err(|error| format!("cannot read that file's time: {error}"))?.into();
        return Ok(TypedTime { time, warning: None, note: None });
    }
    let typed = match parse_text(argument.to_string_lossy().trim(), jiff::Timestamp::now()) {
        Err(_) if path.exists() => return Err("for a file's time, start its name with ./".into()),
        outcome => outcome?,
    };
    if typed.note.is_some() && env!("CARGO_BIN_NAME") == "phz-mpi" {
        return Err("each rank would read its own clock; write @$(date +%s)".into());
    }
    Ok(typed)
}

/// A time without a zone is in UTC, so that it means the same on every machine.
fn parse_text(text: &str, now: jiff::Timestamp) -> Result<TypedTime, String> {
    if let Some(date) = as_compact_date(text) {
        return Err(format!("it could be a date or seconds since 1970; write {date} or @{text}"));
    }
    if let Some(time) = seconds(text) {
        let warning = could_be_a_short_date(text).then(|| {
            let taken = jiff::Timestamp::from_second(time.seconds()).unwrap_or_default();
            format!("--mtime {text}: could be a date, but is taken as seconds since 1970, which is {taken}")
        });
        return Ok(TypedTime { time, warning, note: None });
    }
    let Moment { time, is_relative } = match relative::parse(text, now) {
        Some(time) => Moment { time, is_relative: true },
        None => calendar::parse(text, now)?,
    };
    let note = is_relative.then(|| format!("--mtime {} is {time:.0}", phz::escape(text.as_bytes())));
    Ok(TypedTime { time: from_nanoseconds(time.as_nanosecond()).ok_or(EXPECTED)?, warning: None, note })
}

struct Moment {
    time: jiff::Timestamp,
    /// Whether it depends on the present.
    is_relative: bool,
}

fn from_nanoseconds(all: i128) -> Option<Timestamp> {
    Timestamp::new(all.div_euclid(1_000_000_000).try_into().ok()?, all.rem_euclid(1_000_000_000) as u32)
}

/// Parses seconds since 1970, with or without a fraction, as `date +%s.%N` prints them. Without `@`,
/// `2024.05` is refused as too like a date.
fn seconds(text: &str) -> Option<Timestamp> {
    let number = text.trim_start_matches('@');
    let Some((whole, fraction)) = number.split_once('.') else {
        return Timestamp::new(number.parse().ok()?, 0);
    };
    if whole.len() < 9 && number == text
        || whole.is_empty()
        || !fraction.bytes().all(|byte| byte.is_ascii_digit())
    {
        return None;
    }
    from_nanoseconds(format!("{whole}{fraction:0<9.9}").parse().ok()?)
}

fn read_digits(digits: &str, formats: &[&str]) -> Option<DateTime> {
    let read = |format: &&str| {
        DateTime::strptime(format, digits).ok().filter(|time| (1900..2200).contains(&time.year()))
    };
    formats.iter().filter(|_| digits.bytes().all(|byte| byte.is_ascii_digit())).find_map(read)
}

/// Returns the full date that the digits could be, in ISO form. As seconds, no such digits are a time that
/// anyone means.
fn as_compact_date(digits: &str) -> Option<String> {
    match digits.len() {
        8 => read_digits(digits, &["%Y%m%d", "%d%m%Y", "%m%d%Y"]).map(|time| time.date().to_string()),
        12 => read_digits(digits, &["%Y%m%d%H%M"]).map(|time| time.to_string()),
        14 => read_digits(digits, &["%Y%m%d%H%M%S"]).map(|time| time.to_string()),
        _ => None,
    }
}

/// Whether the digits could be a partial date. Scripts do pass such numbers as seconds, so they cannot be
/// refused.
fn could_be_a_short_date(digits: &str) -> bool {
    let readings = match digits.len() {
        4 => vec![format!("{digits}0101")],
        6 => vec![format!("{digits}01"), format!("20{digits}")],
        10 => vec![format!("{digits}00")],
        _ => Vec::new(),
    };
    readings.iter().any(|date| date.as_str() >= "1970" && as_compact_date(date).is_some())
}

#[cfg(test)]
mod tests {
    const NOON: i64 = 1_714_564_800;
    const DAY: i64 = 86_400;
    const MIDNIGHT: i64 = NOON - DAY / 2;

    /// Parses `text` as if it were noon on 1 May 2024.
    fn parse(text: &str) -> Result<super::TypedTime, String> {
        super::parse_text(text, jiff::Timestamp::from_second(NOON).unwrap())
    }

    #[test]
    fn every_form_gives_its_moment() {
        for (text, seconds, nanoseconds) in [
            ("@-5", -5, 0),
            ("1700000000", 1_700_000_000, 0),
            ("315532800", 315_532_800, 0),
            ("@20240501", 20_240_501, 0),
            ("1700000000.25", 1_700_000_000, 250_000_000),
            ("1970-01-02", 86_400, 0),
            ("1970-01-01 00:01:00 UTC", 60, 0),
            ("1970-01-01T00:01:00 UTC", 60, 0),
            ("1970-01-01T01:00:00+01:00", 0, 0),
            ("1969-12-31T23:59:59.25Z", -1, 250_000_000),
            ("2024-05-01 12:00", NOON, 0),
            ("2024-05-01 14:00:00 +0200", NOON, 0),
            ("2024-05-01 06:30:00.5 -0530", NOON, 500_000_000),
            ("2024-05-01T14:00:00,5+02:00", NOON, 500_000_000),
            ("Wed May 1 14:00:00 2024 +0200", NOON, 0),
            ("Wed May  1 12:00:00 UTC 2024", NOON, 0),
            ("Wed May  1 03:00:00 PM +03 2024", NOON, 0),
            ("Wed 01 May 2024 12:00:00 AM GMT", NOON - 43_200, 0),
            ("Wed, 01 May 2024 08:00:00 -0400", NOON, 0),
            ("May 1, 2024", NOON - 43_200, 0),
            ("@1.5", 1, 500_000_000),
            ("2024/05/01", MIDNIGHT, 0),
            ("2024/5/1 12:00", NOON, 0),
            ("2024-5-1T12:00Z", NOON, 0),
            ("2024.05.01", MIDNIGHT, 0),
            ("2024/05/01 14:00:00+02:00", NOON, 0),
            ("2024-05-01 9:00 -03", NOON, 0),
            ("2024-05-01Z", MIDNIGHT, 0),
            ("UTC 2024-05-01", MIDNIGHT, 0),
            ("05/13/2024", MIDNIGHT + 12 * DAY, 0),
            ("13.05.2024", MIDNIGHT + 12 * DAY, 0),
            ("5/5/2024", MIDNIGHT + 4 * DAY, 0),
            ("1-May-2024", MIDNIGHT, 0),
            ("May-01-2024", MIDNIGHT, 0),
            ("1st May 2024 2pm UTC+2", NOON, 0),
            ("May 1,2024 at 1:30 p.m. +0130", NOON, 0),
            ("Apr. 30 2024 12 AM", MIDNIGHT - DAY, 0),
            ("May 1 2024 14:00+02:00", NOON, 0),
            ("Wed 2024-05-01T14:00:00+02:00", NOON, 0),
            ("Wed May 01 2024 14:00:00 GMT+0200 (Central European Summer Time)", NOON, 0),
            ("TZ=\"Europe/Paris\" 2024-05-01 14:00", NOON, 0),
        ] {
            let typed = parse(text).unwrap_or_else(|error| panic!("{text}: {error}"));
            assert_eq!(
                (Some(typed.time), typed.warning),
                (phz::Timestamp::new(seconds, nanoseconds), None),
                "{text}"
            );
        }
    }

    #[test]
    fn a_time_that_depends_on_the_present_is_said() {
        for (text, seconds) in [
            ("now", NOON),
            ("Today", NOON),
            ("yesterday", NOON - DAY),
            ("tomorrow", NOON + DAY),
            ("2 days ago", NOON - 2 * DAY),
            ("-1 hour", NOON - 3600),
            ("now + 90min", NOON + 5400),
            ("last month", NOON - 30 * DAY),
            ("next week", NOON + 7 * DAY),
            ("yesterday 00:00", MIDNIGHT - DAY),
            ("13:00", NOON + 3600),
            ("today 02:00 +1400", NOON),
        ] {
            let typed = parse(text).unwrap_or_else(|error| panic!("{text}: {error}"));
            assert_eq!((typed.time.seconds(), typed.note.is_some()), (seconds, true), "{text}");
        }
    }

    #[test]
    fn what_is_ambiguous_is_not_guessed_in_silence() {
        for text in ["20240501", "01052024", "202405011200", "20240501120000"] {
            let error = parse(text).unwrap_err();
            assert!(error.contains("2024-05-01") && error.contains(&format!("@{text}")), "{error}");
        }
        for text in ["2024", "202405", "240501", "2024050112"] {
            assert!(parse(text).unwrap().warning.is_some(), "{text}");
        }
        for text in ["05/01/2024", "1.5.2024 12:00", "01-05-2024"] {
            assert!(parse(text).unwrap_err().contains("2024-05-01"), "{text}");
            assert!(parse(text).unwrap_err().contains("2024-01-05"), "{text}");
        }
        for text in [
            "",
            "24/05/01",
            "1-May-24",
            "2024/13/01",
            "2024/02/30",
            "May 1",
            "Wed 12:00",
            "UTC",
            "1 day 2 hours ago",
            "99999999999 years ago",
            "2024-05-01 yesterday",
            "2024-03-31 02:30 Europe/Paris",
            "01/02/2024",
            "2024.05",
            "May 2024",
            "1 2 May 2024",
            "2024-05-01 12:00 XYZ",
            "May 1 2024 13:00 PM",
        ] {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
