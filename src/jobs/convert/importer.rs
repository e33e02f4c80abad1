//! Writing the members of a tar or zip file into an archive.

use std::borrow::Cow;
use std::io::Read;
use std::ops::Range;

use super::format::ArchiveFormat;
use super::names::{Admission, Names};
use super::options::{ConvertOptions, Wanted};
use crate::format::{DirectoryAccess, EntryKind, EntryPath, Metadata, Piece, Record};
use crate::io::Sink;
use crate::read::{Exclusion, PatternMatches};
use crate::run::Run;
use crate::tree::SizeLimit;
use crate::util::{Error, ErrorKind, Growing, Result};
use crate::write::{Extent, Writer, copy_entries};

#[derive(PartialEq)]
pub enum MemberKind {
    Stored(EntryKind),
    /// A member that cannot be converted, and the reason.
    Unsupported(Cow<'static, str>),
}

/// A member of a tar or zip file, without its data.
pub struct Member {
    /// The path, or `None` for the top directory, `./`.
    pub path: Option<EntryPath>,
    pub kind: MemberKind,
    pub metadata: Metadata,
    pub map: SparseMap,
    /// Warnings about what is not kept as it was.
    pub warnings: Vec<Error>,
}

/// A file's size and its extents, which are the ranges that have data.
#[derive(Debug, Default)]
pub struct SparseMap {
    pub size: u64,
    pub extents: Vec<Range<u64>>,
}

impl SparseMap {
    /// Returns the map of a file without holes.
    pub fn dense(size: u64) -> SparseMap {
        SparseMap { size, extents: (size > 0).then_some(0..size).into_iter().collect() }
    }
}

pub fn leading_slash(name: &[u8]) -> Option<Error> {
    name.starts_with(b"/").then(|| Error::new(ErrorKind::InvalidInput, "is stored without its leading /"))
}

/// Filters members and writes them to an archive as they come.
pub struct Importer<'a, 'o> {
    run: &'a Run<'a>,
    writer: Writer<&'a mut Sink<'o>>,
    pub names: Names,
    exclusion: Option<Exclusion>,
    seen: PatternMatches,
    limit: SizeLimit,
    wanted: Wanted,
    /// Whether a later member may be another name of an earlier one.
    has_hard_links: bool,
    file_bytes: u64,
    has_had_member: bool,
    /// Whether the members are sure to be copied to another archive, which then reports them.
    is_draft: bool,
}

/// Writes to `out` an archive of the members that `feed` adds. With `is_secret`, no temporary file is plain.
///
/// With dedup, they go to a draft first, since near-copies can be ordered only when all are known.
pub fn import<'o>(
    run: &Run<'_>,
    out: &mut Sink<'o>,
    from: ArchiveFormat,
    options: &ConvertOptions,
    is_secret: bool,
    feed: impl FnOnce(&mut Importer<'_, 'o>) -> Result<()>,
) -> Result<()> {
    let coders = options.packing.coders(run)?;
    let is_draft = coders.scheme.deduplicates() && !out.is_dry_run();
    let new_temporary = || Sink::temporary(&run.temporary_directory(), is_secret);
    let mut temporary = (is_draft && out.is_stream()).then(new_temporary).transpose()?;
    let first_out = temporary.as_mut().unwrap_or(&mut *out);
    let first_coders = if is_draft { coders.for_draft(run.kernel) } else { coders.clone() };
    let mut importer = Importer {
        run,
        names: Names::new(!first_out.is_stream()),
        writer: Writer::on(&mut *first_out, first_coders, &run.workers),
        is_draft,
        exclusion: options.packing.exclusion(),
        seen: PatternMatches::default(),
        limit: options.max_size,
        wanted: options.wanted.clone(),
        has_hard_links: from != ArchiveFormat::Zip,
        file_bytes: 0,
        has_had_member: false,
    };
    feed(&mut importer)?;
    let Importer { names, mut writer, exclusion, seen, .. } = importer;
    let coders = coders.with_top(writer.coders().top);
    for warning in exclusion.map(|exclusion| exclusion.warnings(seen)).unwrap_or_default() {
        run.problems.warn(warning);
    }
    if is_draft || names.has_repeats() {
        let plan = names.survivors(&writer.finish_as_draft()?)?;
        // A dry run has no draft, and has named every entry already.
        let Some(mut draft) = first_out.restart()? else { return Ok(()) };
        draft.has_references = is_draft;
        return copy_entries(run, &draft, plan, Writer::on(out, coders, &run.workers));
    }
    for (path, metadata) in names.into_directories() {
        writer.add(path, EntryKind::Directory, metadata)?;
    }
    let totals = writer.finish_with_totals()?;
    run.progress.correct_entries(totals.entries);
    totals.add_to(&run.progress);
    Ok(())
}

