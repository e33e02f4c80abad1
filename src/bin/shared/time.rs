//! Times as people type them, and as `date` and `git log` print them.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::{Offset, TimeZone};
use phz::Timestamp;

const EXPECTED: &str = "expected @SECONDS since 1970, or a time such as 2024-05-01 or 2024-05-01T12:00:00Z";
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

#[derive(Clone, Debug)]
pub struct TypedTime {
    pub time: Timestamp,
    /// For digits that were taken as seconds, though they could be a part of a date.
    pub doubt: Option<String>,
}

/// A time without a zone is in UTC, so that it means the same on every machine.
pub fn parse(text: &str) -> Result<TypedTime, String> {
    let text = text.trim();
    if let Some(date) = as_compact_date(text) {
        return Err(format!("it could be a date or seconds since 1970; write {date} or @{text}"));
    }
    let time = match seconds(text.trim_start_matches('@')) {
        Some(time) => time,
        None => from_nanoseconds(calendar_time(text)?.as_nanosecond()).ok_or(EXPECTED)?,
    };
    let doubt = could_be_a_short_date(text).then(|| {
        let taken = jiff::Timestamp::from_second(time.seconds()).unwrap_or_default();
        format!("--mtime {text}: could be a date, but is taken as seconds since 1970, which is {taken}")
    });
    Ok(TypedTime { time, doubt })
}

fn from_nanoseconds(all: i128) -> Option<Timestamp> {
    Timestamp::new(all.div_euclid(1_000_000_000).try_into().ok()?, all.rem_euclid(1_000_000_000) as u32)
}

