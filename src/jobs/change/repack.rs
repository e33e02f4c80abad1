//! Makes frames from old segments and new files. This is the parallel part of writing a revision.
//!
//! A segment is copied only if it passes the old frame's checksum. Otherwise its pieces are decoded, which
//! checks them, and coded again. So damaged data never gets a new, valid checksum.

use super::task_planner::{Kept, Loose, RepackTask};
use crate::format::{Piece, Record};
use crate::read::{PieceReader, SegmentCopier};
use crate::tree::Loader;
use crate::util::{Buffer, Error, ErrorKind, Hint, Pool, Pooled, Result};
use crate::write::{FrameBuilder, Packed};

/// Turns a [`RepackTask`] into encoded frames. Its clones share their pools.
#[derive(Clone)]
pub struct Repacker {
    pub readers: Pool<PieceReader>,
    pub contents: Pool<Buffer>,
    pub loader: Loader,
    /// `None` if the coding changes, so that no segment can be copied.
    pub copiers: Option<Pool<SegmentCopier>>,
}

impl Repacker {
    pub fn fill(&self, task: RepackTask) -> Result<Packed> {
        let mut copier = self.copiers.as_ref().map(Pool::take);
        let recoder = &mut Recoder { reader: self.readers.take(), content: self.contents.take() };
        match task {
            RepackTask::Long(task) => Ok(self.loader.load(task)),
            RepackTask::WholeSegment(records) => self.loader.load_with(|load| {
                let mut pieces = records.iter().map(|record| &record.piece).filter(|piece| piece.len > 0);
                if let (Some(copier), Some(last)) = (&mut copier, pieces.next_back())
                    && let Some(segment) = copier.checked(&last.segment, last.in_segment().end)?
                {
                    load.builder.add_frame(records, segment);
                    return Ok(());
                }
                records.into_iter().try_for_each(|record| recoder.code_again(record, &mut load.builder))
            }),
            RepackTask::Loose(parts) => self.loader.load_with(|load| {
                let mut copier = copier.filter(|_| !self.loader.coders.scheme.method().shares_segments());
                for part in parts {
                    match part {
                        Loose::Fresh(item) => load.entry(&item),
                        Loose::Joined(Kept { links, record }, sources) => {
                            links.into_iter().for_each(|link| load.builder.add_as_it_is(link, &[]));
                            recoder.code_from(&sources, record, &mut load.builder)?;
                        }
                        Loose::Kept(kept) => {
                            for record in kept.into_records() {
                                recoder.keep(record, copier.as_deref_mut(), &mut load.builder)?;
                            }
                        }
                    }
                }
                Ok(())
            }),
        }
    }
}

/// Adds old records to a frame, by copying their segments or by coding their data again.
struct Recoder {
    reader: Pooled<PieceReader>,
    content: Pooled<Buffer>,
}

impl Recoder {
    fn keep(
        &mut self,
        record: Record,
        copier: Option<&mut SegmentCopier>,
        builder: &mut FrameBuilder<'_>,
    ) -> Result<()> {
        let piece = record.piece;
        if let Some(copier) = copier.filter(|_| piece.len > 0 && piece.segment.skip == 0)
            && let Some(segment) = copier.checked(&piece.segment, piece.len as usize)?
        {
            builder.add_coded(record, segment);
            return Ok(());
        }
        self.code_again(record, builder)
    }

    fn code_again(&mut self, record: Record, builder: &mut FrameBuilder<'_>) -> Result<()> {
        self.code_from(&[record.piece], record, builder)
    }

    /// Adds `record` with the data of the old pieces `sources`.
    fn code_from(&mut self, sources: &[Piece], record: Record, builder: &mut FrameBuilder<'_>) -> Result<()> {
        self.content.clear();
        for piece in sources {
            self.reader.read(piece, &mut self.content).map_err(|error| advise(error.about(&record.path)))?;
        }
        builder.add_as_it_is(record, &self.content);
        Ok(())
    }
}

fn advise(error: Error) -> Error {
    let hint = Hint::UpdateDamaged;
    if error.kind() == ErrorKind::Damaged { error.so("nothing was written").with_hint(hint) } else { error }
}
