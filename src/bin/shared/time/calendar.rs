//! A date, a clock time and a zone, in any order: `Wed May  1 02:00:00 PM CEST 2024`.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::Offset;
use jiff::{Timestamp, ToSpan};

use super::{EXPECTED, Moment, relative, zone};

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

pub fn parse(text: &str, now: Timestamp) -> Result<Moment, String> {
    if let Ok(time) = text.parse() {
        return Ok(Moment { time, is_relative: false });
    }
    let parts = match text.parse::<DateTime>() {
        // The crate would pass over a zone in brackets.
        Ok(_) if text.contains('[') => return Err(EXPECTED.into()),
        Ok(civil) => Parts { date: Some(civil.date()), clock: Some(civil.time()), ..Parts::default() },
        Err(_) => Parts::of(text)?,
    };
    let offset_at = |civil| parts.zone.map_or(Ok(Offset::UTC), |zone| zone::offset_of(zone, civil));
    let date = match parts.days_from_today() {
        Some(days) => {
            let today = offset_at(Offset::UTC.to_datetime(now))?.to_datetime(now).date();
            today.checked_add(days.days()).ok()
        }
        None => parts.date(),
    };
    let civil = date.ok_or(EXPECTED)?.to_datetime(parts.clock().ok_or(EXPECTED)?);
    let time = offset_at(civil)?.to_timestamp(civil).map_err(|_| EXPECTED)?;
    Ok(Moment { time, is_relative: parts.days_from_today().is_some() })
}

#[derive(Default)]
struct Parts<'a> {
    date: Option<Date>,
    year: Option<i16>,
    month: Option<i8>,
    day: Option<i8>,
    /// A day such as `yesterday`, in days from today.
    named_day: Option<i64>,
    has_weekday: bool,
    clock: Option<Time>,
    is_afternoon: Option<bool>,
    zone: Option<&'a str>,
}

/// Sets `part`. Fails if `value` could not be read, or if the part has been given already.
fn set<T>(part: &mut Option<T>, value: Option<T>) -> Result<(), String> {
    if part.is_some() || value.is_none() {
        return Err(EXPECTED.into());
    }
    *part = value;
    Ok(())
}

impl<'a> Parts<'a> {
    fn of(text: &'a str) -> Result<Parts<'a>, String> {
        // Mail and browsers put the zone's name in brackets, after its offset.
        let text = match text.split_once(" (") {
            Some((time, name)) if name.ends_with(')') && time.contains(['+', '-']) && time.contains(':') => {
                time
            }
            _ => text,
        };
        // In a clock time, a comma may start a fraction.
        let split = |word: &'a str| {
            word.trim_end_matches(',').split(move |letter| letter == ',' && !word.contains(':'))
        };
        let mut words = text.split_whitespace().flat_map(split).filter(|word| !word.is_empty()).peekable();
        let mut parts = Parts::default();
        while let Some(word) = words.next() {
            if parts.clock.is_none()
                && is_number(word)
                && words.peek().is_some_and(|next| is_afternoon(next).is_some())
            {
                parts.add_clock(word)?;
            } else {
                parts.add(word)?;
            }
        }
        Ok(parts)
    }

    fn add(&mut self, word: &'a str) -> Result<(), String> {
        let ordinal = ["st", "nd", "rd", "th", "."].iter().find_map(|ending| word.strip_suffix(ending));
        let number = Some(ordinal.unwrap_or(word)).filter(|digits| is_number(digits));
        if word == "at" {
            Ok(())
        } else if place_among(&WEEKDAYS, word).is_some() {
            self.has_weekday = true;
            Ok(())
        } else if let Some(month) = place_among(&MONTHS, word) {
            set(&mut self.month, Some(month))
        } else if let Some(days) = relative::named_day(word) {
            set(&mut self.named_day, Some(days))
        } else if is_afternoon(word).is_some() {
            set(&mut self.is_afternoon, is_afternoon(word))
        } else if let Some(digits) = number {
            match digits.len() {
                4 => set(&mut self.year, digits.parse().ok()),
                _ => set(&mut self.day, digits.parse().ok()),
            }
        } else if let Some((fields, rest)) = date_fields(word) {
            set(&mut self.date, Some(date_of(fields)?))?;
            match rest.strip_prefix(['T', 't', '_']) {
                Some(clock) => self.add_clock(clock),
                None if rest.is_empty() => Ok(()),
                // A number here could be an offset or an hour.
                None => set(&mut self.zone, Some(rest).filter(|zone| zone.starts_with(char::is_alphabetic))),
            }
        } else if word.starts_with(|first: char| first.is_ascii_digit()) {
            self.add_clock(word)
        } else {
            set(&mut self.zone, Some(word))
        }
    }

