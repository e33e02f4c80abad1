//! Converting a zip file to an archive.
//!
//! Only the central directory, at the end, has modes and links. So that is read first, and then the members
//! in the order in which they lie.

use std::io::{self, Read};
use std::ops::Range;

use jiff::tz::TimeZone;

use super::directory::{CentralEntry, Directory, Place};
use super::encoding::Encoding;
use super::locate::{Located, first_member_in, locate};
use super::member::{Header, Local};
use super::records::{DESCRIPTOR_SIGNATURE, HasSignature, LocalHeader};
use super::window::Window;
use super::{malformed, several_parts};
use crate::format::{EntryKind, EntryPath, limits};
use crate::io::Source;
use crate::jobs::convert::ConvertOptions;
use crate::jobs::convert::importer::{Importer, Member, MemberKind, SparseMap, leading_slash};
use crate::run::Run;
use crate::util::{Error, ErrorKind, Hint, Name, Result, cancel, escape};

/// How much of a comment a warning shows.
const SHOWN_LEN: u64 = 200;
const BAD_NAME_HINT: &str = "unpack it with `7z x`, which changes such names, and pack the result";

pub fn import(
    run: &Run<'_>,
    source: Source,
    options: &ConvertOptions,
    importer: &mut Importer<'_, '_>,
) -> Result<()> {
    let encoding = options.encoding.as_deref().map(Encoding::named).transpose()?;
    let located = locate(&source)?;
    let directory = &located.directory;
    if !directory.is_whole && !count_is_right(directory) {
        return Err(wrong_count(directory));
    }
    report_surroundings(run, &source, &located)?;
    if directory.entries.is_empty() {
        run.problems.input_is_empty();
        run.problems.warn(Error::new(ErrorKind::NotFound, "the zip file has no members").about(&source.name));
    }
    let total = directory.entries.iter().fold(0, |sum, entry| entry.size.saturating_add(sum));
    run.progress.set_total(Some(total));

    let mut members = MemberReader {
        run,
        window: Window::sequential(&source),
        place: directory.place,
        zone: TimeZone::system(),
        end: directory.place.position_of(0).unwrap_or(0),
        has_gaps: false,
        has_unreadable: false,
    };
    let mut has_doubtful_names = false;
    for entry in &directory.entries {
        cancel::check()?;
        let header = Header::new(entry, encoding);
        has_doubtful_names |= header.name.is_doubtful;
        members.add(entry, &header, importer).map_err(|error| match error.kind() {
            ErrorKind::Damaged if directory.end_info.is_last_part => several_parts(),
            ErrorKind::Damaged => error.about(Name::of_bytes(&header.name.bytes)),
            _ => error,
        })?;
    }
    members.pass_to(directory.place.start);
    if !count_is_right(directory) {
        // The headers that are missing could be those of members that lie in the gaps.
        if members.has_gaps && (directory.entries.len() as u64) < directory.end_info.count {
            return Err(wrong_count(directory));
        }
        run.problems.warn(wrong_count(directory).so("all that it has were read").about(&source.name));
    }
    if has_doubtful_names {
        let what = "its names do not look like code page 437";
        run.problems
            .warn(Error::new(ErrorKind::Unsupported, what).with_hint(Hint::NameEncoding).about(&source.name));
    }
    if members.has_unreadable && run.report().file_bytes == 0 {
        let error = Error::new(ErrorKind::Unsupported, "none of its files can be read");
        return Err(error.with_hint("unpack it with `7z x`, which takes a password, and pack the result"));
    }
    Ok(())
}

/// Whether the stated count fits the headers found. Writers without Zip64 let it overflow, or stop it at its
/// largest value.
fn count_is_right(directory: &Directory) -> bool {
    let (found, told) = (directory.entries.len() as u64, directory.end_info.count);
    found == told || directory.is_whole && found > told && (told == 0xffff || found & 0xffff == told)
}

fn wrong_count(directory: &Directory) -> Error {
    let (found, told) = (directory.entries.len(), directory.end_info.count);
    malformed(format_args!("its central directory has {found} members, and should have {told}"))
}

