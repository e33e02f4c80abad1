//! Converting an archive to a tar stream.
//!
//! Headers are GNU ones, whose long names are raw bytes to every reader, where pax names are
//! recoded. A pax header comes first only for what they cannot hold: fine times and attributes.

use std::io::{BufWriter, Write};
use std::ops::Range;

use tar::{EntryType, GnuExtSparseHeader, GnuSparseHeader, Header};

use super::{BLOCK_LEN, padding, pax};
use crate::format::{EntryKind, EntryPath, Metadata, Record};

use crate::read::{Archive, Carriers, LinkedFiles, Plan, batches, decode_in_order};
use crate::run::Run;

use crate::util::{Error, Growing, Result};

/// Writes the planned entries, which are in the order of their paths: tar restores a directory's time when
/// the members leave it.
pub fn export(run: &Run<'_>, archive: &Archive, plan: &Plan, out: &mut dyn Write) -> Result<()> {
    let plan = with_files_before_links(archive, plan)?;
    let mut writer = TarWriter { out: BufWriter::with_capacity(256 << 10, out), len: 0, data_end: 0 };
    let mut entries = plan.entries();
    decode_in_order(run, batches(archive.source(), plan.records()).map(Ok), |record, data| {
        let data = data?;
        if let Some((kind, metadata)) = &record.head {
            let pieces = entries.next().into_iter().flatten().map(|nth| plan.record(nth).piece.data());
            writer.member(&record.path, kind, metadata, pieces)?;
            run.progress.entry(&record.path);
        }
        writer.data(&record, data)?;
        run.progress.advance(record.piece.span())
    })?;
    writer.put(&[0; 2 * BLOCK_LEN])?;
    // Flushing would reach a compressor, and make it end its block.
    writer.out.into_inner().map(drop).map_err(|failed| Error::io("write", failed.into_error()))
}

/// Rewrites the plan so that, as tar requires, the first of a file's names has the data and the later ones
/// link to it.
fn with_files_before_links(archive: &Archive, plan: &Plan) -> Result<Plan> {
    let files = LinkedFiles::among(plan, || plan.entries())?;
    let (mut ordered, mut carriers) = (Plan::default(), Carriers::default());
    for mut own in plan.entries() {
        ordered.check_growth(archive)?;
        let first = plan.record(own.start);
        let stored_name = first.link_target().unwrap_or(&first.path);
        match files.get(stored_name) {
            Some(file) => ordered.push_name(&mut carriers, &file.start, &first, || {
                Ok(file.clone().map(|nth| Ok(plan.record(nth))))
            })?,
            None => own.try_for_each(|nth| ordered.push(&plan.record(nth)))?,
        }
    }
    Ok(ordered)
}

struct TarWriter<W: Write> {
    out: BufWriter<W>,
    len: u64,
    /// Where in the current file the last data ended.
    data_end: u64,
}