    /// Adds a clock time such as `9:05`, `2pm` or `14:00:00+02:00`.
    fn add_clock(&mut self, word: &'a str) -> Result<(), String> {
        let end = word.find(|letter: char| !letter.is_ascii_digit() && !":.,".contains(letter));
        let (digits, rest) = word.split_at(end.unwrap_or(word.len()));
        let padding = if digits.find(':').unwrap_or(digits.len()) == 1 { "0" } else { "" };
        // Without a colon, `2024-05` would pass for a time and an offset.
        let is_plausible = digits.contains(':') || !rest.starts_with(['+', '-']) || self.date.is_some();
        set(&mut self.clock, format!("{padding}{digits}").parse().ok().filter(|_| is_plausible))?;
        match is_afternoon(rest) {
            _ if rest.is_empty() => Ok(()),
            None => set(&mut self.zone, Some(rest)),
            half => set(&mut self.is_afternoon, half),
        }
    }

    /// Returns the day relative to today, if there is a clock time but no date.
    fn days_from_today(&self) -> Option<i64> {
        let has_date = self.date.is_some() || self.has_loose_fields() || self.has_weekday;
        (self.clock.is_some() && !has_date).then(|| self.named_day.unwrap_or(0))
    }

    fn has_loose_fields(&self) -> bool {
        self.year.is_some() || self.month.is_some() || self.day.is_some()
    }

    fn date(&self) -> Option<Date> {
        match self.date {
            _ if self.named_day.is_some() => None,
            Some(date) => (!self.has_loose_fields()).then_some(date),
            None => Date::new(self.year?, self.month?, self.day?).ok(),
        }
    }

    fn clock(&self) -> Option<Time> {
        let clock = self.clock.unwrap_or_default();
        let Some(is_afternoon) = self.is_afternoon else { return Some(clock) };
        let hour = Some(clock.hour()).filter(|hour| (1..=12).contains(hour))?;
        clock.with().hour(hour % 12 + if is_afternoon { 12 } else { 0 }).build().ok()
    }
}

fn is_number(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit())
}

/// Returns the position of `word` in `names`, counted from 1. A name may be shortened to three letters or
/// more.
fn place_among(names: &[&str], word: &str) -> Option<i8> {
    let word = word.trim_end_matches('.').to_lowercase();
    names.iter().position(|name| word.len() >= 3 && name.starts_with(&word)).map(|nth| nth as i8 + 1)
}

fn is_afternoon(word: &str) -> Option<bool> {
    match word.to_lowercase().as_str() {
        "am" | "a.m." => Some(false),
        "pm" | "p.m." => Some(true),
        _ => None,
    }
}

/// Returns the three fields of a date such as `2024/05/01` or `1-May-2024`, and the rest of the word.
fn date_fields(word: &str) -> Option<([&str; 3], &str)> {
    let separator =
        word.chars().find(|letter| !letter.is_alphanumeric()).filter(|mark| "-/.".contains(*mark))?;
    let (first, rest) = word.split_once(separator)?;
    let (second, rest) = rest.split_once(separator)?;
    let (third, rest) =
        rest.split_at(rest.find(|letter: char| !letter.is_ascii_digit()).unwrap_or(rest.len()));
    let fields = [first, second, third];
    let is_field = |field: &&str| is_number(field) || place_among(&MONTHS, field).is_some();
    fields.iter().all(is_field).then_some((fields, rest))
}

/// Makes a date of three fields. With the year last, the month comes first in America and second elsewhere,
/// so it fails if the two orders give different dates.
fn date_of([first, second, third]: [&str; 3]) -> Result<Date, String> {
    let date = |year: &str, month: &str, day: &str| {
        let month = place_among(&MONTHS, month).or(month.parse().ok())?;
        Date::new(year.parse().ok()?, month, day.parse().ok()?).ok()
    };
    let readings = if is_number(first) && first.len() == 4 {
        [date(first, second, third), None]
    } else if third.len() == 4 {
        [date(third, first, second), date(third, second, first)]
    } else {
        return Err("which number is the year? Write it in full, as in 2024-05-01".into());
    };
    match readings {
        [Some(one), Some(other)] if one != other => {
            Err(format!("it could be either of two days; write {one} or {other}"))
        }
        [Some(date), _] | [_, Some(date)] => Ok(date),
        [None, None] => Err("there is no such day; write the year, month and day, as in 2024-05-01".into()),
    }
}
