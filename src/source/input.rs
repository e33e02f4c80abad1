//! What a job reads.

use std::fmt;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::{ReadAt, Source};
use crate::error::{Context, Error, Result, shown};
use crate::fs;

/// What a [`Job`](crate::Job) reads: something with random access, or a stream that is read once.
pub struct Input<'a> {
    pub(crate) name: Arc<str>,
    pub(crate) supply: Supply<'a>,
}

pub(crate) enum Supply<'a> {
    Random(Source),
    Stream(Box<dyn Read + 'a>),
}

impl fmt::Debug for Input<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Input").field("name", &self.name).finish_non_exhaustive()
    }
}

impl<'a> Input<'a> {
    /// The file at `path`. A named pipe or character device is read as a stream.
    ///
    /// # Errors
    /// If it cannot be opened, or is a directory.
    pub fn open(path: impl AsRef<Path>) -> Result<Input<'a>> {
        let name: Arc<str> = shown(path.as_ref()).to_string().into();
        let file = fs::open_for_reading(path.as_ref()).context("open", &name)?;
        match file.seekable_len().context("open", &name) {
            // Files in /proc and /sys have content but report no size, or a page.
            Ok(Some(0)) | Ok(None) => {
                Ok(Input { name, supply: Supply::Stream(Box::new(fs::PatientReader(file))) })
            }
            Ok(Some(_)) => Source::new(file, name).map(Input::from_source),
            Err(error) => Err(error.with_hint("name a file; check the order of the arguments")),
        }
    }

    /// The archive at an `http://` or `https://` URL, read with range requests.
    ///
    /// # Errors
    /// If the first request fails, the server has no ranges, or the `http` cargo feature is off.
    pub fn url(url: &str) -> Result<Input<'a>> {
        #[cfg(feature = "http")]
        return super::http::open(url).map(Input::from_source);
        #[cfg(not(feature = "http"))]
        return Err(Error::not_built("http").about(url.split_once(':').map_or("URL", |parts| parts.0)));
    }

    /// Standard input, as a stream.
    ///
    /// # Errors
    /// If the process has no descriptor to spare.
    pub fn stdin() -> Result<Input<'a>> {
        let name: Arc<str> = "standard input".into();
        let stream = fs::PatientReader(fs::stdin().context("open", &name)?);
        Ok(Input { name, supply: Supply::Stream(Box::new(stream)) })
    }

    /// Any reader, as a stream.
    pub fn stream(reader: impl Read + 'a) -> Input<'a> {
        Input { name: "stream".into(), supply: Supply::Stream(Box::new(reader)) }
    }

    /// Anything with random access, such as a `Vec<u8>`.
    ///
    /// # Errors
    /// If its size cannot be read.
    pub fn random_access(bytes: impl ReadAt + 'static) -> Result<Input<'a>> {
        Source::new(bytes, "archive".into()).map(Input::from_source)
    }

    pub(crate) fn from_source(source: Source) -> Input<'a> {
        Input { name: source.name.clone(), supply: Supply::Random(source) }
    }

    /// How many bytes it has, unless it is a stream.
    pub(crate) fn len(&self) -> Option<u64> {
        if let Supply::Random(source) = &self.supply { Some(source.len) } else { None }
    }

    pub(crate) fn is_remote(&self) -> bool {
        matches!(&self.supply, Supply::Random(source) if source.is_remote)
    }

    pub(crate) fn into_stream(self) -> Box<dyn Read + 'a> {
        match self.supply {
            Supply::Random(source) => Box::new(source.into_stream()),
            Supply::Stream(stream) => stream,
        }
    }

    /// Fails on a stream.
    pub(crate) fn into_source(self) -> Result<Source> {
        let mut stream = match self.supply {
            Supply::Random(source) => return Ok(source),
            Supply::Stream(stream) => stream,
        };
        if matches!(stream.read(&mut [0]), Ok(0)) {
            return Source::new(Vec::new(), self.name);
        }
        let error = Error::new(
            crate::ErrorKind::InvalidInput,
            "this needs an archive with random access, not a pipe",
        );
        Err(error.about(&self.name).with_hint("save the archive to a file first"))
    }
}