impl<W: Write> TarWriter<W> {
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.len += bytes.len() as u64;
        self.out.write_all(bytes).map_err(|error| Error::io("write", error))
    }

    fn pad(&mut self) -> Result<()> {
        self.put(&[0; BLOCK_LEN][..padding(self.len) as usize])
    }

    /// Writes the data of a piece, laid out as [`extents`] describes.
    fn data(&mut self, record: &Record, data: &[u8]) -> Result<()> {
        let (Range { start, end }, gap) = (record.piece.data(), record.piece.data().start - self.data_end);
        // The part of a hole that shares a block with data before or after it is stored as zeros.
        let (closing, opening) = (padding(self.data_end), start % BLOCK_LEN as u64);
        let zeros = if start == end { 0 } else { gap.min(closing + opening) };
        self.data_end = if start == end { self.data_end } else { end };
        self.put(&[0; 2 * BLOCK_LEN][..zeros as usize])?;
        self.put(data)?;
        if record.piece.more { Ok(()) } else { self.pad() }
    }

    fn extension(&mut self, kind: EntryType, name: &[u8], content: &[u8]) -> Result<()> {
        let mut header = if kind == EntryType::XHeader { Header::new_ustar() } else { Header::new_gnu() };
        fill(&mut header, kind, &Metadata::new(0o644), content.len() as u64);
        header.as_old_mut().name[..name.len()].copy_from_slice(name);
        header.set_cksum();
        self.put(header.as_bytes()).and_then(|()| self.put(content)).and_then(|()| self.pad())
    }

    /// Puts as much of `text` as fits into a header's `field`, and the whole of it before the header.
    fn name(&mut self, field: &mut [u8; 100], kind: EntryType, text: &[u8]) -> Result<()> {
        let len = text.len().min(field.len());
        field[..len].copy_from_slice(&text[..len]);
        if len < text.len() {
            self.extension(kind, b"././@LongLink", &[text, b"\0"].concat())
        } else {
            Ok(())
        }
    }

    /// Writes all that comes before a member's data. `pieces` are the ranges of a file that have data.
    fn member(
        &mut self,
        path: &EntryPath,
        kind: &EntryKind,
        metadata: &Metadata,
        pieces: impl Iterator<Item = Range<u64>>,
    ) -> Result<()> {
        self.data_end = 0;
        let (mut records, mtime) = (Vec::new(), metadata.mtime());
        if mtime.nanoseconds() != 0 || !(0..1 << 33).contains(&mtime.seconds()) {
            pax::put(&mut records, b"mtime", pax::format_time(mtime).as_bytes());
        }
        for (name, value) in metadata.attributes() {
            pax::put(&mut records, &[pax::ATTRIBUTE, &pax::encode_name(name)].concat(), value);
        }
        if !records.is_empty() {
            self.extension(EntryType::XHeader, b"././@PaxHeader", &records)?;
        }

        let (size, mut extents) = extents(pieces)?;
        let stored = extents.iter().map(|extent| extent.end - extent.start).sum();
        let (entry_type, link, device): (_, &[u8], _) = match kind {
            EntryKind::File => {
                (if stored < size { EntryType::GNUSparse } else { EntryType::Regular }, b"", None)
            }
            EntryKind::Directory => (EntryType::Directory, b"", None),
            EntryKind::Symlink(target) => (EntryType::Symlink, target, None),
            EntryKind::HardLink(target) => (EntryType::Link, target.as_bytes(), None),
            EntryKind::Fifo => (EntryType::Fifo, b"", None),
            EntryKind::CharDevice(major, minor) => (EntryType::Char, b"", Some((*major, *minor))),
            EntryKind::BlockDevice(major, minor) => (EntryType::Block, b"", Some((*major, *minor))),
        };
        let mut header = Header::new_gnu();
        fill(&mut header, entry_type, metadata, stored);
        let gnu = header.as_gnu_mut().expect("it was made as one");
        self.name(&mut gnu.linkname, EntryType::GNULongLink, link)?;
        self.name(
            &mut gnu.name,
            EntryType::GNULongName,
            &[path.as_bytes(), if entry_type.is_dir() { b"/" } else { b"" }].concat(),
        )?;
        if let Some((major, minor)) = device {
            gnu.set_device_major(major);
            gnu.set_device_minor(minor);
        }
        let mut overflow = &[][..];
        if stored < size {
            // An empty last extent tells GNU tar where the file ends.
            extents.room()?.push(size..size);
            overflow = describe(&mut gnu.sparse, &extents);
            gnu.set_real_size(size);
            gnu.set_is_extended(!overflow.is_empty());
        }
        header.set_cksum();
        self.put(header.as_bytes())?;
        while !overflow.is_empty() {
            let mut block = GnuExtSparseHeader::new();
            overflow = describe(block.sparse_mut(), overflow);
            block.set_is_extended(!overflow.is_empty());
            self.put(block.as_bytes())?;
        }
        Ok(())
    }
}

fn fill(header: &mut Header, kind: EntryType, metadata: &Metadata, size: u64) {
    header.set_entry_type(kind);
    header.set_mode(metadata.mode());
    header.set_uid(metadata.uid().into());
    header.set_gid(metadata.gid().into());
    header.set_mtime(metadata.mtime().seconds().clamp(0, (1 << 33) - 1) as u64);
    header.set_size(size);
}

/// Returns a file's size, and its data as extents of whole blocks, which is how GNU tar reads them.
fn extents(pieces: impl Iterator<Item = Range<u64>>) -> Result<(u64, Vec<Range<u64>>)> {
    let (mut size, mut extents) = (0, Vec::<Range<u64>>::new());
    for data in pieces {
        size = data.end;
        if data.is_empty() {
            continue;
        }
        let blocks = data.start - data.start % BLOCK_LEN as u64..data.end + padding(data.end);
        match extents.last_mut() {
            Some(last) if last.end >= blocks.start => last.end = blocks.end,
            _ => extents.room()?.push(blocks),
        }
    }
    if let Some(last) = extents.last_mut() {
        last.end = last.end.min(size);
    }
    Ok((size, extents))
}

/// Fills `slots`, and returns the extents that did not fit.
fn describe<'a>(slots: &mut [GnuSparseHeader], extents: &'a [Range<u64>]) -> &'a [Range<u64>] {
    for (slot, extent) in slots.iter_mut().zip(extents) {
        slot.set_offset(extent.start);
        slot.set_length(extent.end - extent.start);
    }
    &extents[slots.len().min(extents.len())..]
}
