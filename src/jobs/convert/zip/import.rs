//! Converting a zip file to an archive.
//!
//! Only the central directory, at the end, has modes and links. So that is read first, and then the members
//! in the order in which they lie.

use std::io::{self, BufReader, Read};

use jiff::tz::TimeZone;
use rawzip::{MAX_CENTRAL_DIRECTORY_RECORD_SIZE, ZipArchive, ZipLocator};

use super::encoding::Encoding;
use super::member::Header;
use super::window::Window;
use super::{malformed, unreadable};
use crate::format::{EntryKind, EntryPath, limits};
use crate::io::Source;
use crate::jobs::convert::ConvertOptions;
use crate::jobs::convert::importer::{Importer, Map, Member, MemberKind, leading_slash};
use crate::run::Run;
use crate::util::{Error, ErrorKind, Growing, Name, Result, cancel, escape};

fn open(source: &Source, buffer: &mut [u8]) -> Result<ZipArchive<Window>> {
    let found = ZipLocator::new().locate_in_reader(Window::on(source.clone()), buffer, source.len);
    found.map_err(|(_, error)| unreadable(error))
}

pub fn ends_like_zip(source: &Source) -> bool {
    open(source, &mut vec![0; MAX_CENTRAL_DIRECTORY_RECORD_SIZE])
        .is_ok_and(|zip| zip.end_offset() == source.len)
}

pub fn import(
    run: &Run<'_>,
    source: Source,
    options: &ConvertOptions,
    importer: &mut Importer<'_, '_>,
) -> Result<()> {
    let encoding = options.encoding.as_deref().map(Encoding::named).transpose()?;
    let mut buffer = vec![0; MAX_CENTRAL_DIRECTORY_RECORD_SIZE];
    let zip = open(&source, &mut buffer)?;
    let headers = headers(&zip, encoding, &mut buffer)?;
    let mut comment = Vec::new();
    zip.comment().take(200).read_to_end(&mut comment).map_err(|error| Error::io("read", error))?;
    if !comment.is_empty() {
        let warning =
            Error::new(ErrorKind::Unsupported, "its comment is not kept").with_detail(escape(&comment));
        run.problems.warn(warning.about(&source.name));
    }
    if headers.is_empty() {
        run.problems.input_is_empty();
        run.problems.warn(Error::new(ErrorKind::NotFound, "the zip file has no members").about(&source.name));
    }
    run.progress
        .set_total(Some(headers.iter().fold(0, |sum, header| header.coding.size.saturating_add(sum))));

    let mut members =
        Members { run, zip: &zip, buffer, zone: TimeZone::system(), end: 0, has_unreadable: false };
    for header in headers {
        cancel::check()?;
        let name = Name::of_bytes(&header.name);
        members.add(header, importer).map_err(|error| match error.kind() {
            ErrorKind::Damaged => error.about(name),
            _ => error,
        })?;
    }
    if members.has_unreadable && run.report().file_bytes == 0 {
        let error = Error::new(ErrorKind::Unsupported, "none of its files can be read");
        return Err(error.with_hint("unpack it with `7z x`, which takes a password, and pack the result"));
    }
    Ok(())
}

/// In the order of their data.
fn headers(zip: &ZipArchive<Window>, encoding: Option<Encoding>, buffer: &mut [u8]) -> Result<Vec<Header>> {
    let (mut records, mut headers) = (zip.entries(buffer), Vec::new());
    while let Some(record) = records.next_entry().map_err(unreadable)? {
        let header = Header::new(&record, encoding);
        headers.room_for(1, 128 + header.name.len())?.push(header);
    }
    // Writers without Zip64 let the count overflow, or stop it at its largest value.
    let (found, told) = (headers.len() as u64, zip.entries_hint());
    if found != told && (found < told || told != 0xffff && found & 0xffff != told) {
        return Err(malformed(format_args!(
            "its central directory has {found} members, and should have {told}"
        )));
    }
    headers.sort_unstable_by_key(|header| header.offset);
    Ok(headers)
}

struct Members<'a> {
    run: &'a Run<'a>,
    zip: &'a ZipArchive<Window>,
    buffer: Vec<u8>,
    zone: TimeZone,
    /// Of the last member's data.
    end: u64,
    /// Whether a member was encrypted, or had an unknown method.
    has_unreadable: bool,
}

impl Members<'_> {
    fn add(&mut self, mut header: Header, importer: &mut Importer<'_, '_>) -> Result<()> {
        let entry = self.zip.get_entry(header.way).map_err(unreadable)?;
        let (start, end) = entry.compressed_data_range();
        // Sharing data is how a small zip file is made to expand without bound.
        if header.offset < std::mem::replace(&mut self.end, end) || header.coding.size > limits::SIZE {
            return Err(malformed("it overlaps another member, or its size is past the limit"));
        }
        let local = entry.local_header(&mut self.buffer).map_err(unreadable)?;
        if !header.has_name_of(&local) {
            let warning = malformed("has another name in its local header, so this one may be wrong");
            self.run.problems.skip(
                warning.with_detail(escape(local.file_path().as_bytes())).about(Name::of_bytes(&header.name)),
            );
        }
        let metadata = header.metadata(&local, &self.zone);
        let path = EntryPath::new_or_root(&header.name)?;
        if path.is_none() && header.coding.size > 0 {
            return Err(malformed("a file has no name"));
        }
        let stored = BufReader::with_capacity((end - start).clamp(1, 128 << 10) as usize, entry.reader());
        let mut content = if header.is_encrypted { None } else { header.coding.open(stored)? };
        let kind = match (&header.kind, &mut content) {
            (EntryKind::Directory, _) if header.coding.size == 0 => MemberKind::Stored(EntryKind::Directory),
            (EntryKind::Directory, _) => MemberKind::Unfit("is a directory that has data".into()),
            (_, None) if header.is_encrypted => MemberKind::Unfit("is encrypted".into()),
            (_, None) => MemberKind::Unfit(
                format!("is compressed by {}, which phz does not know", header.coding.method_name()).into(),
            ),
            (EntryKind::Symlink(_), Some(content)) => symlink(content)?,
            _ => MemberKind::Stored(EntryKind::File),
        };
        self.has_unreadable |= content.is_none() && header.kind != EntryKind::Directory;
        if let (Some(path), MemberKind::Stored(kind)) = (&path, &kind)
            && importer.names.would_replace(path, kind)
        {
            let what = "is in the zip file twice; the earlier is skipped";
            self.run.problems.skip(Error::new(ErrorKind::AlreadyExists, what).about(path));
        }
        let warnings = header.warnings().chain(leading_slash(&header.name)).collect();
        let member = Member { path, kind, metadata, map: Map::dense(header.coding.size), warnings };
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
    Ok(kind
        .check()
        .map_or_else(|fault| MemberKind::Unfit(fault.to_string().into()), |()| MemberKind::Stored(kind)))
}
