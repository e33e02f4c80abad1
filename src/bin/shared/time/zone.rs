//! Time zones as they follow a time.

use jiff::civil::DateTime;
use jiff::fmt::temporal::Pieces;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::EXPECTED;

/// Returns the offset at the time `civil` of a zone given as a number, an abbreviation or a place.
pub fn offset_of(zone: &str, civil: DateTime) -> Result<Offset, String> {
    if let Some(name) = zone.strip_prefix("TZ=") {
        return of_place(name.trim_matches(['"', '\'']), civil);
    }
    if zone.contains('/') {
        return of_place(zone, civil);
    }
    let (name, number) = zone.split_at(zone.find(['+', '-']).unwrap_or(zone.len()));
    let is_utc = ["UTC", "GMT", "UT", "Z", ""].iter().any(|utc| utc.eq_ignore_ascii_case(name));
    match (is_utc, number) {
        (true, "") => Ok(Offset::UTC),
        (true, _) => of_number(number, civil).ok_or_else(|| EXPECTED.into()),
        (false, _) => of_abbreviation(zone, civil),
    }
}

fn of_number(number: &str, civil: DateTime) -> Option<Offset> {
    let (sign, digits) = number.split_at(1);
    let padding = if digits.find(':').unwrap_or(digits.len()) == 1 { "0" } else { "" };
    Pieces::parse(&format!("{civil}{sign}{padding}{digits}")).ok()?.to_numeric_offset()
}

fn of_place(name: &str, civil: DateTime) -> Result<Offset, String> {
    let place = TimeZone::get(name).map_err(|_| EXPECTED)?;
    match place.to_ambiguous_timestamp(civil).offset() {
        AmbiguousOffset::Unambiguous { offset } => Ok(offset),
        _ => Err("the clocks there were changed at that time; give the zone as +HHMM".into()),
    }
}

/// Resolves an abbreviation by the local zone if that uses it. Otherwise all zones that use it must agree.
fn of_abbreviation(zone: &str, civil: DateTime) -> Result<Offset, String> {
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
