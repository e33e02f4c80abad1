//! Random access to a stream, by way of a copy.

use std::io;

use crate::io::{Input, Sink, Source};
use crate::run::Run;
use crate::util::{Context, Result};

/// Gives the input random access. A stream is copied to a nameless file in the temporary directory. The copy
/// is encrypted if the input is, or if `out`, the destination of its content, is.
pub fn spool(run: &Run<'_>, input: Input<'_>, out: Option<&Sink<'_>>) -> Result<Source> {
    let must_encrypt = !input.is_decrypted() && out.is_some_and(Sink::is_encrypted);
    input.into_copy(|stream| {
        let mut copy = Sink::temporary(&run.temporary_directory(), must_encrypt)?;
        io::copy(&mut io::BufReader::with_capacity(1 << 20, stream), &mut copy)
            .context("write", &copy.name)?;
        Ok(copy.restart()?.expect("it is a file"))
    })
}
