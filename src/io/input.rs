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
use crate::io::sys::Blocking;
use crate::util::Subject;
use crate::util::{Buffer, Context, Error, ErrorKind, Name, Result, escape};

const USUAL_HEADER_LEN: usize = 16 << 10;

/// What a [`Job`](crate::Job) reads: something with random access, or a stream that is read once.
pub struct Input<'a> {
    pub(crate) name: Name,
    kind: InputKind<'a>,
}

enum InputKind<'a> {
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
            Ok(Some(0)) | Ok(None) => Ok(Input { name, kind: InputKind::Stream(Box::new(Blocking(file))) }),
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
        let stream = Blocking(sys::stdin().context("open", &name)?);
        Ok(Input { name, kind: InputKind::Stream(Box::new(stream)) })
    }

    /// Any reader, as a stream.
    pub fn stream(reader: impl Read + 'a) -> Input<'a> {
        Input { name: "stream".to_name(), kind: InputKind::Stream(Box::new(reader)) }
    }

    /// Anything with random access, such as a `Vec<u8>`.
    ///
    /// # Errors
    /// If its size cannot be read.
    pub fn random_access(bytes: impl ReadAt + 'static) -> Result<Input<'a>> {
        Source::new(bytes, "archive".to_name()).map(Input::from_source)
    }

    /// Declares that each read is a slow remote request, as it is for a URL. Reads are then fewer and longer,
    /// and more are in flight. It has no effect on a stream.
    #[must_use]
    pub fn remote(mut self) -> Input<'a> {
        if let InputKind::Random(source) = &mut self.kind {
            source.is_remote = true;
        }
        self
    }

    /// Sets the name that messages use for the input.
    ///
    /// ```
    /// let input = phz::Input::random_access(b"some text".to_vec())?.named("upload 7");
    /// assert!(phz::Archive::new(input).unwrap_err().to_string().starts_with("upload 7: "));
    /// # Ok::<(), phz::Error>(())
    /// ```
    #[must_use]
    pub fn named(mut self, name: impl AsRef<[u8]>) -> Input<'a> {
        self.name = escape(name.as_ref()).to_string().as_str().to_name();
        if let InputKind::Random(source) = &mut self.kind {
            source.name = self.name.clone();
        }
        self
    }

    /// Returns whether the input is an age file, or was one before [`decrypt`](Self::decrypt). On a stream,
    /// this waits for the first bytes but does not consume them.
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

    /// Returns the plaintext of an age file, with random access if the input had it. Any other input is
    /// returned unchanged. No byte is handed back before its chunk has been authenticated.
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
        let kind = match self.kind {
            InputKind::Random(file) => InputKind::Random(unlocked.source(file, start)?),
            InputKind::Stream(stream) | InputKind::EncryptedStream(stream, _) => {
                InputKind::EncryptedStream(stream, unlocked)
            }
        };
        Ok(Input { name: self.name, kind })
    }

    pub(crate) fn is_decrypted(&self) -> bool {
        match &self.kind {
            InputKind::Random(source) => source.is_decrypted(),
            InputKind::Stream(_) => false,
            InputKind::EncryptedStream(..) => true,
        }
    }

    pub(crate) fn from_source(source: Source) -> Input<'a> {
        Input { name: source.name.clone(), kind: InputKind::Random(source) }
    }

    /// Returns a stream with the name of `source`. `stored` gives the bytes that that has in storage, and is
    /// decrypted if they are.
    pub(crate) fn stream_like(source: &Source, stored: impl Read + 'a) -> Input<'a> {
        let stream = match source.age_file() {
            Some(age_file) => age_file.key.decrypt_stream(Box::new(stored), &source.name),
            None => Box::new(stored),
        };
        Input { name: source.name.clone(), kind: InputKind::Stream(stream) }
    }

    /// Returns the length, or `None` for a stream.
    pub(crate) fn len(&self) -> Option<u64> {
        self.source().map(|source| source.len)
    }

    pub(crate) fn mark(&self) -> Option<sys::DownloadMark> {
        self.source()?.mark
    }

    pub(crate) fn is_remote(&self) -> bool {
        self.source().is_some_and(|source| source.is_remote)
    }

    pub(crate) fn into_stream(self) -> NamedReader<Box<dyn Read + 'a>> {
        let stream = match self.kind {
            InputKind::Random(source) => Box::new(source.into_stream()),
            InputKind::Stream(stream) => stream,
            InputKind::EncryptedStream(stream, unlocked) => Box::new(unlocked.stream(stream, &self.name)),
        };
        NamedReader { stream, name: self.name }
    }

    /// Returns the content with random access. For a stream, `keep` makes the copy. An encrypted stream is
    /// copied without being decrypted.
    pub(crate) fn into_copy(self, keep: impl FnOnce(&mut dyn Read) -> Result<Source>) -> Result<Source> {
        let keep = |stream| -> Result<Source> {
            let mut copy = keep(&mut NamedReader { stream, name: self.name.clone() })?;
            copy.name = self.name;
            Ok(copy)
        };
        match self.kind {
            InputKind::Random(source) => Ok(source),
            InputKind::Stream(stream) => keep(stream),
            InputKind::EncryptedStream(stream, unlocked) => unlocked.source(keep(stream)?, Vec::new()),
        }
    }

    /// Returns the first `len` bytes without consuming them.
    pub(crate) fn peek(&mut self, len: usize) -> Result<Vec<u8>> {
        let mut start = Buffer::default();
        match &mut self.kind {
            InputKind::Random(source) => source.read(0..len as u64, &mut start)?,
            InputKind::Stream(stream) => return stream::peek(stream, &self.name, len),
            InputKind::EncryptedStream(stream, unlocked) => {
                let stored = stream::peek(stream, &self.name, unlocked.stored_len_of(len))?;
                stream::read_up_to(&mut unlocked.stream(&stored[..], &self.name), len, &mut start)?;
            }
        }
        Ok(start.into())
    }

    /// Returns the source with random access, or `None` for a stream.
    pub(crate) fn source(&self) -> Option<&Source> {
        if let InputKind::Random(source) = &self.kind { Some(source) } else { None }
    }

    /// Returns the source with random access. Fails on a stream, unless it is empty.
    pub(crate) fn into_source(self) -> Result<Source> {
        let mut stream = match self.kind {
            InputKind::Random(source) => return Ok(source),
            InputKind::Stream(stream) | InputKind::EncryptedStream(stream, _) => stream,
        };
        if matches!(stream.read(&mut [0]), Ok(0)) {
            return Source::new(Vec::new(), self.name);
        }
        let error =
            Error::new(ErrorKind::InvalidInput, "this needs an archive with random access, not a pipe");
        Err(error.about(&self.name).with_hint("save the archive to a file first"))
    }
}
