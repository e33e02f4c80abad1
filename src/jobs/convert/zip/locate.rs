//! Deciding which zip file an input is.
//!
//! Other bytes may come before a zip file, such as a program that unpacks it, and after it, such as a
//! signature. But a zip file that is stored in another archive looks just the same, and the last end record
//! in a file that is cut short may well be a member's. The difference is in what comes before it.

use std::ops::Range;

use memchr::memmem;

use super::content::Method;
use super::directory::{Directory, Search};
use super::records::{HAS_DESCRIPTOR, HasSignature, LocalHeader, SEE_ZIP64};
use super::window::Window;
use super::{malformed, several_parts};
use crate::io::{Input, Source};
use crate::util::{Error, Hint, Result};

/// The most that is searched past: after a zip file, and before one that is in a stream.
const SEARCH_LIMIT: u64 = 16 << 20;
/// How far from the end of a file unzip looks. A zip file that is further in, and has no sign of belonging
/// there, is taken for a part of some unknown format.
const UNZIP_SEARCH_LIMIT: u64 = 66_000;
/// What a self-extracting zip file starts with: a Windows or ELF program, or a script.
const PROGRAMS: [&[u8]; 3] = [b"MZ", b"\x7fELF", b"#!"];
/// The offsets and magic numbers of other archive formats, which may hold a zip file uncompressed.
const CONTAINERS: [(u64, &[u8]); 15] = [
    (0, b"!<arch>\n"),
    (0, b"07070"),              // cpio
    (0, b"\xc7\x71"),           // binary cpio
    (0, b"7z\xbc\xaf\x27\x1c"), // 7z
    (0, b"Rar!\x1a\x07"),
    (0, b"MSCF"), // cab
    (0, b"MSWIM"),
    (0, b"xar!"),
    (0, b"hsqs"),             // squashfs
    (0, b"\xed\xab\xee\xdb"), // rpm
    (0, b"\xd0\xcf\x11\xe0"), // msi and old Office files
    (0, b"\x04\x22\x4d\x18"), // lz4
    (0, b"WARC/"),
    (TAR_MAGIC_OFFSET, TAR_MAGIC),
    (32_769, b"CD001"), // ISO 9660
];
/// The last bytes of a phz archive, which identify one whose start is damaged.
const PHZ_END: &[u8] = b"PHZ-END\n";
const TAR_MAGIC: &[u8] = b"ustar";
const TAR_MAGIC_OFFSET: u64 = 257;
const TAR_HEADER_LEN: u64 = 512;

pub struct Located {
    pub directory: Directory,
    /// Whether whole zip files come before it, as when several have been joined.
    pub follows_others: bool,
}

/// Whether a stream that does not start like a zip file is worth copying, to look for one at its end.
pub fn may_follow(stream: &mut Input<'_>) -> Result<bool> {
    let start = stream.peek(SEARCH_LIMIT as usize)?;
    Ok(memmem::find_iter(&start, &LocalHeader::SIGNATURE).any(|at| is_plausible(&start[at..])))
}

/// Whether a file that does not start like a zip file is one nonetheless.
pub fn follows_other_bytes(source: &Source) -> Result<bool> {
    let mut window = Window::random(source);
    let start = window.get(0, 4)?;
    let is_program = PROGRAMS.iter().any(|mark| start.starts_with(mark));
    let mut has = |offset: u64, mark: &[u8]| window.get(offset, mark.len() as u64).map(|bytes| bytes == mark);
    for (offset, mark) in CONTAINERS {
        if has(offset, mark)? {
            return Ok(false);
        }
    }
    if has(source.len.saturating_sub(PHZ_END.len() as u64), PHZ_END)? {
        return Ok(false);
    }
    let Some(directory) = last_directory(&mut Search::new(source), source)? else { return Ok(false) };
    let extent = directory.extent();
    if directory.entries.is_empty() {
        return Ok(extent.end == source.len);
    }
    // A tar file may have a damaged start, or follow a script.
    if let Some(header) = extent.start.checked_sub(TAR_HEADER_LEN)
        && has(header + TAR_MAGIC_OFFSET, TAR_MAGIC)?
    {
        return Ok(false);
    }
    Ok(is_program
        || directory.place.origin == 0
        || source.len - directory.end_info.comment.start <= UNZIP_SEARCH_LIMIT)
}

