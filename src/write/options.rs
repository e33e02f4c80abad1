//! The options for writing an archive.

use super::archive_coding::ArchiveCoding;
use super::frame::{Coders, Overrides, Times};
use crate::codec::{Method, Scheme};
use crate::format::{ParityPercent, Timestamp};
use crate::read::{Exclusion, Selection};
use crate::run::Run;
use crate::util::{Error, ErrorKind, Result};

/// Which entries are packed, and how.
#[derive(Clone, Debug, Default)]
pub struct PackOptions {
    method: Option<Method>,
    level: Option<u8>,
    keeps_level: bool,
    block_size: Option<usize>,
    dedup: Option<bool>,
    parity: Option<u8>,
    pub(crate) overrides: Overrides,
    exclude: Option<Selection>,
    exclude_vcs: bool,
    pub(crate) walking: WalkOptions,
}

/// The settings that apply only where a directory tree is read.
#[derive(Clone, Copy, Debug, Default)]
pub struct WalkOptions {
    pub gitignore: bool,
    pub one_file_system: bool,
    pub no_recursion: bool,
    pub dereference: bool,
}

impl PackOptions {
    /// Returns the defaults: Huffman coding, real times, and nothing left out.
    pub fn new() -> PackOptions {
        PackOptions::default()
    }

    /// Sets how data is compressed. Without it, a job that rewrites an archive keeps the archive's method,
    /// level and block size.
    #[must_use]
    pub fn method(self, method: Method) -> PackOptions {
        PackOptions { method: Some(method), keeps_level: false, ..self }
    }

    /// Like [`method`](Self::method), but an archive that is rewritten and has this method keeps its level.
    #[must_use]
    pub fn method_keeping_level(self, method: Method) -> PackOptions {
        PackOptions { method: Some(method), keeps_level: true, ..self }
    }

    /// Sets a level without a method. It is ignored if a method is set too. An lz archive that is rewritten
    /// stays lz if lz has this level. In every other case the method is zstd.
    #[must_use]
    pub fn level(self, level: u8) -> PackOptions {
        PackOptions { level: Some(level), ..self }
    }

    /// Sets how many bytes are compressed together: few for fast random reads, and many for a small archive.
    /// It is only for [`Method::Lz`], which takes 4 KiB to 4 MiB and has 1 MiB without it, and
    /// [`Method::Zstd`], which takes 64 KiB to 4 MiB and has 1.25 MiB.
    ///
    /// Lz blocks under 64 KiB share dictionaries, which phz 1.1 cannot read. Use 8 KiB for random reads.
    #[must_use]
    pub fn block_size(self, bytes: usize) -> PackOptions {
        PackOptions { block_size: Some(bytes), ..self }
    }

    /// Whether to store equal data only once, and to put the versions of a file side by side, so that they are
    /// compressed together. It works with any method. Without it, a job that rewrites an archive does as that did.
    ///
    /// Phz 1.1 cannot read such an archive, and a job that reads one from a stream first copies it to a temporary
    /// file.
    #[must_use]
    pub fn dedup(self, dedup: bool) -> PackOptions {
        PackOptions { dedup: Some(dedup), ..self }
    }

