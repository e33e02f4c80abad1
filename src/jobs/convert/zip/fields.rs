//! The extra fields of a header that hold a time, an owner, a name or Zip64's numbers, and the DOS time.

use jiff::civil;
use jiff::tz::TimeZone;

use super::records::DosTime;
use crate::format::Timestamp;

const ZIP64: u16 = 0x0001;
const NTFS: u16 = 0x000a;
const EXTENDED_TIME: u16 = 0x5455;
const OLD_UNIX: u16 = 0x5855;
const UNICODE_PATH: u16 = 0x7075;
const OWNER: u16 = 0x7875;

/// The times that DOS can hold, from the start of 1980 to the end of 2107.
pub const DOS_TIMES: std::ops::RangeInclusive<i64> = 315_532_800..=4_354_819_198;

/// NTFS counts tenths of a microsecond from the start of 1601.
const TICKS_PER_SECOND: i128 = 10_000_000;
const SECONDS_BEFORE_1970: i128 = 11_644_473_600;
/// Four spare bytes, and then the tag and the length of three times.
const NTFS_START: [u8; 8] = [0, 0, 0, 0, 1, 0, 24, 0];

/// Returns the data of the field `wanted`. The search ends at a field that is cut short, since some writers
/// pad with any bytes.
fn find(mut fields: &[u8], wanted: u16) -> Option<&[u8]> {
    loop {
        let (id, rest) = fields.split_first_chunk()?;
        let (len, rest) = rest.split_first_chunk()?;
        let (data, rest) = rest.split_at_checked(u16::from_le_bytes(*len).into())?;
        if u16::from_le_bytes(*id) == wanted {
            return Some(data);
        }
        fields = rest;
    }
}

fn encode(id: u16, data: &[u8]) -> Vec<u8> {
    [&id.to_le_bytes()[..], &(data.len() as u16).to_le_bytes(), data].concat()
}

/// Returns the Zip64 values: the size, the compressed size and the offset, each only if the header had no
/// room for it.
pub fn zip64_values(fields: &[u8]) -> impl Iterator<Item = u64> {
    let (values, _) = find(fields, ZIP64).unwrap_or_default().as_chunks();
    values.iter().map(|&value| u64::from_le_bytes(value))
}

/// Returns the most precise time in the fields.
pub fn time(fields: &[u8], dos: DosTime) -> Option<Timestamp> {
    let ntfs = || {
        let times = find(fields, NTFS)?.get(4..)?.strip_prefix(&NTFS_START[4..])?;
        let ticks = i128::from(Some(u64::from_le_bytes(*times.first_chunk()?)).filter(|&ticks| ticks > 0)?);
        let seconds = ticks / TICKS_PER_SECOND - SECONDS_BEFORE_1970;
        Timestamp::new(seconds as i64, (ticks % TICKS_PER_SECOND) as u32 * 100)
    };
    let extended = || match find(fields, EXTENDED_TIME)? {
        [flags, times @ ..] if flags & 1 == 1 => times.first_chunk(),
        _ => None,
    };
    let old_unix = || find(fields, OLD_UNIX)?.get(4..)?.first_chunk();
    ntfs().or_else(|| {
        // Only the DOS date tells whether a number with its top bit set is before 1970 or after 2037.
        let seconds = u32::from_le_bytes(*extended().or_else(old_unix)?);
        Timestamp::new(if dos_year(dos) >= 2038 { seconds.into() } else { seconds.cast_signed().into() }, 0)
    })
}

fn dos_year(dos: DosTime) -> i16 {
    1980 + (dos.date.get() >> 9).cast_signed()
}

