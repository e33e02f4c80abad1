//! Converting an archive to a zip file.
//!
//! Tasks decode pieces and deflate each on its own. Every file is deflated, however little that gains, since
//! some readers of a stream cannot find the end of one that is stored.

use std::io::{BufWriter, Write};

use crc32fast::Hasher;
use rawzip::extra_fields::ExtraFieldId;
use rawzip::path::ZipFilePath;
use rawzip::time::UtcDateTime;
use rawzip::{CompressionMethod, DataDescriptorOutput, Header, ZipArchiveWriter};

use super::fields::{self, Owner};
use super::{DIRECTORY, FILE, SYMLINK};
use crate::format::{EntryKind, Metadata, Record};
use crate::jobs::convert::deflate::{self, Chunk, Deflaters};
use crate::read::{Archive, Batch, LinkedFiles, PieceReader, Plan, batches, ends_early};
use crate::run::{Run, Stage};
use crate::tree::SizeLimit;
use crate::util::{Buffer, Error, ErrorKind, Result, cancel, memory};

const ZEROS_LEN: usize = 1 << 20;
/// From the start of 1980 to the end of 2107.
const DOS_TIMES: std::ops::RangeInclusive<i64> = 315_532_800..=4_354_819_198;

/// Writes the planned entries.
pub fn export(
    run: &Run<'_>,
    archive: &Archive,
    plan: &Plan,
    limit: SizeLimit,
    level: u8,
    out: &mut dyn Write,
) -> Result<()> {
    let plan = fitted(run, archive, plan)?;
    limit.check(plan.file_bytes())?;
    run.progress.set_total(Some(plan.file_bytes()));
    let (readers, deflaters) = (PieceReader::pool(run.kernel), Deflaters::new(level));
    let tasks = batches(archive.source(), plan.records()).map(|batch| {
        let (readers, deflaters) = (readers.clone(), deflaters.clone());
        move || deflate_all(&mut readers.take(), &deflaters, batch)
    });
    let mut pieces = Stage::new(&run.workers).results(tasks).flatten();
    let mut zip = ZipArchiveWriter::new(BufWriter::with_capacity(256 << 10, out));
    let mut members = Members { run, zeros: None, deflaters: &deflaters };
    while let Some(first) = pieces.next() {
        members.write(&mut zip, first?, &mut pieces)?;
    }
    zip.finish().map(drop).map_err(unwritable)
}

/// The plan less what zip cannot hold, and with a copy for each hard link. Every loss is reported.
fn fitted(run: &Run<'_>, archive: &Archive, plan: &Plan) -> Result<Plan> {
    let (files, mut fitted, mut rounded_times) =
        (LinkedFiles::among(plan, || plan.entries())?, Plan::default(), 0u64);
    for own in plan.entries() {
        fitted.check_growth(archive)?;
        let name = plan.record(own.start);
        let lacks = |what: &str| Error::new(ErrorKind::Unsupported, what).about(&name.path);
        let content =
            name.link_target().map_or(Some(own), |target| files.get(target)).ok_or_else(ends_early)?;
        let Record { head: Some((kind, metadata)), .. } = plan.record(content.start) else { continue };
        if !matches!(kind, EntryKind::File | EntryKind::Directory | EntryKind::Symlink(_)) {
            run.problems.skip(lacks(&format!("is {}, which zip cannot hold; skipped", kind.noun())));
            continue;
        }
        if kind == EntryKind::Directory && name.path.as_bytes().len() == usize::from(u16::MAX) {
            run.problems.skip(lacks("its path is too long for zip; skipped"));
            continue;
        }
        let has_holes = content.clone().any(|nth| plan.record(nth).piece.hole > 0);
        let losses = [
            (name.link_target().is_some(), "is a hard link, which zip cannot hold; stored as a copy"),
            (
                !metadata.attributes.is_empty(),
                "has extended attributes, which zip cannot hold; they are left out",
            ),
            (
                lacks_its_mark(name.path.as_bytes()),
                "has a colon or backslash, so its name is not marked as UTF-8; some programs will garble it",
            ),
            (has_holes, "has holes, which zip cannot hold; they are stored as zeros"),
            (
                fields::encode_ntfs_time(metadata.mtime()).is_none(),
                "has a time that zip cannot hold; another is stored",
            ),
        ];
        losses
            .into_iter()
            .filter(|(applies, _)| *applies)
            .for_each(|(_, what)| run.problems.warn(lacks(what)));
        rounded_times += u64::from(!metadata.mtime().nanoseconds().is_multiple_of(100));
        content
            .into_iter()
            .try_for_each(|nth| fitted.push(&Record { path: name.path.clone(), ..plan.record(nth) }))?;
    }
    if rounded_times > 0 {
        let warning =
            Error::new(ErrorKind::Unsupported, "zip holds times to 100 ns, so finer ones are rounded down");
        run.problems.warn(warning.with_detail(format_args!("{rounded_times} in all")));
    }
    Ok(fitted)
}

struct Deflated {
    record: Record,
    /// A piece's data, or a link's target.
    chunk: Chunk,
}

fn deflate_all(
    reader: &mut PieceReader,
    deflaters: &Deflaters,
    Batch { records, data }: Batch,
) -> Vec<Result<Deflated>> {
    if let Err(error) = reader.load_for(records.iter().map(|record| &record.piece), data) {
        return vec![Err(error)];
    }
    let mut content = Buffer::default();
    let deflate = |record: Record| {
        content.clear();
        reader.read(&record.piece, &mut content).map_err(|error| error.about(&record.path))?;
        let chunk = match record.kind() {
            Some(EntryKind::Symlink(target)) => deflaters.chunk(target, true),
            _ if content.is_empty() && !record.piece.more => {
                Chunk { bytes: deflate::END.into(), crc: Hasher::new() }
            }
            _ => deflaters.chunk(&content, !record.piece.more),
        };
        Ok(Deflated { record, chunk })
    };
    records.into_iter().map(deflate).collect()
}

