//! Writing out a stream that is expected to yield exactly one file.

use std::ops::Range;

use super::feed::{StreamFeed, ends_early};
use crate::format::Record;
use crate::io::Sink;
use crate::read::batch::write_pieces;
use crate::run::Run;
use crate::util::{Error, ErrorKind, Hint, Result};

/// Writes `range` of the one file that `feed` yields. `check` sees each entry before its data.
pub fn write_one_file(
    run: &Run<'_>,
    mut feed: StreamFeed<'_>,
    range: Range<u64>,
    out: &mut Sink<'_>,
    check: impl Fn(&Record) -> Result<()>,
) -> Result<()> {
    let (mut file, mut more_is_due) = (None, false);
    let clipped = feed.by_ref().map(|batch| {
        let mut batch = batch?;
        for record in &mut batch.records {
            if record.head.is_some() {
                check(record)?;
                if file.is_some() {
                    return Err(several_entries());
                }
            }
            file = Some(record.path.clone());
            more_is_due = record.piece.more;
            record.piece = record.piece.clip(&range);
        }
        Ok(batch)
    });
    write_pieces(run, clipped, out)?;
    if let (Some(path), true) = (file, more_is_due) {
        run.problems.lose(&path, ends_early());
    }
    feed.finish()
}

pub fn several_entries() -> Error {
    Error::new(ErrorKind::WrongKind, "holds more than the one file").with_hint(Hint::Unpack)
}
