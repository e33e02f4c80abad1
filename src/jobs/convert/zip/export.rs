//! Converting an archive to a zip file.
//!
//! Tasks decode pieces and deflate each on its own. Every file is deflated, however little that gains, since
//! some readers of a stream cannot find the end of one that is stored.

use std::io::{BufWriter, Write};

use crc32fast::Hasher;

use super::fields;
use super::writer::ZipWriter;
use crate::format::{EntryKind, Record};
use crate::jobs::convert::deflate::{self, Chunk, Deflaters};
use crate::read::{Archive, Batch, LinkedFiles, PieceReader, Plan, batches, ends_early};
use crate::run::{Run, Stage};
use crate::tree::SizeLimit;
use crate::util::{Buffer, Error, ErrorKind, Result, cancel};

const ZEROS_LEN: usize = 1 << 20;

/// Writes the planned entries.
pub fn export(
    run: &Run<'_>,
    archive: &Archive,
    plan: &Plan,
    limit: SizeLimit,
    level: u8,
    out: &mut dyn Write,
) -> Result<()> {
    let plan = plan_for_zip(run, archive, plan)?;
    limit.check(plan.file_bytes())?;
    run.progress.set_total(Some(plan.file_bytes()));
    let (readers, deflaters) = (PieceReader::pool(run.kernel), Deflaters::new(level));
    let tasks = batches(archive.source(), plan.records()).map(|batch| {
        let (readers, deflaters) = (readers.clone(), deflaters.clone());
        move || deflate_all(&mut readers.take(), &deflaters, batch)
    });
    let mut pieces = Stage::new(&run.workers).results(tasks).flatten();
    let mut zip = ZipWriter::new(BufWriter::with_capacity(256 << 10, out), level);
    let mut members = MemberWriter { run, zeros: None, deflaters: &deflaters };
    while let Some(first) = pieces.next() {
        members.write(&mut zip, first?, &mut pieces)?;
    }
    zip.finish()
}

/// Returns the plan without what zip cannot hold, and with a copy for each hard link. Every loss is reported
/// except the last two digits of a time in nanoseconds: nearly every file has those, and no zip file can.
fn plan_for_zip(run: &Run<'_>, archive: &Archive, plan: &Plan) -> Result<Plan> {
    let (files, mut fitted) = (LinkedFiles::among(plan, || plan.entries())?, Plan::default());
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
        content
            .into_iter()
            .try_for_each(|nth| fitted.push(&Record { path: name.path.clone(), ..plan.record(nth) }))?;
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

struct MemberWriter<'a> {
    run: &'a Run<'a>,
    deflaters: &'a Deflaters,
    /// `ZEROS_LEN` deflated zeros, made at the first long hole and then reused.
    zeros: Option<Chunk>,
}

impl MemberWriter<'_> {
    /// Writes one member, taking from `rest` the pieces that continue `first`.
    fn write(
        &mut self,
        zip: &mut ZipWriter<impl Write>,
        first: Deflated,
        rest: &mut impl Iterator<Item = Result<Deflated>>,
    ) -> Result<()> {
        let (path, (kind, metadata)) =
            (first.record.path.clone(), first.record.head.clone().ok_or_else(ends_early)?);
        self.run.progress.entry(&path);
        let size = match &kind {
            EntryKind::Directory => return zip.add_directory(&path, &metadata),
            EntryKind::Symlink(target) => target.len() as u64,
            _ => first.record.size(),
        };
        zip.add_deflated(&path, &kind, &metadata, size, |out| self.data(out, first, rest))
    }

    /// Writes a member's deflated data, holes included, and returns its CRC.
    fn data(
        &mut self,
        out: &mut dyn Write,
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
