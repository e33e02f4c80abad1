//! The settings of what writes an archive.

use super::frame::{Coders, Times};
use crate::codec::{Method, Scheme};
use crate::format::Timestamp;
use crate::read::Selection;
use crate::run::Run;
use crate::util::Result;

/// How entries go into an archive.
#[derive(Clone, Debug, Default)]
pub struct PackOptions {
    method: Option<Method>,
    block_size: Option<usize>,
    times: Times,
    exclude: Option<Selection>,
}

impl PackOptions {
    /// Huffman coding, real times, and nothing left out.
    pub fn new() -> PackOptions {
        PackOptions::default()
    }

    /// Sets how data is compressed.
    #[must_use]
    pub fn method(self, method: Method) -> PackOptions {
        PackOptions { method: Some(method), ..self }
    }

    /// Sets how many bytes are compressed together, from 64 KiB to 4 MiB: few for fast random reads,
    /// and many for a small archive. It is only for [`Method::Lz`], which has 1 MiB without it, and
    /// [`Method::Zstd`], which has 1.25 MiB.
    #[must_use]
    pub fn block_size(self, bytes: usize) -> PackOptions {
        PackOptions { block_size: Some(bytes), ..self }
    }

    /// Leaves out these entries, by the paths that they would have in the archive.
    #[must_use]
    pub fn exclude(self, exclude: Selection) -> PackOptions {
        PackOptions { exclude: Some(exclude), ..self }
    }

    /// Gives every entry this modification time.
    #[must_use]
    pub fn mtime(self, mtime: Timestamp) -> PackOptions {
        PackOptions { times: Times::Fixed(mtime), ..self }
    }

    /// Stores any later modification time as this one, which is what `SOURCE_DATE_EPOCH` asks for.
    #[must_use]
    pub fn clamp_mtime(self, latest: Timestamp) -> PackOptions {
        PackOptions { times: Times::NoLaterThan(latest), ..self }
    }

    pub(crate) fn excluded(&self) -> Option<&Selection> {
        self.exclude.as_ref()
    }

    pub(crate) fn names_a_method(&self) -> bool {
        self.method.is_some()
    }

    pub(crate) fn coders(&self, run: &Run<'_>) -> Result<Coders> {
        let scheme = Scheme::new(self.method.unwrap_or_default(), self.block_size)?;
        run.workers.expect_tasks_of(scheme.segment_len());
        Ok(Coders::new(run.kernel, scheme, self.times))
    }
}

/// How a [`Writer`](crate::Writer) works.
///
/// ```
/// use phz::{Method, Timestamp, Writer, WriterOptions};
///
/// let options = WriterOptions::new().method(Method::Rle).threads(1).mtime(Timestamp::default());
/// let writer = Writer::with_options(Vec::new(), &options)?;
/// # Ok::<(), phz::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct WriterOptions {
    pub(super) method: Method,
    pub(super) block_size: Option<usize>,
    pub(super) threads: usize,
    pub(super) times: Times,
}

impl WriterOptions {
    /// Huffman coding on all the cores that the process may use, and the times that are given.
    pub fn new() -> WriterOptions {
        WriterOptions::default()
    }

    /// Sets how data is compressed.
    #[must_use]
    pub fn method(self, method: Method) -> WriterOptions {
        WriterOptions { method, ..self }
    }

    /// As [`PackOptions::block_size`].
    #[must_use]
    pub fn block_size(self, bytes: usize) -> WriterOptions {
        WriterOptions { block_size: Some(bytes), ..self }
    }

    /// Uses at most this many threads, the caller's included, or the default if it is 0.
    #[must_use]
    pub fn threads(self, threads: usize) -> WriterOptions {
        WriterOptions { threads, ..self }
    }

    /// Gives every entry this modification time.
    #[must_use]
    pub fn mtime(self, mtime: Timestamp) -> WriterOptions {
        WriterOptions { times: Times::Fixed(mtime), ..self }
    }

    /// Stores any later modification time as this one.
    #[must_use]
    pub fn clamp_mtime(self, latest: Timestamp) -> WriterOptions {
        WriterOptions { times: Times::NoLaterThan(latest), ..self }
    }
}
