//! Compares pairs in parallel.
//!
//! Files of the same size are taken to be equal if they have the same time and `untouched` finds no sign of a
//! change. Otherwise their bytes are compared, by several tasks if the file is long.

use std::borrow::Cow;
use std::collections::HashMap;
use std::mem::discriminant;
use std::ops::Range;
use std::sync::Arc;

use super::content::{Content, agree};
use super::difference::{Change, ChangeKind, Differences};
use super::pairs::{Pair, Sharing};
use super::side::{Newer, Stored};
use super::untouched::UntouchedFiles;
use crate::format::{EntryKind, EntryPath, Metadata, Piece, SegmentRef};
use crate::io::sys;
use crate::read::{Archive, PieceReader};
use crate::run::{Run, Stage};
use crate::tree::{Item, Navigator, Tree};
use crate::util::{Buffer, Error, ErrorKind, Growing, Pool, Result, Subject, memory};
use crate::write::Overrides;

const TASK_PAIRS: usize = 256;
const TASK_LEN: u64 = 4 << 20;

/// Compares the entries of an archive, the older side, with a tree or another archive, the newer side.
#[derive(Clone)]
pub struct Comparer {
    pub old: Archive,
    pub old_readers: Pool<PieceReader>,
    /// Set if the newer side is an archive.
    pub new_readers: Option<Pool<PieceReader>>,
    /// Set if the newer side is a tree.
    pub tree: Option<Tree>,
    pub overrides: Overrides,
    pub checksum: bool,
}

/// The result of comparing a pair.
#[derive(Clone, Default)]
pub struct Comparison {
    pub differences: Differences,
    /// The newer side's metadata as it would be stored. `None` if that side is missing or could not be read.
    pub metadata: Option<Metadata>,
    /// Why the newer side, or some of it, could not be read.
    unread: Vec<Error>,
    /// Whether the newer side's name has been deleted since the walk found it.
    has_vanished: bool,
    /// Why the older side's bytes could not be read.
    pub damage: Option<Error>,
}

impl Comparison {
    pub fn change(&self, pair: &Pair) -> Option<Change> {
        let (kind, entry) = match (&pair.old, &pair.new) {
            (Some(old), None) => (ChangeKind::Removed, &old.head().0),
            (None, Some(new)) => (ChangeKind::Added, new.kind()),
            (Some(_), Some(new)) if self.differences != Differences::default() => {
                (ChangeKind::Changed, new.kind())
            }
            _ => return None,
        };
        let is_directory = *entry == EntryKind::Directory;
        Some(Change { path: pair.path().clone(), kind, is_directory, differences: self.differences })
    }

    /// Whether the newer side was read whole, with its attributes.
    pub fn is_complete(&self) -> bool {
        self.metadata.is_some() && self.unread.is_empty()
    }

    /// Merges in the result for another range, or another name, of the same file.
    fn merge(&mut self, later: Comparison) {
        self.differences.content |= later.differences.content;
        self.damage = self.damage.take().or(later.damage);
        if self.metadata.is_some() && later.metadata.is_none() {
            (self.metadata, self.unread, self.has_vanished) = (None, later.unread, later.has_vanished);
        }
    }
}

/// The results for hard-linked files that were not found equal, by the name that each is stored under. A
/// file's bytes are compared only under its first name, and its other names reuse the result.
#[derive(Default)]
struct LinkComparisons(HashMap<EntryPath, Comparison>);

impl LinkComparisons {
    fn pass_on(&mut self, pair: &Pair, comparison: &mut Comparison) -> Result<()> {
        let Some(file) = pair.old.as_ref().and_then(Stored::hard_linked_path).filter(|_| pair.new.is_some())
        else {
            return Ok(());
        };
        let is_equal =
            !comparison.differences.content && comparison.damage.is_none() && comparison.metadata.is_some();
        match (pair.sharing, self.0.get(file)) {
            (Sharing::First, _) if !is_equal => {
                _ = self.0.room_for_copy(file)?.insert(file.clone(), comparison.clone())
            }
            (Sharing::Repeat, Some(first)) => comparison.merge(first.clone()),
            _ => {}
        }
        Ok(())
    }
}

/// The comparison of a pair, or of one byte range of a long file.
struct Check {
    pair: Arc<Pair>,
    /// The range of bytes to compare, if the content must be compared.
    range: Option<Range<u64>>,
    is_last: bool,
    comparison: Comparison,
}

