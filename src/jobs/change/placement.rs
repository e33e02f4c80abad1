//! Checks that an update puts each source where the archive already has it.
//!
//! An archive does not record which directory it was made from. A source goes to its top, so `docs/README.md`
//! would replace `README.md`. To notice that, a sample of the entries is looked for on disk, as if each
//! directory above the source were the top. A directory that fits better than the sources do is taken to be
//! the real top.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::revision::OpenRevision;
use super::sample::{Fit, Sample};
use crate::format::EntryPath;
use crate::io::sys::{self, Dir, ListBuffer, Listing, NodeId, NodeKind, Stat};
use crate::read::Archive;
use crate::run::Run;
use crate::tree::{Place, Sources};
use crate::util::{Context, Error, ErrorKind, Hint, Result, SuggestedUpdate, UpdateSource, shown};

/// Where the sources of an update are on disk, and where they would be stored.
pub struct Placement<'a> {
    sources: &'a Sources,
    delete: bool,
    located: Vec<Located>,
    /// The path on disk of each named source, by its name in the archive.
    named: HashMap<Vec<u8>, PathBuf>,
}

/// A source, as it was found on disk.
struct Located {
    place: Place,
    /// The absolute path, with the symbolic links above it resolved.
    path: PathBuf,
    /// The source's inode, if it is a directory.
    directory: Option<NodeId>,
    /// The directory that corresponds to the top of the archive, if the source is stored as it was given.
    top: PathBuf,
}

/// Where a source seems to belong in the archive, when that is not where the update would put it.
struct ExpectedPlace {
    top: PathBuf,
    /// The source's path under `top`. `None` if the source is the top.
    path: Option<EntryPath>,
    is_in_archive: bool,
}

impl Located {
    fn new(place: Place) -> Result<Located> {
        let on_disk = &place.on_disk;
        let stat = if place.stored.is_none() { Stat::of(on_disk) } else { Stat::of_name(on_disk) };
        let directory = Some(stat.context("read", on_disk)?).filter(|stat| stat.kind == NodeKind::Directory);
        let path = match sys::split_path(on_disk).filter(|_| place.stored.is_some()) {
            Some((parent, name)) => sys::resolve(parent).map(|parent| parent.join(sys::path_from(name))),
            None => sys::resolve(on_disk),
        };
        let path = path.context("read", on_disk)?;
        let depth = place.stored.as_ref().map_or(0, |stored| stored.ancestors_past(0).count() + 1);
        let top = path.ancestors().take(depth + 1).last().unwrap_or(&path).to_owned();
        Ok(Located { place, path, directory: directory.map(|stat| stat.id), top })
    }

    /// Returns the outermost entries that the source would add or replace.
    fn entries(&self) -> Vec<EntryPath> {
        if let Some(stored) = &self.place.stored {
            return vec![stored.clone()];
        }
        names_in(&self.path)
    }
}

