//! The settings of what writes an archive.

use super::frame::{Coders, Overrides, Times};
use super::manner::Manner;
use crate::codec::{Method, Scheme};
use crate::format::Timestamp;
use crate::read::{Exclusion, Selection};
use crate::run::Run;
use crate::util::Result;

/// How entries go into an archive.
#[derive(Clone, Debug, Default)]
pub struct PackOptions {
    method: Option<Method>,
    block_size: Option<usize>,
    pub(crate) overrides: Overrides,
    exclude: Option<Selection>,
    exclude_vcs: bool,
    pub(crate) walking: Walking,
}

/// The settings that apply only where a directory tree is read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Walking {
    pub gitignore: bool,
    pub one_file_system: bool,
    pub no_recursion: bool,
    pub dereference: bool,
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

    /// Whether to leave out what version control systems keep in a tree, such as `.git` and `.gitignore`.
    #[must_use]
    pub fn exclude_vcs(self, exclude_vcs: bool) -> PackOptions {
        PackOptions { exclude_vcs, ..self }
    }

    /// Whether to leave out of a directory tree `.git`, and what git ignores and does not track.
    #[must_use]
    pub fn gitignore(mut self, gitignore: bool) -> PackOptions {
        self.walking.gitignore = gitignore;
        self
    }

    /// Whether a directory on which another file system is mounted is stored without its contents.
    #[must_use]
    pub fn one_file_system(mut self, one_file_system: bool) -> PackOptions {
        self.walking.one_file_system = one_file_system;
        self
    }

    /// Whether a directory brings its contents, as it does by default. Without that,
    /// [`Sources::contents_of`](crate::Sources::contents_of) gives only what is directly in its directory.
    #[must_use]
    pub fn recursion(mut self, recursion: bool) -> PackOptions {
        self.walking.no_recursion = !recursion;
        self
    }

    /// Whether what a symbolic link in a directory tree leads to is stored in its place. One that leads
    /// nowhere, or back to a directory above it, is skipped.
    #[must_use]
    pub fn dereference(mut self, dereference: bool) -> PackOptions {
        self.walking.dereference = dereference;
        self
    }

    /// Gives every entry this owner.
    #[must_use]
    pub fn owner(mut self, uid: u32) -> PackOptions {
        self.overrides.owner = Some(uid);
        self
    }

    /// Gives every entry this group.
    #[must_use]
    pub fn group(mut self, gid: u32) -> PackOptions {
        self.overrides.group = Some(gid);
        self
    }

    /// Gives every entry this modification time.
    #[must_use]
    pub fn mtime(mut self, mtime: Timestamp) -> PackOptions {
        self.overrides.times = Times::Fixed(mtime);
        self
    }

    /// Stores any later modification time as this one, which is what `SOURCE_DATE_EPOCH` asks for.
    #[must_use]
    pub fn clamp_mtime(mut self, latest: Timestamp) -> PackOptions {
        self.overrides.times = Times::NoLaterThan(latest);
        self
    }

    pub(crate) fn exclusion(&self) -> Option<Exclusion> {
        (self.exclude.is_some() || self.exclude_vcs)
            .then(|| Exclusion::new(self.exclude.as_ref(), self.exclude_vcs))
    }

    /// With the method and block size of `manner`, where these name none.
    pub(crate) fn or_like(&self, manner: &Manner) -> PackOptions {
        let method = self.method.unwrap_or(manner.method());
        let block_size = self
            .block_size
            .or(manner.block_size().filter(|_| method.shares_segments() && manner.may_be(method)));
        PackOptions { method: Some(method), block_size, ..self.clone() }
    }

    pub(crate) fn names_a_method(&self) -> bool {
        self.method.is_some()
    }

    pub(crate) fn coders(&self, run: &Run<'_>) -> Result<Coders> {
        let scheme = Scheme::new(self.method.unwrap_or_default(), self.block_size)?;
        run.workers.expect_tasks_of(scheme.segment_len());
        Ok(Coders::new(run.kernel, scheme, self.overrides))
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