impl Comparer {
    /// Compares the pairs, and calls `each` with the results in order. What cannot be read on the newer side
    /// is reported, and what has vanished from it is treated as absent.
    pub fn run(
        &self,
        run: &Run<'_>,
        pairs: impl Iterator<Item = Result<Pair>>,
        mut each: impl FnMut(&Pair, Comparison) -> Result<()>,
    ) -> Result<()> {
        let (mut open, mut links) = (None::<Comparison>, LinkComparisons::default());
        let mut absorb = |done: Result<Vec<Check>>| {
            let mut bytes = 0u64;
            for Check { pair, range, is_last, mut comparison } in done? {
                bytes = bytes.saturating_add(
                    range.map_or(pair.new.as_ref().map_or(0, Newer::size), |range| range.end - range.start),
                );
                if let Some(mut earlier) = open.take() {
                    earlier.merge(comparison);
                    comparison = earlier;
                }
                if !is_last {
                    open = Some(comparison);
                    continue;
                }
                links.pass_on(&pair, &mut comparison)?;
                if !comparison.has_vanished {
                    comparison.unread.iter().for_each(|warning| run.problems.skip(warning.clone()));
                    each(&pair, comparison)?;
                } else if let Some(pair) = pair.without_new() {
                    each(&pair, Comparison::default())?;
                }
            }
            run.progress.advance(bytes)
        };
        let (mut stage, buffers) = (Stage::new(&run.workers), Pool::<[Buffer; 2]>::default());
        let task = |checks: Vec<Check>| {
            let (comparer, buffers) = (self.clone(), buffers.clone());
            move || comparer.compare_all(checks, &mut buffers.take())
        };
        let (mut checks, mut len) = (Vec::new(), 0);
        let top = self.tree.as_ref().and_then(|tree| tree.top.as_deref());
        let mut untouched = UntouchedFiles::new(self.old.source().file, top);
        for pair in pairs {
            let pair = pair?;
            let is_untouched = !self.checksum && untouched.is_untouched(&pair);
            for (check, own_len) in self.checks(pair, is_untouched) {
                checks.push(check);
                len += own_len;
                if checks.len() == TASK_PAIRS || len >= TASK_LEN {
                    len = 0;
                    let full = std::mem::replace(&mut checks, Vec::with_capacity(TASK_PAIRS));
                    stage.push(task(full)).map_or(Ok(()), &mut absorb)?;
                }
            }
        }
        stage.results([task(checks)]).try_for_each(absorb)
    }

    /// Splits a pair into checks, each with the amount of data that it has to read.
    fn checks(&self, pair: Pair, is_untouched: bool) -> impl Iterator<Item = (Check, u64)> + use<> {
        let mut ranges = Vec::new();
        if let (Some(old), Some(new)) = (&pair.old, &pair.new)
            && pair.sharing != Sharing::Repeat
            && self.needs_bytes(old, new, is_untouched && pair.sharing != Sharing::Relinked)
        {
            let (mut start, mut len) = (0, 0);
            for piece in old.pieces() {
                len += u64::from(piece.len);
                if len >= TASK_LEN || !piece.more {
                    ranges.push((Some(start..piece.data().end), len));
                    (start, len) = (piece.data().end, 0);
                }
            }
        }
        let (pair, last) = (Arc::new(pair), ranges.pop().unwrap_or((None, 0)));
        let parts = ranges.into_iter().map(|part| (part, false)).chain([(last, true)]);
        parts.map(move |((range, len), is_last)| {
            (Check { pair: pair.clone(), range, is_last, comparison: Comparison::default() }, len)
        })
    }

    fn needs_bytes(&self, old: &Stored, new: &Newer, is_untouched: bool) -> bool {
        if old.head().0 != EntryKind::File || *new.kind() != EntryKind::File || old.first.size() != new.size()
        {
            return false;
        }
        let is_known_equal = match new {
            Newer::Stored(new) => old.pieces().map(fingerprint).eq(new.pieces().map(fingerprint)),
            Newer::Found(item) => is_untouched && self.has_same_time(old, item),
        };
        self.checksum || !is_known_equal
    }

    fn has_same_time(&self, old: &Stored, item: &Item) -> bool {
        let real = item.metadata.mtime();
        // A time that is stored in place of the real one says nothing about the file.
        old.head().1.mtime() == real && !self.overrides.times.may_replace(real)
    }

    fn compare_all(&self, mut checks: Vec<Check>, buffers: &mut [Buffer; 2]) -> Result<Vec<Check>> {
        let navigators = self.tree.as_ref().map(|tree| tree.navigators.clone()).unwrap_or_default();
        let (navigator, reader) = (&mut navigators.take(), &mut self.old_readers.take());
        let mut new_reader = self.new_readers.as_ref().map(Pool::take);
        // Going in the order of the data decodes each shared block only once.
        let mut ordered: Vec<_> = checks.iter_mut().collect();
        ordered.sort_by_key(|check| {
            check.range.as_ref().and(check.pair.old.as_ref()).map(|old| old.first.piece.segment.offset)
        });
        for check in ordered {
            check.comparison =
                self.compare_one(check, navigator, reader, new_reader.as_deref_mut(), buffers)?;
        }
        Ok(checks)
    }