impl<'a> Placement<'a> {
    pub fn of(sources: &'a Sources, delete: bool) -> Result<Placement<'a>> {
        let located = sources.places()?.into_iter().map(Located::new).collect::<Result<Vec<_>>>()?;
        let named = located
            .iter()
            .filter(|_| sources.is_named())
            .filter_map(|source| {
                Some((source.place.stored.as_ref()?.as_bytes().to_vec(), source.path.clone()))
            })
            .collect();
        Ok(Placement { sources, delete, located, named })
    }

    /// Fails if a source directory was moved or unmounted during the update. Its files would count as
    /// deleted.
    pub fn check_still_there(&self) -> Result<()> {
        let has_gone = |source: &&Located| {
            source.directory.is_some_and(|id| !Stat::of(&source.place.on_disk).is_ok_and(|now| now.id == id))
        };
        let Some(source) = self.located.iter().find(has_gone) else { return Ok(()) };
        let error = Error::new(ErrorKind::Changed, "was moved or unmounted meanwhile; nothing was written");
        Err(error.about(&source.place.on_disk).with_hint("run the command again"))
    }

    /// Fails if the update would plainly replace, duplicate or drop entries by mistake, unless it is forced.
    pub fn check(&self, run: &Run<'_>, revision: &OpenRevision<'_>) -> Result<()> {
        if revision.force {
            return Ok(());
        }
        let mut search = Search {
            placement: self,
            old: &revision.old,
            sample: Sample::of_top(&revision.old)?,
            fits: HashMap::new(),
        };
        for source in &self.located {
            let Some(expected) = search.place_of(source)? else { continue };
            let (mut is_stored_there, mut replaces_another) = (false, false);
            for entry in source.entries() {
                if revision.old.index.find(entry.as_bytes())?.is_some() {
                    is_stored_there = true;
                    // A named file may have been packed from this very place, among other named ones.
                    replaces_another |= source.place.stored.is_none()
                        || Stat::of_name(&on_disk(&expected.top, &entry)).is_ok();
                }
            }
            let parent = expected.path.as_ref().map_or(&[][..], EntryPath::parent);
            // A part of a tree is always meant for its own place, also if that is the top.
            let has_place = self.sources.are_parts() || revision.old.index.find(parent)?.is_some();
            let joins_a_directory = !is_stored_there && has_place;
            let what = misplaced(source, &expected);
            // The whole tree under its own name is another layout, but nothing of it is lost.
            let is_whole_tree = self.sources.is_named() && expected.path.is_none();
            if self.delete && !is_whole_tree
                || expected.is_in_archive
                || replaces_another
                || joins_a_directory
            {
                let or_all = expected.path.is_some() && is_all_packed(&revision.old, &expected.top)?;
                let meant = update_source(&expected.top, expected.path.as_ref());
                return Err(what.so("nothing was written").with_hint(self.suggest(revision, meant, or_all)));
            }
            let hint = Hint::KeepPlace(update_source(&expected.top, expected.path.as_ref()));
            run.problems.warn(if self.sources.is_list() { what } else { what.with_hint(hint) });
        }
        self.check_neighbours(run, revision, &search.sample)
    }

    /// Checks for entries that `--delete` would drop only because they are not named, though they lie beside
    /// a source.
    fn check_neighbours(&self, run: &Run<'_>, revision: &OpenRevision<'_>, sample: &Sample) -> Result<()> {
        let Some(first) = self.located.first().filter(|_| self.delete && self.sources.is_named()) else {
            return Ok(());
        };
        for name in sample.names().filter(|name| !self.named.contains_key(name.as_bytes())) {
            let neighbour = on_disk(&first.top, name);
            if Stat::of_name(&neighbour).is_err() {
                continue;
            }
            let what =
                Error::new(ErrorKind::InvalidInput, "is still there, but is no source, so it is dropped");
            if self.located.len() > 1 {
                run.problems.warn(what.about(name));
                continue;
            }
            let meant = update_source(&first.top, first.place.stored.as_ref());
            let what =
                format_args!("is the only source, so the update would drop {name}, which lies beside it");
            let error = Error::new(ErrorKind::InvalidInput, what).about(&first.place.on_disk);
            return Err(error.so("nothing was written").with_hint(self.suggest(revision, meant, false)));
        }
        Ok(())
    }

    /// Suggests the same update with another `source`. That would take more than a list does, so the list
    /// has to be changed by hand.
    fn suggest(&self, revision: &OpenRevision<'_>, source: UpdateSource, or_all: bool) -> Hint {
        if self.sources.is_list() {
            return format!("list the paths from {}, and name that as the source", source.top).into();
        }
        Hint::RunOtherUpdate(SuggestedUpdate {
            source,
            or_all,
            delete: self.delete,
            archive: revision.old.source().name.to_string(),
            output: revision.other_output().map(|name| name.to_string()),
        })
    }
}

/// The search for the directory that the archive was made from.
struct Search<'a> {
    placement: &'a Placement<'a>,
    old: &'a Archive,
    sample: Sample,
    /// How the sample fits each directory that was tried, alone or with the sources as they were given.
    fits: HashMap<(PathBuf, Lookup), Fit>,
}

/// Where the sample's entries are looked for on disk.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Lookup {
    /// Every entry is looked for under the directory.
    AsTop,
    /// An entry that belongs to a named source is looked for in that source, and any other under the
    /// directory.
    AsGiven,
}

