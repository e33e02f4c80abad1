//! Times that count from the present: `now`, `yesterday`, `2 days ago`, `+1 hour`, `last week`.

use jiff::tz::Offset;
use jiff::{Span, Timestamp};

/// Returns the day that `word` names, in days from today.
pub fn named_day(word: &str) -> Option<i64> {
    match word.to_lowercase().as_str() {
        "yesterday" => Some(-1),
        "today" => Some(0),
        "tomorrow" => Some(1),
        _ => None,
    }
}

/// As in GNU tar, `today` and `yesterday` keep the time of day. Only one unit is taken, since to tar the
/// `ago` of `1 day 2 hours ago` is for the hours alone.
pub fn parse(text: &str, now: Timestamp) -> Option<Timestamp> {
    let text = text.to_lowercase();
    let span = match named_day(&text) {
        Some(days) => Span::new().days(days),
        None if text == "now" => Span::new(),
        None => span(text.strip_prefix("now").unwrap_or(&text))?,
    };
    Offset::UTC.to_timestamp(Offset::UTC.to_datetime(now).checked_add(span).ok()?).ok()
}

fn span(text: &str) -> Option<Span> {
    let (text, direction) = text.strip_suffix(" ago").map_or((text, 1), |rest| (rest, -1));
    let (count, unit) = match text.trim().split_once(' ') {
        Some(("last", unit)) => (-1, unit),
        Some(("next", unit)) => (1, unit),
        _ => {
            let (number, unit) = text.split_at(text.find(char::is_alphabetic)?);
            let number = number.trim().replacen("+ ", "+", 1).replacen("- ", "-", 1);
            (i64::from(number.parse::<i32>().ok()?), unit)
        }
    };
    let (span, count) = (Span::new(), count * direction);
    let span = match unit.trim().trim_end_matches('s') {
        "sec" | "second" => span.try_seconds(count),
        "min" | "minute" => span.try_minutes(count),
        "hour" => span.try_hours(count),
        "day" => span.try_days(count),
        "week" => span.try_weeks(count),
        "fortnight" => span.try_weeks(2 * count),
        "month" => span.try_months(count),
        "year" => span.try_years(count),
        _ => return None,
    };
    span.ok()
}
