//! Telling the format of an input by its content.

use super::format::{ArchiveFormat, unknown_format};
use super::options::ConvertOptions;
use super::zip;
use crate::format::age;
use crate::io::{Input, Sink};
use crate::read::spool;
use crate::run::Run;
use crate::util::{Error, ErrorKind, Result};

/// A tar header is the longest start that tells a format.
const START_LEN: usize = 512;

/// Fails if `options` are for another format. A stream may be replaced by a copy that is as secret as `out`.
pub fn format_of(
    run: &Run<'_>,
    input: &mut Input<'_>,
    options: &ConvertOptions,
    out: &Sink<'_>,
) -> Result<ArchiveFormat> {
    options.encoding.as_deref().map(zip::check_encoding).transpose()?;
    let start = input.peek(START_LEN)?;
    let by_start = ArchiveFormat::of_start(&start);
    // Zeros may be an empty tar file, or only padding.
    let is_in_doubt = by_start.is_none() && age::refusal(&start).is_none() || start == [0; START_LEN];
    let format = if is_in_doubt && zip_follows(run, input, out)? {
        ArchiveFormat::Zip
    } else {
        by_start.ok_or_else(|| unknown_format(&start))?
    };
    if options.encoding.is_some() && format != ArchiveFormat::Zip {
        let error = Error::new(ErrorKind::InvalidInput, "is not a zip file, and only those take an encoding");
        return Err(error.with_hint("drop --encoding; the names in phz and tar files are kept byte for byte"));
    }
    Ok(format)
}

/// A zip file may follow other bytes, such as a program that unpacks it, and then only its end tells.
fn zip_follows(run: &Run<'_>, input: &mut Input<'_>, out: &Sink<'_>) -> Result<bool> {
    if input.source().is_none() && zip::may_follow(input)? {
        let stream = std::mem::replace(input, Input::stream(std::io::empty()));
        *input = Input::from_source(spool(run, stream, Some(out))?);
    }
    input.source().map_or(Ok(false), zip::follows_other_bytes)
}
