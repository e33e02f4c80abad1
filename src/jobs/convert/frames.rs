//! Copying an archive's frames as they are, in order to change only its parity.

use crate::codec::crc32;
use crate::format::{DataOwner, FrameTable, Record};
use crate::io::{Input, Sink, Source};
use crate::read::{Batch, Data, Scanned, Scanner};
use crate::run::Run;
use crate::util::{Buffer, Error, Growing, Result, check_crc};
use crate::write::{Coders, GrowingArchive};

/// Where the data of a frame starts in each archive.
struct Move {
    old: u64,
    new: u64,
}

/// Writes the frames of `source` with the settings and parity of `coders`, which must have its scheme. Fails at any
/// damage, so that none is given parity.
pub fn copy_frames(run: &Run<'_>, source: &Source, coders: &Coders, out: &mut Sink<'_>) -> Result<()> {
    let (mut archive, mut moves, mut bytes) =
        (GrowingArchive::new(out, coders), Vec::new(), Buffer::default());
    for scanned in Scanner::of_input(Input::from_source(source.clone()))? {
        let (mut records, data, crc) = match scanned? {
            Scanned::Frame { batch: Batch { records, data: Data::Unread { range, .. } }, data_crc }
                if !records.is_empty() =>
            {
                (records, range, data_crc)
            }
            Scanned::Damage(damage) => return Err(damage.entry.iter().fold(damage.error, Error::about)),
            _ => continue,
        };
        bytes.clear();
        source.read(data.clone(), &mut bytes)?;
        check_crc(crc, crc32(&bytes))
            .map_err(|fault| Error::fault(fault, data.start).so("nothing was written"))?;
        records.iter_mut().for_each(|record| unplace(record, data.start, &moves));
        let table = FrameTable::of(&records);
        run.progress.handled(&table)?;
        let new = archive.append(table, &bytes, crc)?;
        moves.room()?.push(Move { old: data.start, new });
    }
    archive.finish()?.totals.add_to(&run.progress);
    Ok(())
}

/// Gives a record the segment that it would have in a frame of the new archive that is not yet placed.
fn unplace(record: &mut Record, data_offset: u64, moves: &[Move]) {
    let offset = &mut record.piece.segment.offset;
    if record.owner == DataOwner::EarlierFrame {
        // The scanner has checked that an earlier frame owns the segment.
        if let Some(frame) = moves[..moves.partition_point(|frame| frame.old <= *offset)].last() {
            *offset = *offset - frame.old + frame.new;
        }
    } else if record.piece.len > 0 {
        *offset -= data_offset;
    }
}