impl Search<'_> {
    /// Returns the place that fits `source` best, if that is better than where it would go.
    fn place_of(&mut self, source: &Located) -> Result<Option<ExpectedPlace>> {
        // An empty directory matches no sample. The `DeleteGuard` handles it.
        if source.place.stored.is_none()
            && Dir::open(&source.path).is_ok_and(|dir| dir.is_empty_directory(b"."))
        {
            return Ok(None);
        }
        let (mut best, mut best_margin) = (None, 0);
        let given = self.fit(&source.top, Lookup::AsGiven);
        let may_be_top = source.directory.is_some() && source.place.stored.is_some();
        for top in source.path.ancestors().skip(usize::from(!may_be_top)).filter(|top| *top != source.top) {
            let rest = source.path.strip_prefix(top).expect("it is an ancestor");
            let Ok(path) = EntryPath::new_or_root(&sys::with_slashes(sys::bytes_of(rest))) else { continue };
            let (fit, around) = (self.fit(top, Lookup::AsTop), Sample::around(self.old, path.as_ref())?);
            let around_fit = around.fit(|entry| on_disk(top, entry));
            let is_in_archive = around_fit.present > 0;
            if !is_in_archive && !self.sample.is_mostly_in(fit) {
                continue;
            }
            let around_given = around.fit(|entry| self.as_given(&source.top, entry));
            let margin =
                (fit.score() + around_fit.score()).saturating_sub(given.score() + around_given.score());
            if margin > best_margin {
                (best, best_margin) =
                    (Some(ExpectedPlace { top: top.to_owned(), path, is_in_archive }), margin);
            }
        }
        Ok(best)
    }

    fn fit(&mut self, top: &Path, lookup: Lookup) -> Fit {
        let key = (top.to_owned(), lookup);
        if let Some(&fit) = self.fits.get(&key) {
            return fit;
        }
        let fit = self.sample.fit(|entry| match lookup {
            Lookup::AsTop => on_disk(top, entry),
            Lookup::AsGiven => self.as_given(top, entry),
        });
        self.fits.insert(key, fit);
        fit
    }

    fn as_given(&self, top: &Path, entry: &EntryPath) -> PathBuf {
        let name = entry.as_bytes().split(|&byte| byte == b'/').next().unwrap_or_default();
        on_disk(self.placement.named.get(name).and_then(|source| source.parent()).unwrap_or(top), entry)
    }
}

fn on_disk(top: &Path, entry: &EntryPath) -> PathBuf {
    top.join(sys::path_from(entry.as_bytes()))
}

/// Lists a directory. The result is empty if that fails, which the walk reports.
fn names_in(directory: &Path) -> Vec<EntryPath> {
    let mut listing = Listing::default();
    let _ = Dir::open(directory).and_then(|dir| dir.list(b".", &mut ListBuffer::new(), &mut listing));
    listing.indices().filter_map(|nth| EntryPath::join(b"", listing.get(nth).name).ok()).collect()
}

/// Whether `top` has several names, and the archive has them all. If not, `top` may be a home directory of
/// which only some parts were packed.
fn is_all_packed(archive: &Archive, top: &Path) -> Result<bool> {
    let names = names_in(top);
    for name in &names {
        if archive.index.find(name.as_bytes())?.is_none() {
            return Ok(false);
        }
    }
    Ok(names.len() > 1)
}

fn update_source(top: &Path, path: Option<&EntryPath>) -> UpdateSource {
    UpdateSource { top: shown(&from_here(top)).to_string(), path: path.map(EntryPath::to_string) }
}

fn misplaced(source: &Located, expected: &ExpectedPlace) -> Error {
    let goes = match &source.place.stored {
        Some(stored) => format!("would be stored as {stored}"),
        None => "would have its contents stored at the top".into(),
    };
    let what = match &expected.path {
        Some(path) => format!("{goes}, but its path in the archive is {path}"),
        None => format!("{goes}, but the archive has its contents at the top"),
    };
    Error::new(ErrorKind::InvalidInput, what).about(&source.place.on_disk)
}

/// Returns an absolute `path` as one would type it in the current directory.
fn from_here(path: &Path) -> PathBuf {
    let here = sys::resolve(Path::new(".")).unwrap_or_default();
    match (path.strip_prefix(&here), here.strip_prefix(path)) {
        _ if path == here => ".".into(),
        (Ok(below), _) => below.to_owned(),
        (_, Ok(above)) => above.iter().map(|_| "..").collect(),
        _ => path.to_owned(),
    }
}