    fn compare_one(
        &self,
        check: &Check,
        navigator: &mut Navigator,
        reader: &mut PieceReader,
        new_reader: Option<&mut PieceReader>,
        buffers: &mut [Buffer; 2],
    ) -> Result<Comparison> {
        let (Pair { old, new, sharing, .. }, mut comparison) = (&*check.pair, Comparison::default());
        let Some(new) = new else { return Ok(comparison) };
        if let Some(old) = old {
            let is_same_kind = discriminant(&old.head().0) == discriminant(new.kind());
            comparison.differences.kind = !is_same_kind || *sharing == Sharing::Relinked;
            comparison.differences.content =
                is_same_kind && (old.head().0 != *new.kind() || old.first.size() != new.size());
        }
        let mut compare = |new: Content<'_>, comparison: &mut Comparison| {
            let (Some(old), Some(range)) = (old, &check.range) else { return Ok(()) };
            match agree(Content::Stored(reader, old), new, range.clone(), buffers) {
                Ok(agrees) => comparison.differences.content = !agrees,
                Err(error) if error.kind() == ErrorKind::Damaged => comparison.damage = Some(error),
                Err(error) => return Err(error),
            }
            Ok(())
        };
        let mut metadata = match (new, new_reader) {
            (Newer::Stored(new), Some(reader)) => {
                compare(Content::Stored(reader, new), &mut comparison).map(|()| new.head().1.clone())?
            }
            (Newer::Stored(_), None) => unreachable!("what is stored has a reader"),
            (Newer::Found(item), _) => match examine(item, check, navigator, &mut comparison, compare) {
                Ok(metadata) => metadata,
                Err(error) if error.path() != item.found.to_name().path() || memory::ran_out(&error) => {
                    return Err(error);
                }
                Err(error) => {
                    // The file was opened by its first name, so its other names may still exist.
                    comparison.has_vanished =
                        error.kind() == ErrorKind::NotFound && *check.pair.path() == item.found.path;
                    comparison.unread.push(error.so("skipped"));
                    return Ok(comparison);
                }
            },
        };
        let of_same_kind = old.as_ref().filter(|old| discriminant(&old.head().0) == discriminant(new.kind()));
        if let (Newer::Found(_), Some(old)) = (new, of_same_kind) {
            sys::copy_unrecorded(&old.head().1, &mut metadata);
        }
        self.overrides.apply(&mut metadata);
        if let Some(old) = of_same_kind {
            let mut stored = Cow::Borrowed(&old.head().1);
            if matches!(new, Newer::Stored(_)) {
                self.overrides.apply(stored.to_mut());
            }
            comparison.differences.compare_metadata(&stored, &metadata);
        }
        comparison.metadata = Some(metadata);
        Ok(comparison)
    }
}

/// Returns the piece without its offset. A segment's head has the CRCs of its blocks, so the head's CRC
/// identifies the content wherever it lies.
fn fingerprint(piece: &Piece) -> Piece {
    Piece { segment: SegmentRef { offset: 0, ..piece.segment }, ..*piece }
}

/// Returns the item's metadata with its attributes. A file is opened even if its bytes are not needed, so
/// that an unreadable one is not reported as equal.
fn examine(
    item: &Item,
    check: &Check,
    navigator: &mut Navigator,
    comparison: &mut Comparison,
    compare: impl FnOnce(Content<'_>, &mut Comparison) -> Result<()>,
) -> Result<Metadata> {
    let failed = |error| Error::io("read", error).about(&item.found);
    let attributes = if item.kind == EntryKind::File {
        let file = navigator.open(&item.found).map_err(failed)?;
        if let Some(range) = &check.range {
            compare(Content::Found(&file, item), comparison)?;
            // A file in /proc holds more than its size says.
            let has_more = check.is_last && file.read_at(&mut [0], range.end).map_err(failed)? > 0;
            let now = file.stat().map_err(failed)?;
            comparison.differences.content |= has_more || !item.is(&now) || !item.looks_like(&now);
        }
        Some(file.attributes())
    } else {
        item.attributes(navigator)
    };
    let mut metadata = item.metadata.clone();
    match attributes {
        Some(attributes) => comparison
            .unread
            .extend(attributes.store_in(&mut metadata).map(|failure| failure.about(&item.found))),
        None => {
            metadata.attributes =
                check.pair.old.as_ref().map(|old| old.head().1.attributes.clone()).unwrap_or_default()
        }
    }
    Ok(metadata)
}