fn unwritable(error: rawzip::Error) -> Error {
    match error.into_kind() {
        rawzip::ErrorKind::IO(error) => Error::io("write", error),
        other => Error::new(ErrorKind::LimitExceeded, format_args!("zip cannot hold it: {other}")),
    }
}

/// The crate marks a name as UTF-8 only if it may also tidy it, which would change one with a backslash or
/// colon.
fn markable(name: &[u8]) -> Option<&str> {
    str::from_utf8(name).ok().filter(|&text| ZipFilePath::from_str(text).as_str() == text)
}

fn lacks_its_mark(name: &[u8]) -> bool {
    !name.is_ascii() && str::from_utf8(name).is_ok() && markable(name).is_none()
}

fn zip_name(name: &[u8]) -> rawzip::path::EntryPath<'_> {
    markable(name).map_or(rawzip::path::EntryPath::verbatim(name), rawzip::path::EntryPath::conformant)
}

/// The crate adds the extended time to the central header.
fn extra_fields(metadata: &Metadata, size: u64) -> Vec<(ExtraFieldId, Vec<u8>, Header)> {
    let (time, both) = (metadata.mtime(), Header::LOCAL | Header::CENTRAL);
    let needs_ntfs =
        time.nanoseconds() > 0 || !(*DOS_TIMES.start()..=i32::MAX.into()).contains(&time.seconds());
    let owner = fields::encode_owner(Owner { uid: metadata.uid(), gid: metadata.gid() });
    [
        // This tells a reader of a stream that the sizes after the data have 64 bits.
        (ExtraFieldId::ZIP64, (size >= u32::MAX.into()).then(|| vec![0; 16]), Header::LOCAL),
        (ExtraFieldId::EXTENDED_TIMESTAMP, fields::encode_extended_time(time), Header::LOCAL),
        (ExtraFieldId::NTFS, fields::encode_ntfs_time(time).filter(|_| needs_ntfs), Header::CENTRAL),
        (ExtraFieldId::INFO_ZIP_UNIX_UID_GID, Some(owner), both),
    ]
    .into_iter()
    .filter_map(|(id, data, place)| Some((id, data?, place)))
    .collect()
}

struct Members<'a> {
    run: &'a Run<'a>,
    deflaters: &'a Deflaters,
    /// A stretch of a hole, once there has been a long one.
    zeros: Option<Chunk>,
}

impl Members<'_> {
    /// Takes from `rest` the pieces that continue `first`.
    fn write(
        &mut self,
        zip: &mut ZipArchiveWriter<impl Write>,
        first: Deflated,
        rest: &mut impl Iterator<Item = Result<Deflated>>,
    ) -> Result<()> {
        let (path, (kind, metadata)) =
            (first.record.path.clone(), first.record.head.clone().ok_or_else(ends_early)?);
        // The crate holds each header until the end.
        memory::claim(512 + 2 * path.as_bytes().len())?;
        self.run.progress.entry(&path);
        let (kind_bits, size) = match &kind {
            EntryKind::Directory => (DIRECTORY, 0),
            EntryKind::Symlink(target) => (SYMLINK, target.len() as u64),
            _ => (FILE, first.record.size()),
        };
        let time = UtcDateTime::from_unix(metadata.mtime().seconds().min(*DOS_TIMES.end()));
        let (mode, mut extras) = (kind_bits | metadata.mode(), extra_fields(&metadata, size).into_iter());
        if kind == EntryKind::Directory {
            let name = [path.as_bytes(), b"/"].concat();
            let member = zip.new_dir(zip_name(&name)).last_modified(time).unix_permissions(mode);
            let member =
                extras.try_fold(member, |member, (id, data, place)| member.extra_field(id, &data, place));
            return member.and_then(|member| member.create()).map(drop).map_err(unwritable);
        }
        let member = zip.new_file(zip_name(path.as_bytes())).last_modified(time).unix_permissions(mode);
        let member =
            extras.try_fold(member, |member, (id, data, place)| member.extra_field(id, &data, place));
        let started = member.and_then(|member| member.compression_method(CompressionMethod::DEFLATE).start());
        let (mut out, _) = started.map_err(unwritable)?;
        let crc = self.data(&mut out, first, rest)?;
        out.finish(DataDescriptorOutput::new(crc, size)).map(drop).map_err(unwritable)
    }

    /// Returns its CRC.
    fn data(
        &mut self,
        out: &mut impl Write,
        mut next: Deflated,
        rest: &mut impl Iterator<Item = Result<Deflated>>,
    ) -> Result<u32> {
        let mut crc = Hasher::new();
        let mut put = |chunk: &Chunk| {
            crc.combine(&chunk.crc);
            out.write_all(&chunk.bytes).map_err(|error| Error::io("write", error))?;
            cancel::check()
        };
        loop {
            let piece = next.record.piece;
            for _ in 0..piece.hole / ZEROS_LEN as u64 {
                put(self.zeros.get_or_insert_with(|| self.deflaters.chunk(&vec![0; ZEROS_LEN], false)))?;
            }
            if let odd @ 1.. = (piece.hole % ZEROS_LEN as u64) as usize {
                put(&self.deflaters.chunk(&vec![0; odd], false))?;
            }
            put(&next.chunk)?;
            self.run.progress.advance(piece.span())?;
            if !piece.more {
                return Ok(crc.finalize());
            }
            next = rest.next().ok_or_else(ends_early)??;
        }
    }
}
