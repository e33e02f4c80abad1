//! Random access to a stream, by way of a copy.

use std::io;

use crate::io::sys::{Dir, PendingFile};
use crate::io::{Input, Source};
use crate::run::Run;
use crate::util::{Context, Result};

/// The input with random access. A stream is copied to a nameless file in the temporary directory.
pub fn spool(run: &Run<'_>, input: Input<'_>) -> Result<Source> {
    if let Some(source) = input.source() {
        return Ok(source.clone());
    }
    let (name, directory) = (input.name.clone(), run.temporary_directory());
    let copy = || {
        let pending = PendingFile::create(&Dir::open(&directory)?, 0o600)?;
        io::copy(&mut io::BufReader::with_capacity(1 << 20, input.into_stream()), &mut pending.file())?;
        pending.file().try_clone()
    };
    Source::new(copy().context("keep a copy of the stream here", &directory)?, name)
}