/// Reports what the input has besides the zip file's members.
fn report_surroundings(run: &Run<'_>, source: &Source, located: &Located) -> Result<()> {
    let about = |what: &str| Error::new(ErrorKind::Unsupported, what).about(&source.name);
    let (directory, mut window) = (&located.directory, Window::sequential(source));
    let Range { start, end } = directory.extent();

    if located.follows_others {
        let what = "is several zip files end to end; all but the last are skipped";
        run.problems.skip(about(what).with_detail(format_args!("`head -c {start}` gives those")));
    } else if start > DESCRIPTOR_SIGNATURE.len() as u64 {
        let what = "what comes before the zip file's first member is not kept";
        run.problems.warn(about(what).with_detail(format_args!("{start} bytes")));
    }

    let comment = &directory.end_info.comment;
    let shown = window.get(comment.start, SHOWN_LEN.min(comment.end - comment.start))?;
    if !shown.is_empty() {
        run.problems.warn(about("its comment is not kept").with_detail(escape(shown)));
    }

    let len = source.len.saturating_sub(end);
    if let Some(position) = first_member_in(&mut window, end..source.len)? {
        let what = "members that no central directory lists follow the zip file; skipped";
        run.problems.skip(about(what).with_detail(format_args!("from byte {position}")));
    } else if window.get(end, len)?.iter().any(|&byte| byte != 0) {
        // Zeros get no warning, since bsdtar fills its last block with them.
        run.problems
            .warn(about("what follows the zip file is not kept").with_detail(format_args!("{len} bytes")));
    }
    Ok(())
}

struct MemberReader<'a> {
    run: &'a Run<'a>,
    window: Window,
    place: Place,
    zone: TimeZone,
    /// Where the last member's data ended.
    end: u64,
    /// Whether there was room for a member between two others.
    has_gaps: bool,
    /// Whether a member was encrypted, or had an unknown method.
    has_unreadable: bool,
}

impl MemberReader<'_> {
    fn pass_to(&mut self, position: u64) {
        self.has_gaps |= position.saturating_sub(self.end) > LocalHeader::LEN;
    }

    fn read_local(&mut self, entry: &CentralEntry, header: &Header<'_>) -> Result<Local> {
        let Some(position) = self.place.position_of(entry.offset) else {
            return Err(malformed("it is missing, with the start of the zip file"));
        };
        let local = header.read_local(&mut self.window, position, &self.zone)?;
        // Sharing data is how a small zip file is made to expand without bound.
        if position < self.end || entry.size > limits::SIZE {
            return Err(malformed("it overlaps another member, or its size is past the limit"));
        }
        self.pass_to(position);
        self.end = local.data.end;
        if let Some(other) = &local.other_name {
            let warning = malformed("has another name in its local header, so this one may be wrong");
            self.run
                .problems
                .skip(warning.with_detail(escape(other)).about(Name::of_bytes(&header.name.bytes)));
        }
        Ok(local)
    }

    fn add(
        &mut self,
        entry: &CentralEntry,
        header: &Header<'_>,
        importer: &mut Importer<'_, '_>,
    ) -> Result<()> {
        let Local { metadata, data, .. } = self.read_local(entry, header)?;
        let is_directory = header.kind == EntryKind::Directory;
        let path =
            EntryPath::new_or_root(&header.name.bytes).map_err(|error| error.with_hint(BAD_NAME_HINT))?;
        if path.is_none() && !is_directory && entry.size > 0 {
            return Err(malformed("a file has no name").with_hint(BAD_NAME_HINT));
        }
        let mut content = if header.is_encrypted || is_directory {
            None
        } else {
            header.coding.open(self.window.reader(data))?
        };
        let kind = match (&header.kind, &mut content) {
            (EntryKind::Directory, _) => MemberKind::Stored(EntryKind::Directory),
            _ if entry.is_superseded => MemberKind::Unsupported("is in the zip file again later".into()),
            (_, None) if header.is_encrypted => MemberKind::Unsupported("is encrypted".into()),
            (_, None) => MemberKind::Unsupported(
                format!("is compressed by {}, which phz does not know", header.coding.method.name()).into(),
            ),
            (EntryKind::Symlink(_), Some(content)) => symlink(content)?,
            _ => MemberKind::Stored(EntryKind::File),
        };
        self.has_unreadable |= content.is_none() && !is_directory;
        if let (Some(path), MemberKind::Stored(kind)) = (&path, &kind)
            && importer.names.would_replace(path, kind)
        {
            let what = "is in the zip file twice; the earlier is skipped";
            self.run.problems.skip(Error::new(ErrorKind::AlreadyExists, what).about(path));
        }
        let warnings = header.warnings().chain(leading_slash(&header.name.bytes)).collect();
        let member = Member { path, kind, metadata, map: SparseMap::dense(entry.size), warnings };
        match &mut content {
            Some(content) => importer.add(member, content),
            None => importer.add(member, &mut io::empty()),
        }
    }
}

fn symlink(content: impl Read) -> Result<MemberKind> {
    let mut target = Vec::new();
    content
        .take(limits::PATH_LEN as u64 + 1)
        .read_to_end(&mut target)
        .map_err(|error| Error::io("read", error))?;
    let kind = EntryKind::Symlink(target);
    Ok(kind.check().map_or_else(
        |fault| MemberKind::Unsupported(fault.to_string().into()),
        |()| MemberKind::Stored(kind),
    ))
}
