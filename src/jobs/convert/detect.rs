//! Telling the format of an input by its content.

use super::format::{ArchiveFormat, unknown_format};
use super::options::ConvertOptions;
use super::zip;
use crate::format::{MAGIC, age};
use crate::io::{Input, Sink};
use crate::read::spool;
use crate::run::Run;
use crate::util::{Error, ErrorKind, Hint, Result};

/// How many bytes are needed to tell a format. A tar header needs the most.
const START_LEN: usize = 512;

/// Detects the input's format, and fails if `options` are for another. A stream may be replaced by a
/// temporary copy, which is as secret as `out`.
pub fn format_of(
    run: &Run<'_>,
    input: &mut Input<'_>,
    options: &ConvertOptions,
    out: Option<&Sink<'_>>,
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
        return Err(error.with_hint(Hint::DropEncoding));
    }
    Ok(format)
}

/// Like [`format_of`], for a command that mainly reads phz archives. Returns `None` if the input is one, or
/// is more likely a damaged one than anything else, as when a crash has left zeros in it.
pub fn foreign_format_of(
    run: &Run<'_>,
    input: &mut Input<'_>,
    options: &ConvertOptions,
) -> Result<Option<ArchiveFormat>> {
    // A pipe is not kept waiting for more than an archive's first bytes.
    if options.encoding.is_none() && input.peek(MAGIC.len())? == MAGIC {
        return Ok(None);
    }
    let named = input.name.path().and_then(ArchiveFormat::of_name);
    let start = input.peek(START_LEN)?;
    let is_blank = start.iter().all(|&byte| byte == 0);
    let is_in_doubt = match named {
        Some(ArchiveFormat::Phz) => is_blank || ArchiveFormat::of_start(&start).is_none(),
        Some(_) => false,
        None => is_blank,
    };
    if is_in_doubt {
        return Ok(None);
    }
    match format_of(run, input, options, None) {
        Ok(ArchiveFormat::Phz) => Ok(None),
        Err(error) if error.kind() == ErrorKind::NotAnArchive && named.is_none() => Ok(None),
        format => format.map(Some),
    }
}

/// Whether the input is a zip file after other bytes, such as a program that unpacks it. Only its end can
/// tell.
fn zip_follows(run: &Run<'_>, input: &mut Input<'_>, out: Option<&Sink<'_>>) -> Result<bool> {
    if input.source().is_none() && zip::may_follow(input)? {
        let stream = std::mem::replace(input, Input::stream(std::io::empty()));
        *input = Input::from_source(spool(run, stream, out)?);
    }
    input.source().map_or(Ok(false), zip::follows_other_bytes)
}
