//! Random access to a stream, by way of a copy.

use std::io::{self, Read};
use std::path::Path;

use crate::format::{Feature, HEADER_LEN, check_header};
use crate::io::{Input, Sink, Source, temporary_failure};
use crate::run::Run;
use crate::util::{Error, ErrorKind, Result, Subject};

/// Gives the input random access. A stream is copied to a nameless file in the temporary directory. The copy
/// is encrypted if the input is, or if `out`, the destination of its content, is.
pub fn spool(run: &Run<'_>, input: Input<'_>, out: Option<&Sink<'_>>) -> Result<Source> {
    let must_encrypt = !input.is_decrypted() && out.is_some_and(Sink::is_encrypted);
    input.into_copy(|stream| temporary_copy(stream, &run.temporary_directory(), must_encrypt))
}

/// Copies all of `stream` to a nameless file in `directory`.
pub fn temporary_copy(stream: &mut dyn Read, directory: &Path, must_encrypt: bool) -> Result<Source> {
    let mut copy = Sink::temporary(directory, must_encrypt)?;
    let mut stream = io::BufReader::with_capacity(1 << 20, stream);
    io::copy(&mut stream, &mut copy).map_err(|error| match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => temporary_failure(error, directory),
        _ => Error::io("write", error).about(&copy.name),
    })?;
    Ok(copy.restart()?.expect("it is a file"))
}

/// Whether an archive with this header may refer back to data that has gone by.
pub fn needs_spool(header: &[u8]) -> bool {
    check_header(header).is_ok_and(|features| features.contains(Feature::Dedup))
}

/// Returns an input whose files can be read in order. Only a stream that [needs it](needs_spool) is copied.
pub fn spool_if_needed<'a>(run: &Run<'_>, mut input: Input<'a>) -> Result<Input<'a>> {
    if input.source().is_none() && needs_spool(&input.peek(HEADER_LEN)?) {
        let what = format_args!(
            "has dedup, so all of it is first copied to {}",
            run.temporary_directory().to_name()
        );
        run.problems.note(Error::new(ErrorKind::Unsupported, what).about(&input.name));
        return spool(run, input, None).map(Input::from_source);
    }
    Ok(input)
}
