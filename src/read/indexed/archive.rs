//! An archive opened for random access.

use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::index::{Index, Slot};
use super::walk::Records;
use crate::codec::Method;
use crate::format::{Entry, EntryKind, EntryPath, Feature, Piece, Record, VERSION};
use crate::io::{Input, Source};
use crate::read::piece::PieceReader;
use crate::read::select::{Matcher, Miss, Selection};
use crate::run::selected_kernel;
use crate::util::{Buffer, Error, ErrorKind, Fault, Hint, Pool, Result, cancel, escape};

const DEFAULT_CACHE_LEN: usize = 64 << 20;
/// How many records the search for a near path reads, so that a typo in a huge archive is quick.
const SUGGESTION_RECORDS: usize = 1_000_000;
/// A remote index is searched for a near path only up to this size, which takes a single small request.
const SMALL_INDEX_LEN: u64 = 32 << 10;
/// How much of the index is read at a time to compute its fingerprint.
const FINGERPRINT_READ_LEN: u64 = 4 << 20;

/// How an [`Archive`] is opened.
///
/// ```
/// # let bytes = phz::Writer::new(Vec::new(), phz::Method::Huffman)?.finish()?;
/// let options = phz::ArchiveOptions::new().cache_size(4 << 20);
/// let archive = phz::Archive::with_options(phz::Input::random_access(bytes)?, &options)?;
/// # Ok::<(), phz::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ArchiveOptions {
    cache_len: usize,
}

impl Default for ArchiveOptions {
    fn default() -> Self {
        ArchiveOptions { cache_len: DEFAULT_CACHE_LEN }
    }
}

impl ArchiveOptions {
    /// Creates the default options, with a cache of 64 MiB.
    pub fn new() -> ArchiveOptions {
        ArchiveOptions::default()
    }

    /// Sets roughly how much memory the archive and its clones may keep: half for decoded blocks and
    /// dictionaries, and half for index pages. The most recent block, dictionary and page are always kept.
    ///
    /// A remote archive with [dedup](crate::PackOptions::dedup) keeps as much again of the bytes that it fetches.
    #[must_use]
    pub fn cache_size(self, bytes: usize) -> ArchiveOptions {
        ArchiveOptions { cache_len: bytes }
    }
}

/// An archive opened for random access. Clones are cheap, and all may be used from many threads.
///
/// Opening reads only the header and the footer; a lookup reads a few index pages.
///
/// ```
/// use std::io::{Read, Seek, SeekFrom};
/// # let mut writer = phz::Writer::new(Vec::new(), phz::Method::Huffman)?;
/// # writer.add_file(phz::EntryPath::new("a/greeting")?, phz::Metadata::new(0o644), &b"hello, world"[..])?;
/// # let bytes = writer.finish()?;
///
/// let archive = phz::Archive::new(phz::Input::random_access(bytes)?)?; // or Archive::open("a.phz")
/// for entry in archive.entries() {
///     println!("{}", entry?.path());
/// }
/// assert_eq!(archive.entry("a/greeting")?.map(|entry| entry.size()), Some(12));
///
/// std::thread::scope(|scope| {
///     for (offset, expected) in [(0, b"hello"), (7, b"world")] {
///         let mut file = archive.open_file("a/greeting").unwrap();
///         scope.spawn(move || {
///             let mut word = [0; 5];
///             file.seek(SeekFrom::Start(offset)).unwrap();
///             file.read_exact(&mut word).unwrap();
///             assert_eq!(&word, expected);
///         });
///     }
/// });
/// # Ok::<(), phz::Error>(())
/// ```
#[derive(Clone)]
pub struct Archive {
    pub(crate) index: Arc<Index>,
    pub(super) readers: Pool<PieceReader>,
    options: ArchiveOptions,
}

impl fmt::Debug for Archive {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Archive").field("name", &self.source().name).finish_non_exhaustive()
    }
}

impl From<&Archive> for Input<'_> {
    fn from(archive: &Archive) -> Self {
        Input::from_source(archive.source().clone())
    }
}

impl Archive {
    /// Opens the archive in a file.
    ///
    /// # Errors
    /// As for [`new`](Self::new), or if the file cannot be opened.
    pub fn open(path: impl AsRef<Path>) -> Result<Archive> {
        Archive::new(Input::open(path)?)
    }

