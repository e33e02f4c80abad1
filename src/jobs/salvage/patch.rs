//! Reading what is intact in a damaged archive without copying it, as the page must.
//!
//! A *patch* is a sound header and a new index of the intact entries. Laid over the damaged bytes, it makes an
//! archive that [`Archive`] can open. It is plain bytes so that it can pass between workers, and is never stored.

use std::io;

use super::{report_loss, search, whole_entries, with_damaged_data, with_link_targets};
use crate::format::{EntryPath, Features, HEADER_LEN, check_header, header};
use crate::io::{Input, ReadAt, Source};
use crate::read::Archive;
use crate::run::Job;
use crate::util::{Buffer, Error, ErrorKind, Growing, Result};
use crate::write::Assembler;

/// Reads all of a damaged archive, and returns its patch. The job's observer hears of each loss as a warning.
///
/// # Errors
/// If the input is a stream or unreadable, or no part of an archive is found.
pub fn make_patch(job: &Job<'_>, input: Input<'_>) -> Result<Vec<u8>> {
    job.run_reading(input.is_remote(), |run| {
        let recovered = search::search(run, input.into_source()?.with_damage_as_noise())?;
        let lose = |path: &EntryPath, why: &str| report_loss(run, path, why);
        let whole = whole_entries(recovered.records, &lose)?;
        let damaged = with_damaged_data(run, &recovered.source, &whole)?;
        let intact = with_link_targets(&whole, |record| !damaged.contains(&record.path), &lose)?;
        recovered.unnamed_losses.into_iter().for_each(|loss| run.problems.skip(loss));

        let mut patch = recovered.shift.to_le_bytes().to_vec();
        patch.extend(sound_header(&recovered.source)?);
        Assembler::resume(recovered.source.len, intact.records())?.finish(|bytes| {
            patch.room_for(bytes.len(), 0)?.extend_from_slice(bytes);
            Ok(())
        })?;
        Ok(patch)
    })
}

/// Returns the archive's own header or, if that is damaged, one that allows every method.
fn sound_header(source: &Source) -> Result<Vec<u8>> {
    let mut own = Buffer::default();
    source.read(0..HEADER_LEN as u64, &mut own)?;
    Ok(if check_header(&own).is_ok() { own.into() } else { header(Features::all()).into() })
}

/// Opens the damaged archive for which [`make_patch`] returned `patch`.
///
/// # Errors
/// If the input is a stream or unreadable, or `patch` is something else.
pub fn open_patched(input: Input<'_>, patch: &[u8]) -> Result<Archive> {
    let malformed = || Error::new(ErrorKind::InvalidInput, "the patch is cut short");
    let (shift, rest) = patch.split_first_chunk().ok_or_else(malformed)?;
    let (header, index) = rest.split_first_chunk().ok_or_else(malformed)?;
    let damaged = search::shifted(&input.into_source()?.with_damage_as_noise(), u64::from_le_bytes(*shift))?;
    let name = damaged.name.clone();
    Archive::on(Source::new(Patched { header: *header, damaged, index: index.to_vec() }, name)?)
}

/// The damaged bytes, with `header` over their start and `index` after their end.
struct Patched {
    header: [u8; HEADER_LEN],
    damaged: Source,
    index: Vec<u8>,
}

impl ReadAt for Patched {
    fn size(&self) -> io::Result<u64> {
        Ok(self.damaged.len + self.index.len() as u64)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let len_before = |end: u64| end.saturating_sub(offset).min(buffer.len() as u64) as usize;
        let (in_header, before_index) = (len_before(HEADER_LEN as u64), len_before(self.damaged.len));
        if before_index > 0 {
            self.damaged.bytes().read_exact_at(&mut buffer[..before_index], offset)?;
        }
        self.header[..].read_exact_at(&mut buffer[..in_header], offset)?;
        self.index.read_exact_at(&mut buffer[before_index..], offset.saturating_sub(self.damaged.len))
    }
}
