//! The extra fields of a header that hold a time, an owner or a name.

use rawzip::extra_fields::{ExtraFieldId, ExtraFields};
use rawzip::time::DosDateTime;

use crate::format::Timestamp;

/// NTFS counts tenths of a microsecond from the start of 1601.
const TICKS_PER_SECOND: i128 = 10_000_000;
const SECONDS_BEFORE_1970: i128 = 11_644_473_600;
/// Four spare bytes, and then the tag and the length of three times.
const NTFS_START: [u8; 8] = [0, 0, 0, 0, 1, 0, 24, 0];

fn find(mut fields: ExtraFields<'_>, wanted: ExtraFieldId) -> Option<&[u8]> {
    fields.find_map(|(id, data)| (id == wanted).then_some(data))
}

/// The finest time that the fields have.
pub fn time(fields: ExtraFields<'_>, dos: DosDateTime) -> Option<Timestamp> {
    let ntfs = || {
        let times = find(fields, ExtraFieldId::NTFS)?.get(4..)?.strip_prefix(&NTFS_START[4..])?;
        let ticks = i128::from(Some(u64::from_le_bytes(*times.first_chunk()?)).filter(|&ticks| ticks > 0)?);
        let seconds = ticks / TICKS_PER_SECOND - SECONDS_BEFORE_1970;
        Timestamp::new(seconds as i64, (ticks % TICKS_PER_SECOND) as u32 * 100)
    };
    let extended = || match find(fields, ExtraFieldId::EXTENDED_TIMESTAMP)? {
        [flags, times @ ..] if flags & 1 == 1 => times.first_chunk(),
        _ => None,
    };
    let old_unix = || find(fields, ExtraFieldId::INFO_ZIP_UNIX_ORIGINAL)?.get(4..)?.first_chunk();
    ntfs().or_else(|| {
        // Only the DOS date tells whether a number with its top bit set is before 1970 or after 2037.
        let seconds = u32::from_le_bytes(*extended().or_else(old_unix)?);
        Timestamp::new(if dos.year() >= 2038 { seconds.into() } else { seconds.cast_signed().into() }, 0)
    })
}

/// A DOS time has no zone. Like unzip, this takes it as local.
pub fn local_time(dos: DosDateTime, zone: &jiff::tz::TimeZone) -> Option<Timestamp> {
    let [month, day, hour, minute, second] =
        [dos.month(), dos.day(), dos.hour(), dos.minute(), dos.second()].map(u8::cast_signed);
    let civil =
        jiff::civil::DateTime::new(dos.year().cast_signed(), month, day, hour, minute, second, 0).ok()?;
    Timestamp::new(zone.to_timestamp(civil).ok()?.as_second(), 0)
}

pub struct Owner {
    pub uid: u32,
    pub gid: u32,
}

pub fn owner(fields: ExtraFields<'_>) -> Option<Owner> {
    let mut rest = find(fields, ExtraFieldId::INFO_ZIP_UNIX_UID_GID)?.strip_prefix(&[1])?;
    let mut number = || {
        let len = usize::from(*rest.split_off_first()?);
        rest.split_off(..len)?
            .iter()
            .rev()
            .try_fold(0u32, |sum, &byte| Some(sum.checked_mul(256)? | u32::from(byte)))
    };
    Some(Owner { uid: number()?, gid: number()? })
}

/// The UTF-8 form of `name`, unless the name has been changed since that was written.
pub fn unicode_name<'a>(fields: ExtraFields<'a>, name: &[u8]) -> Option<&'a [u8]> {
    let data = find(fields, ExtraFieldId::INFO_ZIP_UNICODE_PATH)?.strip_prefix(&[1])?;
    data.strip_prefix(&crc32fast::hash(name).to_le_bytes()).filter(|name| !name.is_empty())
}

pub fn encode_owner(Owner { uid, gid }: Owner) -> Vec<u8> {
    [&[1, 4][..], &uid.to_le_bytes(), &[4], &gid.to_le_bytes()].concat()
}

/// `None` outside the years 1902 to 2105.
pub fn encode_extended_time(time: Timestamp) -> Option<Vec<u8>> {
    let fits = (i32::MIN.into()..=u32::MAX.into()).contains(&time.seconds());
    fits.then(|| [&[1][..], &(time.seconds() as u32).to_le_bytes()].concat())
}

/// `None` outside the years 1601 to 60055. It stands for the times of access and creation too.
pub fn encode_ntfs_time(time: Timestamp) -> Option<Vec<u8>> {
    let seconds = i128::from(time.seconds()) + SECONDS_BEFORE_1970;
    let ticks =
        u64::try_from(seconds * TICKS_PER_SECOND + i128::from(time.nanoseconds() / 100)).ok()?.to_le_bytes();
    Some([NTFS_START, ticks, ticks, ticks].concat())
}