impl Importer<'_, '_> {
    /// Adds a member. Its extents are the next bytes of `data`, which stay unread if it is left out.
    pub fn add(&mut self, member: Member, data: &mut impl Read) -> Result<()> {
        let Member { path, kind, metadata, mut map, warnings } = member;
        let is_first = !std::mem::replace(&mut self.has_had_member, true);
        let Some(path) = path else {
            if kind == MemberKind::Stored(EntryKind::Directory) {
                self.take_top(&metadata, is_first);
            }
            return Ok(());
        };
        let is_directory = kind == MemberKind::Stored(EntryKind::Directory);
        if self
            .exclusion
            .as_ref()
            .is_some_and(|exclusion| exclusion.applies_to(&path, is_directory, &mut self.seen))
        {
            return Ok(());
        }
        let is_chosen = match &self.wanted {
            Wanted::Chosen(selection) => is_directory || selection.has(&path, false),
            Wanted::All | Wanted::NoContent => true,
        };
        if !is_chosen && (!self.has_hard_links || matches!(kind, MemberKind::Unsupported(_))) {
            return Ok(());
        }
        if matches!(self.wanted, Wanted::NoContent) {
            map.extents.clear();
        }
        for warning in warnings.into_iter().filter(|_| is_chosen) {
            self.run.problems.warn(warning.about(&path));
        }
        let admission = match kind {
            MemberKind::Stored(kind) => self.names.admit(&path, kind, &metadata)?,
            MemberKind::Unsupported(why) => Admission::Skip(Error::new(ErrorKind::Unsupported, why)),
        };
        match admission {
            Admission::WriteAs(EntryKind::File) => {
                self.file_bytes = self.file_bytes.saturating_add(map.size);
                self.limit.check(self.file_bytes)?;
                self.add_file(&path, metadata, map, data).map_err(|error| error.about(&path))?;
            }
            Admission::WriteAs(kind) => self.writer.add(path.clone(), kind, metadata)?,
            Admission::NothingNow => {}
            Admission::Skip(why) => {
                self.run.problems.skip(why.so("skipped").about(&path));
                return Ok(());
            }
        }
        if !self.is_draft {
            self.run.progress.entry(&path);
        }
        Ok(())
    }

    /// Records the top directory's mode. That is written before any entry, so only a first member can set it.
    fn take_top(&mut self, metadata: &Metadata, is_first: bool) {
        if is_first {
            self.writer.set_top(DirectoryAccess::of(metadata));
        } else if DirectoryAccess::of(metadata).is_private() {
            let what = "is private, but comes after other members, so its mode is not kept";
            self.run.problems.warn(Error::new(ErrorKind::Unsupported, what).about("./"));
        }
    }

    fn add_file(
        &mut self,
        path: &EntryPath,
        metadata: Metadata,
        mut map: SparseMap,
        data: &mut impl Read,
    ) -> Result<()> {
        if map.extents.last().is_none_or(|last| last.end < map.size) {
            map.extents.room()?.push(map.size..map.size);
        }
        let (mut head, mut position) = (Some((EntryKind::File, metadata)), 0);
        for range in map.extents {
            let record = Record { head: head.take(), ..Record::continuation(path.clone(), Piece::default()) };
            let extent = Extent { position, more: range.end < map.size, data: range };
            position = extent.data.end;
            self.writer.add_extent(record, extent, data, |piece| self.run.progress.advance(piece.span()))?;
        }
        Ok(())
    }
}
