//! Telling the format of an input by its content.

use super::format::{ArchiveFormat, unknown_format};
use super::options::ConvertOptions;
use super::zip;
use crate::io::{Input, Sink};
use crate::run::Run;
use crate::util::{Error, ErrorKind, Result};

/// A tar header is the longest start that tells a format.
const START_LEN: usize = 512;

/// Fails if `options` are for another format.
pub fn format_of(
    _: &Run<'_>,
    input: &mut Input<'_>,
    options: &ConvertOptions,
    _: &Sink<'_>,
) -> Result<ArchiveFormat> {
    options.encoding.as_deref().map(zip::check_encoding).transpose()?;
    let start = input.peek(START_LEN)?;
    // A zip file may follow a program that unpacks it.
    let by_end = || input.source().is_some_and(zip::ends_like_zip).then_some(ArchiveFormat::Zip);
    let format = ArchiveFormat::of_start(&start).or_else(by_end).ok_or_else(|| unknown_format(&start))?;
    if options.encoding.is_some() && format != ArchiveFormat::Zip {
        let error = Error::new(ErrorKind::InvalidInput, "is not a zip file, and only those take an encoding");
        return Err(error.with_hint("drop --encoding; the names in phz and tar files are kept byte for byte"));
    }
    Ok(format)
}
