//! Batches, which are the unit of parallel reading, and how to decode many of them in order.

use std::io::Write;

use super::piece::{Data, PieceReader};
use crate::format::Record;
use crate::io::Sink;
use crate::run::{Run, Stage};
use crate::util::{Buffer, Context, Error, ErrorKind, Pool, Pooled, Result, cancel};

/// The records that one task reads. Their segments lie close together.
pub struct Batch {
    pub records: Vec<Record>,
    pub data: Data,
}

/// A decoded batch. `bytes` holds the data of its pieces end to end.
struct Decoded {
    records: Vec<Record>,
    /// The damage to each record's piece, if any. A damaged piece has no data in `bytes`.
    damage: Vec<Option<Error>>,
    bytes: Pooled<Buffer>,
}

fn decode(
    reader: &mut PieceReader,
    Batch { records, data }: Batch,
    mut bytes: Pooled<Buffer>,
) -> Result<Decoded> {
    reader.load_for(records.iter().map(|record| &record.piece), data)?;
    let mut damage = Vec::with_capacity(records.len());
    for record in &records {
        let start = bytes.len();
        match reader.read(&record.piece, &mut bytes) {
            Ok(()) => damage.push(None),
            Err(error) if error.kind() == ErrorKind::Damaged => {
                bytes.truncate(start);
                damage.push(Some(error));
            }
            Err(error) => return Err(error),
        }
    }
    Ok(Decoded { records, damage, bytes })
}

/// Decodes batches in parallel, and calls `each` in order with each record and its data or damage.
pub fn decode_in_order(
    run: &Run<'_>,
    batches: impl Iterator<Item = Result<Batch>>,
    mut each: impl FnMut(Record, Result<&[u8]>) -> Result<()>,
) -> Result<()> {
    let (readers, buffers) = (PieceReader::pool(run.kernel), Pool::default());
    let tasks = batches.map(|batch| {
        let (readers, buffers) = (readers.clone(), buffers.clone());
        move || decode(&mut readers.take(), batch?, buffers.buffer())
    });
    for decoded in Stage::new(&run.workers).results(tasks) {
        cancel::check()?;
        let Decoded { records, damage, bytes } = decoded?;
        let mut rest = &bytes[..];
        for (record, damage) in records.into_iter().zip(damage) {
            let data = match damage {
                Some(error) => Err(error.about(&record.path)),
                None => Ok(rest.split_off(..record.piece.len as usize).expect("it was decoded")),
            };
            each(record, data)?;
        }
    }
    Ok(())
}

/// Writes the batches' pieces end to end, and stops at the first damage.
pub fn write_pieces(
    run: &Run<'_>,
    batches: impl Iterator<Item = Result<Batch>>,
    out: &mut Sink<'_>,
) -> Result<()> {
    decode_in_order(run, batches, |record, data| {
        let data = data?;
        out.write_hole(record.piece.hole)?;
        out.write_all(data).context("write", &out.name)?;
        run.progress.advance(record.piece.span())
    })
}