/// Converts a DOS time. It has no zone, so like unzip this takes it as local. A part that is out of range, as
/// in the date of zeros that some writers leave, is clamped.
pub fn local_time(dos: DosTime, zone: &TimeZone) -> Option<Timestamp> {
    let (date, time) = (dos.date.get(), dos.time.get());
    let [month, day, hour, minute, second] =
        [date >> 5 & 15, date & 31, time >> 11, time >> 5 & 63, (time & 31) * 2].map(|part| part as i8);
    let month = civil::Date::new(dos_year(dos), month.clamp(1, 12), 1).ok()?;
    let date = month.with().day(day.clamp(1, month.days_in_month())).build().ok()?;
    let civil = date.at(hour.min(23), minute.min(59), second.min(58), 0);
    Timestamp::new(zone.to_timestamp(civil).ok()?.as_second(), 0)
}

pub struct Owner {
    pub uid: u32,
    pub gid: u32,
}

pub fn owner(fields: &[u8]) -> Option<Owner> {
    let mut rest = find(fields, OWNER)?.strip_prefix(&[1])?;
    let mut number = || {
        let len = usize::from(*rest.split_off_first()?);
        rest.split_off(..len)?
            .iter()
            .rev()
            .try_fold(0u32, |sum, &byte| Some(sum.checked_mul(256)? | u32::from(byte)))
    };
    Some(Owner { uid: number()?, gid: number()? })
}

/// Returns the UTF-8 form of `name`, unless the name has been changed since that was written.
pub fn unicode_name<'a>(fields: &'a [u8], name: &'a [u8]) -> Option<&'a str> {
    let data = find(fields, UNICODE_PATH)?.strip_prefix(&[1])?;
    let unicode = data.strip_prefix(&crc32fast::hash(name).to_le_bytes())?;
    // An empty field says that the name itself is UTF-8.
    str::from_utf8(if unicode.is_empty() { name } else { unicode }).ok()
}

pub fn encode_owner(Owner { uid, gid }: Owner) -> Vec<u8> {
    encode(OWNER, &[&[1, 4][..], &uid.to_le_bytes(), &[4], &gid.to_le_bytes()].concat())
}

/// Encodes an extended timestamp field, or returns `None` outside the years 1902 to 2105.
pub fn encode_extended_time(time: Timestamp) -> Option<Vec<u8>> {
    let fits = (i32::MIN.into()..=u32::MAX.into()).contains(&time.seconds());
    fits.then(|| encode(EXTENDED_TIME, &[&[1][..], &(time.seconds() as u32).to_le_bytes()].concat()))
}

/// Encodes an NTFS time field, or returns `None` outside the years 1601 to 60055. The access and creation
/// times are set to `time` too.
pub fn encode_ntfs_time(time: Timestamp) -> Option<Vec<u8>> {
    let seconds = i128::from(time.seconds()) + SECONDS_BEFORE_1970;
    let ticks =
        u64::try_from(seconds * TICKS_PER_SECOND + i128::from(time.nanoseconds() / 100)).ok()?.to_le_bytes();
    Some(encode(NTFS, &[NTFS_START, ticks, ticks, ticks].concat()))
}

/// Returns the nearest time that DOS has, in UTC so that the output does not depend on the zone.
pub fn encode_dos_time(time: Timestamp) -> DosTime {
    let seconds = time.seconds().clamp(*DOS_TIMES.start(), *DOS_TIMES.end());
    let utc = TimeZone::UTC.to_datetime(jiff::Timestamp::from_second(seconds).expect("it is in range"));
    let [month, day, hour, minute, second] =
        [utc.month(), utc.day(), utc.hour(), utc.minute(), utc.second()].map(|part| part as u16);
    let year = (utc.year() - 1980).cast_unsigned();
    DosTime {
        time: (hour << 11 | minute << 5 | (second / 2)).into(),
        date: (year << 9 | month << 5 | day).into(),
    }
}

/// Encodes a Zip64 field, or nothing if there are no values.
pub fn encode_zip64(values: &[u64]) -> Vec<u8> {
    let data: Vec<_> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
    if data.is_empty() { data } else { encode(ZIP64, &data) }
}