/// With or without a fraction, as `date +%s.%N` prints it. Without `@`, `2024.05` is too like a date.
fn seconds(text: &str) -> Option<Timestamp> {
    let Some((whole, fraction)) = text.split_once('.') else { return Timestamp::new(text.parse().ok()?, 0) };
    if whole.len() < 9 || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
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

/// How to write the whole date that the digits could be. As seconds, none is a time that anyone means.
fn as_compact_date(digits: &str) -> Option<String> {
    match digits.len() {
        8 => read_digits(digits, &["%Y%m%d", "%d%m%Y", "%m%d%Y"]).map(|time| time.date().to_string()),
        12 => read_digits(digits, &["%Y%m%d%H%M"]).map(|time| time.to_string()),
        14 => read_digits(digits, &["%Y%m%d%H%M%S"]).map(|time| time.to_string()),
        _ => None,
    }
}

/// These are also seconds that scripts do pass, so they cannot be refused.
fn could_be_a_short_date(digits: &str) -> bool {
    let readings = match digits.len() {
        4 => vec![format!("{digits}0101")],
        6 => vec![format!("{digits}01"), format!("20{digits}")],
        10 => vec![format!("{digits}00")],
        _ => Vec::new(),
    };
    readings.iter().any(|date| date.as_str() >= "1970" && as_compact_date(date).is_some())
}

fn calendar_time(text: &str) -> Result<jiff::Timestamp, String> {
    if let Ok(time) = text.parse() {
        return Ok(time);
    }
    let (civil, zone) = match text.parse::<DateTime>() {
        // The crate would pass over a zone in brackets.
        Ok(_) if text.contains('[') => return Err(EXPECTED.into()),
        Ok(civil) => (civil, None),
        Err(_) => in_words(text).ok_or(EXPECTED)?,
    };
    let offset = zone.map_or(Ok(Offset::UTC), |zone| offset_of(zone, civil))?;
    offset.to_timestamp(civil).map_err(|_| EXPECTED.into())
}

/// A date, a clock time and a zone, in any order: `Wed May  1 02:00:00 PM CEST 2024`.
fn in_words(text: &str) -> Option<(DateTime, Option<&str>)> {
    let among =
        |names: &[&str], word: &str| names.iter().position(|name| word.len() >= 3 && name.starts_with(word));
    let (mut date, mut clock, mut zone, mut is_afternoon) = (None, None, None, None);
    let (mut year, mut month, mut day) = (None, None, None);
    for word in text.split_whitespace().map(|word| word.trim_end_matches(',')) {
        let lower = word.to_lowercase();
        let is_number = word.bytes().all(|byte| byte.is_ascii_digit());
        let is_repeat = if among(&WEEKDAYS, &lower).is_some() {
            false
        } else if let Some(nth) = among(&MONTHS, &lower) {
            month.replace(nth as i8 + 1).is_some()
        } else if lower == "am" || lower == "pm" {
            is_afternoon.replace(lower == "pm").is_some()
        } else if is_number && word.len() == 4 {
            year.replace(word.parse().ok()?).is_some()
        } else if is_number {
            day.replace(word.parse().ok()?).is_some()
        } else if !word.starts_with(|first: char| first.is_ascii_digit()) {
            zone.replace(word).is_some()
        } else if word.contains('-') {
            let both = word.parse::<DateTime>().ok()?;
            date.replace(both.date()).is_some()
                || (lower.contains('t') && clock.replace(both.time()).is_some())
        } else {
            clock.replace(word.parse::<Time>().ok()?).is_some()
        };
        if is_repeat {
            return None;
        }
    }
    let date = match date {
        Some(date) if (year, month, day) == (None, None, None) => date,
        Some(_) => return None,
        None => Date::new(year?, month?, day?).ok()?,
    };
    let mut clock = clock.unwrap_or_default();
    if let Some(is_afternoon) = is_afternoon {
        let hour = Some(clock.hour()).filter(|hour| (1..=12).contains(hour))?;
        clock = clock.with().hour(hour % 12 + if is_afternoon { 12 } else { 0 }).build().ok()?;
    }
    Some((date.to_datetime(clock), zone))
}

/// A number, or an abbreviation. That is the local zone's if it fits, and else must mean one offset.
fn offset_of(zone: &str, civil: DateTime) -> Result<Offset, String> {
    if ["UTC", "GMT", "UT", "Z"].iter().any(|name| name.eq_ignore_ascii_case(zone)) {
        return Ok(Offset::UTC);
    }
    if zone.starts_with(['+', '-']) {
        let pieces = format!("{civil}{zone}");
        let offset =
            jiff::fmt::temporal::Pieces::parse(&pieces).ok().and_then(|pieces| pieces.to_numeric_offset());
        return offset.ok_or_else(|| EXPECTED.into());
    }
    // When clocks go back, a time comes twice, and the abbreviation tells which is meant.
    let in_place = |place: TimeZone| {
        let moments = place.to_ambiguous_timestamp(civil);
        let infos = [moments.earlier(), moments.later()]
            .into_iter()
            .flatten()
            .map(|moment| place.to_offset_info(moment));
        infos.filter(|info| info.abbreviation().eq_ignore_ascii_case(zone)).map(|info| info.offset()).next()
    };
    if let Some(offset) = in_place(TimeZone::system()) {
        return Ok(offset);
    }
    let places = jiff::tz::db().available().filter_map(|name| TimeZone::get(name.as_str()).ok());
    let mut offsets = places.filter_map(in_place);
    match offsets.next() {
        Some(first) if offsets.all(|other| other == first) => Ok(first),
        _ => Err(format!(
            "the zone {} is unknown or has several meanings; give it as +HHMM",
            phz::escape(zone.as_bytes())
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::parse;

    const NOON: i64 = 1_714_564_800;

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
        ] {
            let typed = parse(text).unwrap_or_else(|error| panic!("{text}: {error}"));
            assert_eq!(
                (Some(typed.time), typed.doubt),
                (phz::Timestamp::new(seconds, nanoseconds), None),
                "{text}"
            );
        }
    }

    #[test]
    fn what_is_ambiguous_is_not_guessed_in_silence() {
        for text in ["20240501", "01052024", "202405011200", "20240501120000"] {
            let error = parse(text).unwrap_err();
            assert!(error.contains("2024-05-01") && error.contains(&format!("@{text}")), "{error}");
        }
        for text in ["2024", "202405", "240501", "2024050112"] {
            assert!(parse(text).unwrap().doubt.is_some(), "{text}");
        }
        for text in [
            "",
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