    /// Adds Reed-Solomon parity of this many percent of the archive, from 1 to 100, or none for 0. With it,
    /// [`Job::repair`](crate::Job::repair) undoes about as much damage. Every release of phz reads such an archive.
    ///
    /// Without this option, a job that rewrites an archive keeps that archive's percentage. A
    /// [conversion](crate::Job::convert) that changes only the parity does not code the data again.
    #[must_use]
    pub fn parity(self, percent: u8) -> PackOptions {
        PackOptions { parity: Some(percent), ..self }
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

    /// Whether directories are packed with their contents, which is the default. Without recursion,
    /// [`Sources::contents_of`](crate::Sources::contents_of) gives only what is directly in its directory.
    #[must_use]
    pub fn recursion(mut self, recursion: bool) -> PackOptions {
        self.walking.no_recursion = !recursion;
        self
    }

    /// Whether symbolic links in a directory tree are replaced by what they point to. A link that leads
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

    /// Whether these options set the parity, and leave every entry as it is.
    pub(crate) fn sets_parity_of_same_entries(&self) -> bool {
        self.parity.is_some() && self.exclusion().is_none() && self.overrides.are_none()
    }

    /// Returns an error if `coding` is lz and these options ask for a level that only zstd has.
    pub(crate) fn level_past_lz(&self, coding: &ArchiveCoding) -> Option<Error> {
        let level =
            self.level.filter(|_| self.method.is_none() && matches!(coding.method(), Method::Lz(_)))?;
        let what = format_args!("has the lz method, which has no level {level}");
        Scheme::new(Method::Lz(level), None).is_err().then(|| Error::new(ErrorKind::InvalidInput, what))
    }

    /// Returns the coders for rewriting an archive that has `coding`. Whatever these options do not set is
    /// kept.
    pub(crate) fn coders_like(&self, run: &Run<'_>, coding: &ArchiveCoding) -> Result<Coders> {
        let own = coding.method();
        let method = match (self.method, self.level) {
            (Some(named), _) if self.keeps_level && named.is_same_method(own) => own,
            (Some(named), _) => named,
            (None, Some(level)) => match (own, self.level_past_lz(coding)) {
                (Method::Lz(_), None) => Method::Lz(level),
                (_, Some(warning)) => {
                    let drops_size = self.block_size.is_none()
                        && coding.block_size.is_some_and(|size| size != Scheme::usual(own).segment_len());
                    let blocks = if drops_size { ", with its default block size" } else { "" };
                    let consequence = format_args!("the new archive has zstd{blocks}");
                    run.problems.warn(warning.about("the input").so(consequence));
                    Method::Zstd(level)
                }
                (_, None) => Method::Zstd(level),
            },
            (None, None) => own,
        };
        let block_size = self.block_size.or(coding.block_size.filter(|_| method.is_same_method(own)));
        let scheme = Scheme::new(method, block_size)?.with_dedup(self.dedup.unwrap_or(coding.deduplicates));
        let parity = self.parity.map_or(Ok(coding.parity), ParityPercent::new)?;
        Ok(self.coders_for(run, scheme).with_top(coding.top).with_parity(parity))
    }

    /// Fails if these options are invalid whichever archive they rewrite.
    pub(crate) fn check_for_rewriting(&self) -> Result<()> {
        let method = match (self.method, self.level.unwrap_or(1)) {
            (Some(named), _) => named,
            // Lz takes every block size that zstd does.
            (None, level) if Scheme::new(Method::Lz(level), None).is_ok() => Method::Lz(level),
            (None, level) => Method::Zstd(level),
        };
        ParityPercent::new(self.parity.unwrap_or(0))?;
        Scheme::new(method, self.block_size).map(drop)
    }

    pub(crate) fn coders(&self, run: &Run<'_>) -> Result<Coders> {
        let method = self.method.or(self.level.map(Method::Zstd)).unwrap_or_default();
        let scheme = Scheme::new(method, self.block_size)?.with_dedup(self.dedup == Some(true));
        Ok(self.coders_for(run, scheme).with_parity(ParityPercent::new(self.parity.unwrap_or(0))?))
    }

    fn coders_for(&self, run: &Run<'_>, scheme: Scheme) -> Coders {
        // With dedup, there are tasks in flight to read as well as to encode.
        run.workers.expect_tasks_of(scheme.segment_len() * if scheme.deduplicates() { 3 } else { 1 });
        Coders::new(run.kernel, scheme, self.overrides)
    }
}

/// The options of a [`Writer`](crate::Writer).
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
    pub(super) dedup: bool,
    pub(super) parity: u8,
    pub(super) threads: usize,
    pub(super) times: Times,
}

impl WriterOptions {
    /// Returns the defaults: Huffman coding, all the cores that the process may use, and the times as given.
    pub fn new() -> WriterOptions {
        WriterOptions::default()
    }

    /// Sets how data is compressed.
    #[must_use]
    pub fn method(self, method: Method) -> WriterOptions {
        WriterOptions { method, ..self }
    }

    /// Like [`PackOptions::block_size`].
    #[must_use]
    pub fn block_size(self, bytes: usize) -> WriterOptions {
        WriterOptions { block_size: Some(bytes), ..self }
    }

    /// Like [`PackOptions::dedup`], but the entries keep the order in which they are added. So add the versions of
    /// a file one after another.
    #[must_use]
    pub fn dedup(self, dedup: bool) -> WriterOptions {
        WriterOptions { dedup, ..self }
    }

    /// Like [`PackOptions::parity`].
    #[must_use]
    pub fn parity(self, percent: u8) -> WriterOptions {
        WriterOptions { parity: percent, ..self }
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
