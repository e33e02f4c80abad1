//! Converting a tar stream to an archive.

use std::io::{BufReader, Read};

use super::BEFORE_THE_DAMAGE;
use super::members::{Ending, Members, Next};
use crate::jobs::convert::importer::Importer;
use crate::run::Run;
use crate::util::{Error, ErrorKind, Name, Result};

pub fn import(run: &Run<'_>, tar: impl Read, name: &Name, importer: &mut Importer<'_, '_>) -> Result<()> {
    let (mut members, mut is_empty) = (Members::new(BufReader::with_capacity(64 << 10, tar)), true);
    let ending = loop {
        match members.next(|warning| run.problems.warn(warning.about(name)))? {
            Next::Member(member) => {
                importer.add(member, &mut members.data).map_err(|error| match error.kind() {
                    ErrorKind::Damaged => error.with_hint(BEFORE_THE_DAMAGE),
                    _ => error,
                })?
            }
            Next::End(ending) => break ending,
        }
        is_empty = false;
    };
    if is_empty {
        run.problems.input_is_empty();
        run.problems.warn(Error::new(ErrorKind::NotFound, "the tar file has no members").about(name));
    }
    let loss = match ending {
        Ending::Zeros => return Ok(()),
        Ending::MoreData => "more data follows the block of zeros that ends the tar file; skipped",
        Ending::Abrupt => "the tar file ends without its blocks of zeros, so later members may be missing",
    };
    run.problems.skip(Error::new(ErrorKind::Damaged, loss).about(name));
    Ok(())
}
