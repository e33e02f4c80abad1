//! Random access to a stream, by way of a copy.

use std::io::{self};

use crate::error::{Context, Result, shown};
use crate::fs::{Dir, PendingFile};
use crate::job::Run;
use crate::source::{Input, Source, Supply};

/// The input with random access. A stream is copied to a nameless file in the temporary directory.
pub fn spool(run: &Run<'_>, input: Input<'_>) -> Result<Source> {
    let stream = match input.supply {
        Supply::Random(source) => return Ok(source),
        Supply::Stream(stream) => stream,
    };
    let directory = std::env::temp_dir();
    let copy = Dir::open(&directory).and_then(|dir| PendingFile::create(&dir, 0o600)).and_then(|pending| {
        let mut reader = io::BufReader::with_capacity(1 << 20, run.reader(stream, input.name.clone()));
        io::copy(&mut reader, &mut pending.file())?;
        pending.file().try_clone()
    });
    Source::new(copy.context("keep a copy of the stream here", shown(&directory))?, input.name)
}
