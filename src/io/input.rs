//! What a job reads.

use std::fmt;
use std::io::Read;
use std::path::Path;

use super::encryption::{Identities, Unlocked};
use super::source::{ReadAt, Source};
use super::stream::{self, NamedReader};
use super::sys;
use super::url_options::UrlOptions;
use crate::format::age;
use crate::io::sys::PatientReader;
use crate::util::Subject;
use crate::util::{Buffer, Context, Error, ErrorKind, Name, Result, escape};

const USUAL_HEADER_LEN: usize = 16 << 10;

/// What a [`Job`](crate::Job) reads: something with random access, or a stream that is read once.
pub struct Input<'a> {
    pub(crate) name: Name,
    supply: Supply<'a>,
}

enum Supply<'a> {
    Random(Source),
    Stream(Box<dyn Read + 'a>),
    /// An age file from its start. It is decrypted only when it is read, so that it can be copied as it is.
    EncryptedStream(Box<dyn Read + 'a>, Unlocked),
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
        let name = path.as_ref().to_name();
        let file = sys::open_for_reading(path.as_ref()).context("open", &name)?;
        match file.seekable_len().context("open", &name) {
            // Files in /proc and /sys have content but report no size, or a page.
            Ok(Some(0)) | Ok(None) => {
                Ok(Input { name, supply: Supply::Stream(Box::new(PatientReader(file))) })
            }
            Ok(Some(_)) => Source::of_file(file, name).map(Input::from_source),
            Err(error) => Err(error.with_hint("name a file; check the order of the arguments")),
        }
    }

    /// The archive at an `http://` or `https://` URL, read with range requests.
    ///
    /// # Errors
    /// If the first request fails, the server has no ranges, or the `http` cargo feature is off.
    pub fn url(url: &str) -> Result<Input<'a>> {
        Input::url_with(url, &UrlOptions::new())
    }

    /// Like [`url`](Self::url), with headers, a time-out, a proxy or certificates of the caller's choice.
    ///
    /// # Errors
    /// As for [`url`](Self::url), or if an option is invalid.
    #[cfg_attr(not(feature = "http"), allow(unused_variables))]
    pub fn url_with(url: &str, options: &UrlOptions) -> Result<Input<'a>> {
        #[cfg(feature = "http")]
        return super::http::open(url, options).map(Input::from_source);
        #[cfg(not(feature = "http"))]
        return Err(Error::not_built("http").about(url.split_once(':').map_or("URL", |parts| parts.0)));
    }

    /// Standard input, as a stream.
    ///
    /// # Errors
    /// If the process has no descriptor to spare.
    pub fn stdin() -> Result<Input<'a>> {
        let name = "standard input".to_name();
        let stream = PatientReader(sys::stdin().context("open", &name)?);
        Ok(Input { name, supply: Supply::Stream(Box::new(stream)) })
    }

    /// Any reader, as a stream.
    pub fn stream(reader: impl Read + 'a) -> Input<'a> {
        Input { name: "stream".to_name(), supply: Supply::Stream(Box::new(reader)) }
    }

    /// Anything with random access, such as a `Vec<u8>`.
    ///
    /// # Errors
    /// If its size cannot be read.
    pub fn random_access(bytes: impl ReadAt + 'static) -> Result<Input<'a>> {
        Source::new(bytes, "archive".to_name()).map(Input::from_source)
    }

    /// Says that each read is a request to somewhere far, as it is for a URL. Reads are then fewer and longer,
    /// and more are in flight. It does nothing to a stream.
    #[must_use]
    pub fn remote(mut self) -> Input<'a> {
        if let Supply::Random(source) = &mut self.supply {
            source.is_remote = true;
        }
        self
    }

    /// Sets what messages call it.
    ///
    /// ```
    /// let input = phz::Input::random_access(b"some text".to_vec())?.named("upload 7");
    /// assert!(phz::Archive::new(input).unwrap_err().to_string().starts_with("upload 7: "));
    /// # Ok::<(), phz::Error>(())
    /// ```
    #[must_use]
    pub fn named(mut self, name: impl AsRef<[u8]>) -> Input<'a> {
        self.name = escape(name.as_ref()).to_string().as_str().to_name();
        if let Supply::Random(source) = &mut self.supply {
            source.name = self.name.clone();
        }
        self
    }

    /// Whether it is an age file, or was one before [`decrypt`](Self::decrypt). A stream is waited for, and
    /// loses no byte.
    ///
    /// # Errors
    /// If its start cannot be read.
    pub fn is_encrypted(&mut self) -> Result<bool> {
        if self.is_decrypted() {
            return Ok(true);
        }
        let start = self.peek(age::ARMOR_MAGIC.len() + 1)?;
        Ok(start.starts_with(age::MAGIC) || age::is_armored(&start))
    }

    /// What it holds, if it is an age file, with random access if it had that. Any other input is returned as
    /// it is. No byte is handed back before its chunk has been authenticated.
    ///
    /// [`Identities`] has an example.
    ///
    /// # Errors
    /// [`ErrorKind::NoKey`] if none of `identities` opens it. Also if its header is unreadable or damaged, or
    /// asks for absurd work, or it is in ASCII armor, or the `encryption` cargo feature is off.
    pub fn decrypt(mut self, identities: &Identities) -> Result<Input<'a>> {
        if self.is_decrypted() || !self.is_encrypted()? {
            return Ok(self);
        }
        // One read has the header and the first chunk, unless there are hundreds of recipients.
        let mut start = self.peek(USUAL_HEADER_LEN + age::STORED_CHUNK_LEN as usize)?;
        if let Some(refusal) = age::refusal(&start).filter(|_| age::is_armored(&start)) {
            return Err(refusal.about(&self.name));
        }
        if age::header_len(&start).is_none() {
            start = self.peek(age::MAX_HEADER_LEN)?;
        }
        let unlocked = identities.unlock(&start, &self.name).map_err(|error| error.about(&self.name))?;
        let supply = match self.supply {
            Supply::Random(file) => Supply::Random(unlocked.source(file, start)?),
            Supply::Stream(stream) | Supply::EncryptedStream(stream, _) => {
                Supply::EncryptedStream(stream, unlocked)
            }
        };
        Ok(Input { name: self.name, supply })
    }

    pub(crate) fn is_decrypted(&self) -> bool {
        match &self.supply {
            Supply::Random(source) => source.is_decrypted(),
            Supply::Stream(_) => false,
            Supply::EncryptedStream(..) => true,
        }
    }

    pub(crate) fn from_source(source: Source) -> Input<'a> {
        Input { name: source.name.clone(), supply: Supply::Random(source) }
    }

    /// How many bytes it has, unless it is a stream.
    pub(crate) fn len(&self) -> Option<u64> {
        self.source().map(|source| source.len)
    }

    pub(crate) fn is_remote(&self) -> bool {
        self.source().is_some_and(|source| source.is_remote)
    }

    pub(crate) fn into_stream(self) -> NamedReader<Box<dyn Read + 'a>> {
        let stream = match self.supply {
            Supply::Random(source) => Box::new(source.into_stream()),
            Supply::Stream(stream) => stream,
            Supply::EncryptedStream(stream, unlocked) => Box::new(unlocked.stream(stream, &self.name)),
        };
        NamedReader { stream, name: self.name }
    }

    /// Its content with random access, for which `keep` makes a copy of a stream. An encrypted one is copied as
    /// it is.
    pub(crate) fn into_copy(self, keep: impl FnOnce(&mut dyn Read) -> Result<Source>) -> Result<Source> {
        let keep = |stream| -> Result<Source> {
            let mut copy = keep(&mut NamedReader { stream, name: self.name.clone() })?;
            copy.name = self.name;
            Ok(copy)
        };
        match self.supply {
            Supply::Random(source) => Ok(source),
            Supply::Stream(stream) => keep(stream),
            Supply::EncryptedStream(stream, unlocked) => unlocked.source(keep(stream)?, Vec::new()),
        }
    }

    /// Its first bytes, which will still be read.
    pub(crate) fn peek(&mut self, len: usize) -> Result<Vec<u8>> {
        let mut start = Buffer::default();
        match &mut self.supply {
            Supply::Random(source) => source.read(0..len as u64, &mut start)?,
            Supply::Stream(stream) => return stream::peek(stream, &self.name, len),
            Supply::EncryptedStream(stream, unlocked) => {
                let stored = stream::peek(stream, &self.name, unlocked.stored_len_of(len))?;
                stream::read_up_to(&mut unlocked.stream(&stored[..], &self.name), len, &mut start)?;
            }
        }
        Ok(start.into())
    }

    /// `None` for a stream.
    pub(crate) fn source(&self) -> Option<&Source> {
        if let Supply::Random(source) = &self.supply { Some(source) } else { None }
    }

    /// Fails on a stream.
    pub(crate) fn into_source(self) -> Result<Source> {
        let mut stream = match self.supply {
            Supply::Random(source) => return Ok(source),
            Supply::Stream(stream) | Supply::EncryptedStream(stream, _) => stream,
        };
        if matches!(stream.read(&mut [0]), Ok(0)) {
            return Source::new(Vec::new(), self.name);
        }
        let error =
            Error::new(ErrorKind::InvalidInput, "this needs an archive with random access, not a pipe");
        Err(error.about(&self.name).with_hint("save the archive to a file first"))
    }
}