fn last_directory(search: &mut Search, source: &Source) -> Result<Option<Directory>> {
    search.last_in(source.len.saturating_sub(SEARCH_LIMIT)..source.len)
}

pub fn locate(source: &Source) -> Result<Located> {
    let mut search = Search::new(source);
    let Some(last) = last_directory(&mut search, source)? else {
        return Err(no_directory());
    };
    if last.end_info.is_last_part && !last.place.is_confirmed && !last.entries.is_empty() {
        return Err(several_parts());
    }
    let mut found = Located { directory: last, follows_others: false };
    let mut start = own_start(&mut search.walk, &found.directory)?;
    // Each member before the zip file must belong to a whole zip file there. Otherwise it may hold this one.
    let first_member = first_member_in(&mut search.walk, 0..start)?.unwrap_or(start);
    while first_member < start {
        let earlier = search.last_in(first_member..start)?.filter(|earlier| !earlier.entries.is_empty());
        let Some(earlier) = earlier else { return Err(only_inner(&found.directory)) };
        let comment = earlier.end_info.comment.clone();
        if first_member_in(&mut search.walk, comment.end..start)?.is_some() {
            return Err(only_inner(&found.directory));
        }
        start = own_start(&mut search.walk, &earlier)?;
        if (found.directory.end_info.comment.start..=source.len).contains(&comment.end) {
            // What was found first is only this one's comment.
            found = Located { directory: earlier, follows_others: false };
        } else {
            found.follows_others = true;
        }
    }
    Ok(found)
}

/// Returns where a zip file's own bytes begin. It may start with members that it no longer lists.
fn own_start(window: &mut Window, directory: &Directory) -> Result<u64> {
    let first_listed = directory.extent().start;
    let origin = directory.place.position_of(0).unwrap_or(first_listed).min(first_listed);
    // Unlisted members are followed for as long as their headers give their sizes, since one may hold all the
    // rest.
    let mut next = first_member_in(window, origin..first_listed)?.unwrap_or(first_listed);
    while next < first_listed
        && let Some(header) = window.record::<LocalHeader>(next)?
        && !header.common.has(HAS_DESCRIPTOR)
        && header.common.compressed_size.get() != SEE_ZIP64
    {
        next += header.full_len() + u64::from(header.common.compressed_size.get());
    }
    Ok(if next > first_listed { first_listed } else { origin })
}

/// Returns the position of the first local header that begins in `range`.
pub fn first_member_in(window: &mut Window, range: Range<u64>) -> Result<Option<u64>> {
    const STEP: u64 = 64 << 10;
    for start in range.clone().step_by(STEP as usize) {
        let len = STEP.min(range.end - start);
        let bytes = window.get(start, len + LocalHeader::LEN + 1)?;
        let found = memmem::find_iter(bytes, &LocalHeader::SIGNATURE).find(|&at| is_plausible(&bytes[at..]));
        if let Some(at) = found.filter(|&at| (at as u64) < len) {
            return Ok(Some(start + at as u64));
        }
    }
    Ok(None)
}

/// Whether `bytes` start with a believable local header. A program that unpacks zip files contains the
/// signature of one, but not the rest.
fn is_plausible(bytes: &[u8]) -> bool {
    let Some(LocalHeader { common, .. }) = LocalHeader::parse(bytes) else { return false };
    let [version, _] = common.version_needed.to_bytes();
    version < 100
        && Method(common.method.get()).is_assigned()
        && (1..=4096).contains(&common.name_len.get())
        && bytes.get(LocalHeader::LEN as usize).is_some_and(|&first_of_name| first_of_name >= b' ')
}

fn no_directory() -> Error {
    malformed("the zip file has no central directory: it is cut short or damaged, or is one part of several")
}

fn only_inner(inner: &Directory) -> Error {
    if inner.entries.is_empty() {
        return no_directory();
    }
    let start = inner.extent().start;
    let what = format_args!(
        "the zip file has no central directory: it is cut short or damaged, and the zip file at byte {start} \
         is only a part of it"
    );
    malformed(what).with_hint(Hint::ConvertInnerZip(start))
}