    /// Opens the archive in memory, at a URL, or in any other input with random access.
    ///
    /// # Errors
    /// If the input is a stream or not an archive, needs a newer phz or [a key](Input::decrypt), or has no
    /// sound footer.
    pub fn new(input: Input<'_>) -> Result<Archive> {
        Archive::with_options(input, &ArchiveOptions::new())
    }

    /// Like [`new`](Self::new), with options.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    pub fn with_options(input: Input<'_>, options: &ArchiveOptions) -> Result<Archive> {
        let (kernel, source, each_len) = (selected_kernel()?, input.into_source()?, options.cache_len / 2);
        let index = Arc::new(Index::open(source, each_len)?);
        let readers = PieceReader::pool_with_shared_cache(index.source.clone(), kernel, each_len);
        Ok(Archive { index, readers, options: options.clone() })
    }

    /// Opens the same archive with its own caches and connections. After a `fork`, the child should use this:
    /// a clone would share the parent's sockets, and its locks may be held by threads that are gone.
    ///
    /// A file is not opened by its name again, so it does not matter what has that name now. A
    /// [`ReadAt`](crate::ReadAt) of the caller's is shared, and must look after its own connections.
    ///
    /// # Errors
    /// As for [`new`](Self::new), or if a server now has another archive at the URL.
    pub fn reopen(&self) -> Result<Archive> {
        Archive::with_options(Input::from_source(self.source().reopen()?), &self.options)
    }

    pub(crate) fn on(source: Source) -> Result<Archive> {
        Archive::new(Input::from_source(source))
    }

    /// The archive's format version.
    pub fn format_version(&self) -> u32 {
        VERSION
    }

    /// The names of the format features that a reader must know to open the archive: any of `lz`
    /// and `dictionary`. Later versions may add others.
    pub fn required_features(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.index.features.iter().map(Feature::name)
    }

    /// The method and level that the archive was made with, if it records them. It does not if it has the
    /// defaults of [`Method::Huffman`] or [`Method::Lz`] and no [`top_mode`](Self::top_mode), or if phz 1.0
    /// or 1.1 made it.
    pub fn method(&self) -> Option<Method> {
        self.index.settings.method
    }

    /// The block size that the archive was made with, if it records a [`method`](Self::method) that has one.
    pub fn block_size(&self) -> Option<usize> {
        self.index.settings.block_size
    }

    /// The permission bits of the directory whose contents were packed, if not everyone could read it.
    pub fn top_mode(&self) -> Option<u32> {
        self.index.settings.top.map(|top| top.mode)
    }

    /// The percentage of [parity](crate::PackOptions::parity) that the archive was written with, if it has any.
    pub fn parity(&self) -> Option<u8> {
        self.index.settings.parity.map(|percent| percent.get())
    }

    /// Whether the archive is being read from an encrypted (age) file.
    pub fn is_encrypted(&self) -> bool {
        self.source().is_decrypted()
    }

    /// The number of entries.
    pub fn entry_count(&self) -> u64 {
        self.index.footer.entries
    }

    /// The total size of the files.
    pub fn file_bytes(&self) -> u64 {
        self.index.footer.file_bytes
    }

    /// The size of the archive itself, without the overhead of encryption.
    pub fn archive_bytes(&self) -> u64 {
        self.source().len
    }

    /// The size of the index and the footer.
    pub fn index_bytes(&self) -> u64 {
        self.source().len - self.index.footer.index_offset
    }

    /// Returns a number that changes when the content of the file at `path` does or, without a path, when any
    /// entry does. No file data is read, but without a path the whole index is.
    ///
    /// It is made of CRCs, so it tells versions apart and does not detect forgery. It may also change when
    /// the same content is stored in another way.
    ///
    /// ```
    /// let holding = |content: &[u8]| {
    ///     let mut writer = phz::Writer::new(Vec::new(), phz::Method::Store)?;
    ///     writer.add_file(phz::EntryPath::new("f")?, phz::Metadata::new(0o644), content)?;
    ///     phz::Archive::new(phz::Input::random_access(writer.finish()?)?)
    /// };
    /// for path in [None, Some(&b"f"[..])] {
    ///     assert_eq!(holding(b"one")?.fingerprint(path)?, holding(b"one")?.fingerprint(path)?);
    ///     assert_ne!(holding(b"one")?.fingerprint(path)?, holding(b"two")?.fingerprint(path)?);
    /// }
    /// # Ok::<(), phz::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the index is unreadable. With a path, as for [`open_file`](Self::open_file).
    pub fn fingerprint(&self, path: Option<&[u8]>) -> Result<u64> {
        let mut crc = crc32fast::Hasher::new();
        if let Some(path) = path {
            for record in self.index.records_of(&self.file(&EntryPath::new(path)?)?, false) {
                let Piece { hole, len, segment, .. } = record?.piece;
                for field in [hole, len.into(), segment.skip.into(), segment.head_crc.into()] {
                    crc.update(&field.to_le_bytes());
                }
            }
        } else {
            // Neither the footer nor a branch has the CRC of a page below it, so every leaf must be read.
            let (end, mut bytes) = (self.source().len, Buffer::default());
            for start in (self.index.footer.index_offset..end).step_by(FINGERPRINT_READ_LEN as usize) {
                cancel::check()?;
                bytes.clear();
                self.index.read(start..end.min(start + FINGERPRINT_READ_LEN), &mut bytes)?;
                crc.update(&bytes);
            }
        }
        Ok(crc.finalize().into())
    }

    /// The entry at `path`, which is tidied as by [`EntryPath::new`]. No link is followed.
    ///
    /// # Errors
    /// If the path cannot be one in an archive, or the index is unreadable or damaged.
    pub fn entry(&self, path: impl AsRef<[u8]>) -> Result<Option<Entry>> {
        let slot = self.index.find(EntryPath::new(path)?.as_bytes())?;
        Ok(slot.and_then(|slot| slot.record().to_entry()))
    }

    /// Every entry, in the order of [`EntryPath`]. The iterator ends after an error.
    pub fn entries(&self) -> Entries {
        Entries(self.index.records(None))
    }

    pub(crate) fn source(&self) -> &Source {
        &self.index.source
    }

    /// Returns the slot of the regular file at `path`, following a hard link.
    pub(crate) fn file(&self, path: &EntryPath) -> Result<Slot> {
        self.file_if_any(path)?.ok_or_else(|| self.not_found(Miss::of(path)))
    }

    pub(super) fn file_if_any(&self, path: &EntryPath) -> Result<Option<Slot>> {
        let Some(slot) = self.index.find(path.as_bytes())? else { return Ok(None) };
        let slot = self.resolve(slot)?;
        require_file(path, slot.record().kind()).map(|()| Some(slot))
    }

    /// Returns the slot of a hard link's target, or the slot itself if it is not a hard link.
    pub(crate) fn resolve(&self, slot: Slot) -> Result<Slot> {
        match slot.record().link_target() {
            Some(target) => self.link_target(target),
            None => Ok(slot),
        }
    }

    pub(crate) fn link_target(&self, target: &EntryPath) -> Result<Slot> {
        let missing = || {
            Error::damaged("a hard link names it, but it is missing, a directory or a hard link")
                .about(target)
        };
        self.index
            .find(target.as_bytes())?
            .filter(|slot| slot.record().can_be_link_target())
            .ok_or_else(missing)
    }

    /// Makes the error for a missing path, after searching the index for a similar one to suggest.
    pub(super) fn not_found(&self, mut miss: Miss<'_>) -> Error {
        if self.source().is_remote && self.index_bytes() > SMALL_INDEX_LEN {
            // The failed search has fetched this leaf already.
            let mut next = self.index.floor(miss.wanted(), 0).ok().flatten().and_then(Slot::first_in_leaf);
            while let Some(slot) = next {
                miss.consider(&slot.record().path);
                next = slot.next_in_leaf();
            }
        } else {
            for record in self.index.records(None).take(SUGGESTION_RECORDS).flatten() {
                miss.consider(&record.path);
            }
        }
        miss.into_error(&self.source().name)
    }

    /// Calls `each` with the records that `matcher` chooses, then fails if a path or pattern matched nothing.
    pub(crate) fn select(
        &self,
        selection: &Selection,
        matcher: &Matcher<'_>,
        mut each: impl FnMut(&Record) -> Result<()>,
    ) -> Result<()> {
        let mut visit = |record: &Record| {
            if matcher.chooses(record) { each(record) } else { Ok(()) }
        };
        match selection.tops() {
            None => {
                let mut records = self.index.records(None);
                while let Some(record) = records.advance()? {
                    visit(record)?;
                }
            }
            Some(tops) => {
                for top in tops {
                    if let Some(slot) = self.index.find(top.as_bytes())? {
                        self.index.records_of(&slot, true).try_for_each(|record| visit(&record?))?;
                    }
                }
            }
        }
        matcher.first_miss().map_or(Ok(()), |miss| Err(self.not_found(miss)))
    }

    /// Yields the pieces of a file that cover `range`, clipped to it. The range may run past the end.
    pub(crate) fn pieces<'a>(
        &'a self,
        file: &'a Slot,
        range: Range<u64>,
    ) -> impl Iterator<Item = Result<Piece>> + use<'a> {
        let mut rest = range.start..range.end.min(file.record().size());
        std::iter::from_fn(move || {
            let piece = (!rest.is_empty())
                .then(|| self.piece_at(file.record(), rest.start))?
                .map(|piece| piece.clip(&rest));
            rest.start = piece.as_ref().map_or(rest.end, |piece| piece.data().end);
            Some(piece)
        })
    }

    /// Yields the ranges of a file that hold data, from `offset` on. The rest of the file is holes.
    #[cfg(all(feature = "mount", target_os = "linux"))]
    pub(crate) fn data_ranges<'a>(
        &'a self,
        file: &'a Slot,
        offset: u64,
    ) -> impl Iterator<Item = Result<Range<u64>>> + use<'a> {
        let ranges = self.pieces(file, offset..u64::MAX).map(|piece| Ok(piece?.data()));
        ranges.filter(|range| !range.as_ref().is_ok_and(Range::is_empty))
    }

    fn piece_at(&self, file: &Record, position: u64) -> Result<Piece> {
        if position < file.piece.data().end {
            return Ok(file.piece);
        }
        let slot = self.index.floor(file.path.as_bytes(), position)?;
        let covers =
            |slot: &Slot| slot.record().path == file.path && position < slot.record().piece.data().end;
        let missing = || {
            self.index.damaged(
                Fault::Damaged("a file's pieces do not follow each other"),
                self.index.footer.index_offset,
            )
        };
        slot.filter(covers).map(|slot| slot.record().piece).ok_or_else(missing)
    }

    /// Appends `len` bytes of a file from `offset` on, or as many as it has.
    pub(crate) fn read_range(&self, file: &Slot, offset: u64, len: usize, out: &mut Buffer) -> Result<()> {
        self.read_range_with(&mut self.readers.take(), file, offset..offset.saturating_add(len as u64), out)
    }

    fn read_range_with(
        &self,
        reader: &mut PieceReader,
        file: &Slot,
        range: Range<u64>,
        out: &mut Buffer,
    ) -> Result<()> {
        for piece in self.pieces(file, range) {
            cancel::check()?;
            reader.read_with_hole(&piece?, out).map_err(|error| error.about(&file.record().path))?;
        }
        Ok(())
    }

    pub(super) fn read_whole(&self, reader: &mut PieceReader, file: &Slot) -> Result<Vec<u8>> {
        let size = file.record().size();
        let mut content = Buffer::with_room_for(usize::try_from(size).unwrap_or(usize::MAX))
            .map_err(|error| error.about(&file.record().path))?;
        self.read_range_with(reader, file, 0..size, &mut content)?;
        Ok(content.into())
    }
}

/// The entries of an [`Archive`], in order.
pub struct Entries(Records);

impl fmt::Debug for Entries {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Entries").finish_non_exhaustive()
    }
}

impl Iterator for Entries {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Result<Entry>> {
        loop {
            match self.0.advance().transpose()?.map(Record::to_entry).transpose() {
                None => {}
                entry => return entry,
            }
        }
    }
}

/// Fails unless `kind` is that of a regular file. `path` is the name by which the user asked for it.
pub fn require_file(path: &EntryPath, kind: Option<&EntryKind>) -> Result<()> {
    let hint = match kind {
        None | Some(EntryKind::File) => return Ok(()),
        Some(EntryKind::Directory) => Hint::ListOrExtract,
        Some(EntryKind::Symlink(target)) => format!("it points to {}", escape(target)).into(),
        Some(_) => Hint::Extract,
    };
    let noun = kind.map_or("", EntryKind::noun);
    Err(Error::new(ErrorKind::WrongKind, format_args!("is {noun}, not a file")).about(path).with_hint(hint))
}
