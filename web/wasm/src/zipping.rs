//! A zip file, made a chunk at a time.
//!
//! The library's own conversion writes the whole file in one call. A worker cannot wait inside a call for the
//! browser to store what was written, so all of it could pile up in memory.

use std::cell::RefCell;
use std::io::{self, Read, Write};
use std::rc::Rc;

use phz::{Archive, EntryKind, FileReader, Metadata};
use serde::Serialize;
use zip::write::{FullFileOptions, StreamWriter};
use zip::{CompressionMethod, DateTime, System, ZipWriter};

use crate::failure::{Class, Failure, Result};
use crate::host::Deadline;
use crate::key::Key;
use crate::saving::{Saved, Saving, leave_out_if_damaged};

/// How much of a file is read at a time. A file of up to this size is checked before any of it is written.
const READ_LEN: u64 = 4 << 20;
/// One thread does all the deflating, so speed counts for more than size.
const LEVEL: i64 = 2;
/// Deflate may grow a file, so Zip64 starts well before 4 GiB.
const ZIP64_SIZE: u64 = 3 << 30;
const EXTENDED_TIMESTAMP_FIELD: u16 = 0x5455;

/// The bytes that have been written since the last chunk was taken.
#[derive(Clone, Default)]
struct Pending(Rc<RefCell<Vec<u8>>>);

impl Write for Pending {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

type Writer = ZipWriter<StreamWriter<Pending>>;

pub struct Zipping {
    archive: Archive,
    /// `None` once the zip file is complete.
    writer: Option<Writer>,
    pending: Pending,
    /// The rest of the member that is being written.
    file: Option<FileReader>,
    /// The path that holds its content.
    content_path: Vec<u8>,
    /// How many bytes of files have been read.
    done: u64,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ZipState {
    done: u64,
    is_complete: bool,
}

impl Zipping {
    pub fn new(archive: &Archive) -> Zipping {
        let pending = Pending::default();
        let writer = Some(ZipWriter::new_stream(pending.clone()));
        Zipping { archive: archive.clone(), writer, pending, file: None, content_path: Vec::new(), done: 0 }
    }

    pub fn extend(&mut self, saving: &mut Saving, deadline: Deadline) -> Result<ZipState> {
        while let Some(mut writer) = self.writer.take_if(|_| !deadline.has_passed()) {
            if let Some(file) = self.file.take() {
                let bytes = self
                    .read_from(file)
                    .map_err(|failure| too_late_to_leave_out(failure, &self.content_path))?;
                writer.write_all(&bytes)?;
            } else if let Some(saved) = saving.next()? {
                self.start_member(&mut writer, &saved)
                    .or_else(|failure| leave_out_if_damaged(&saved.path, failure))?;
            } else {
                writer.finish()?;
                break;
            }
            self.writer = Some(writer);
        }
        Ok(ZipState { done: self.done, is_complete: self.writer.is_none() })
    }

    pub fn take_chunk(&mut self) -> Vec<u8> {
        self.pending.0.take()
    }

    /// Reads the next bytes of `file`, and keeps it if it may have more.
    fn read_from(&mut self, mut file: FileReader) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(file.size().min(READ_LEN) as usize);
        let len = file.by_ref().take(READ_LEN).read_to_end(&mut bytes)? as u64;
        self.done += len;
        self.file = (len == READ_LEN).then_some(file);
        Ok(bytes)
    }

    fn start_member(&mut self, writer: &mut Writer, saved: &Saved) -> Result<()> {
        let Saved { path, name, content } = saved;
        let options = options_for(path, content.metadata())?;
        let mut first_bytes = Vec::new();
        let started = match content.kind() {
            _ if name.len() >= usize::from(u16::MAX) => {
                Failure::left_out(path, "its path is too long for zip").report();
                return Ok(());
            }
            EntryKind::Directory => writer.add_directory(name, options),
            EntryKind::Symlink(target) => {
                let Ok(target) = str::from_utf8(target) else {
                    Failure::left_out(path, "is a symbolic link whose target is not UTF-8").report();
                    return Ok(());
                };
                writer.add_symlink(name, target, options)
            }
            _ => {
                self.content_path = content.path().as_bytes().to_vec();
                first_bytes = self.read_from(self.archive.open_file(path)?)?;
                let deflated = options.compression_method(CompressionMethod::Deflated);
                let deflated = deflated.compression_level(Some(LEVEL));
                writer.start_file(name, deflated.large_file(content.size() >= ZIP64_SIZE))
            }
        };
        started
            .map_err(|error| Failure::about(path, format_args!("cannot be put in the zip file: {error}")))?;
        Ok(writer.write_all(&first_bytes)?)
    }
}

fn too_late_to_leave_out(failure: Failure, path: &[u8]) -> Failure {
    if failure.class != Class::Damaged {
        return failure;
    }
    let hint = "save again to leave it out; after Verify, every damaged file is left out";
    Failure { hint: Some(hint.into()), key: Some(Key::of(path)), ..failure }
}

/// Returns a member's mode and time. The DOS time is in UTC, and the field that has no zone overrides it.
fn options_for(path: &[u8], metadata: &Metadata) -> Result<FullFileOptions<'static, 'static>> {
    let seconds = metadata.mtime().seconds();
    let mut options = FullFileOptions::default()
        .system(System::Unix)
        .unix_permissions(metadata.mode())
        .last_modified_time(dos_time(seconds).unwrap_or_default());
    if let Ok(seconds) = i32::try_from(seconds) {
        const HAS_MTIME: u8 = 1;
        let field = [&[HAS_MTIME][..], &seconds.to_le_bytes()].concat();
        options.add_extra_field(EXTENDED_TIMESTAMP_FIELD, field, false)?;
    } else if dos_time(seconds).is_none() {
        Failure::about(path, "has a time that zip cannot hold; another is stored").report();
    }
    Ok(options)
}

fn dos_time(seconds: i64) -> Option<DateTime> {
    let time = jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::from_second(seconds).ok()?);
    let [month, day, hour, minute, second] =
        [time.month(), time.day(), time.hour(), time.minute(), time.second()].map(i8::cast_unsigned);
    DateTime::from_date_and_time(time.year().try_into().ok()?, month, day, hour, minute, second).ok()
}
