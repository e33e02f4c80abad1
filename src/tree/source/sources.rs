//! What the user asked to pack, and the names that it gets in the archive.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::nested::NestedPaths;
use super::root::{Found, Root};
use crate::format::{EntryPath, shared_ancestor_len};
use crate::io::sys::{self, Dir, NodeKind, Stat};
use crate::util::{Context, Error, ErrorKind, Hint, Result, memory, shown};
use crate::write::WalkOptions;

/// The memory that a listed path takes while the starts are worked out, besides a few copies of the path.
const MEMORY_PER_PATH: usize = 400;

/// The files and directories to pack. Symbolic links inside them are stored, not followed,
/// unless the options [say so](crate::PackOptions::dereference).
#[derive(Clone, Debug)]
pub struct Sources(Kind);

#[derive(Clone, Debug)]
enum Kind {
    Contents(PathBuf),
    Named(Vec<PathBuf>),
    Listed(PathBuf, Vec<PathBuf>),
    Relative(PathBuf, Vec<PathBuf>),
}

/// A path that the user named, and where it is stored in the archive.
#[derive(Clone, Debug)]
pub struct Place {
    pub on_disk: PathBuf,
    /// `None` if its contents are at the top of the archive.
    pub stored: Option<EntryPath>,
}

/// Where a walk begins.
#[derive(Clone, Debug)]
pub(super) enum Start {
    /// The contents of a directory, which go to the top of the archive.
    Contents(Arc<Root>),
    /// One entry, with all that lies under it.
    Whole(Found),
    /// A directory that is stored without its contents, because another start lies under it.
    Ancestor(Found),
}

#[derive(Debug, Default)]
pub(super) struct Starts {
    /// The starts, in the order of the index.
    pub all: Vec<Start>,
    pub nested: NestedPaths,
}

impl Sources {
    /// Packs the contents of a directory, with paths relative to it.
    pub fn contents_of(directory: impl AsRef<Path>) -> Sources {
        Sources(Kind::Contents(directory.as_ref().to_owned()))
    }

    /// Packs each path under its own name, which is its last component.
    pub fn named(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Sources {
        Sources(Kind::Named(paths.into_iter().map(|path| path.as_ref().to_owned()).collect()))
    }

    /// Packs each path under its whole path, which is relative to `base`. An absolute path outside `base`
    /// loses its leading `/`. The directories on the way are stored, without their other contents.
    pub fn listed(base: impl AsRef<Path>, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Sources {
        Sources(Kind::Listed(
            base.as_ref().to_owned(),
            paths.into_iter().map(|path| path.as_ref().to_owned()).collect(),
        ))
    }

    /// Like [`listed`](Self::listed), for some parts of the tree at `base`. Each path must exist, and
    /// [`Job::update`](crate::Job::update) and [`Job::diff`](crate::Job::diff) ignore the rest of the
    /// archive.
    pub fn relative(base: impl AsRef<Path>, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Sources {
        Sources(Kind::Relative(
            base.as_ref().to_owned(),
            paths.into_iter().map(|path| path.as_ref().to_owned()).collect(),
        ))
    }

    /// Returns the paths that the user named. For a list, that is only its base directory.
    pub(crate) fn places(&self) -> Result<Vec<Place>> {
        match &self.0 {
            Kind::Contents(top) | Kind::Listed(top, _) => {
                Ok(vec![Place { on_disk: top.clone(), stored: None }])
            }
            Kind::Named(paths) => {
                let place =
                    |path: &PathBuf| Ok(Place { on_disk: path.clone(), stored: Some(last_name(path)?) });
                paths.iter().map(place).collect()
            }
            Kind::Relative(base, paths) => {
                let resolved = sys::resolve(base).context("read", base)?;
                let place = |path: &PathBuf| {
                    let (_, stored) = split_listed(path, &resolved)?;
                    let on_disk = if base == Path::new(".") { path.clone() } else { base.join(path) };
                    Ok(Place { on_disk, stored })
                };
                paths.iter().map(place).collect()
            }
        }
    }

    /// Returns the directory that corresponds to the top of the archive, if there is one.
    pub(super) fn top(&self) -> Option<&Path> {
        match &self.0 {
            Kind::Contents(top) => Some(top),
            Kind::Named(_) => None,
            Kind::Listed(base, paths) | Kind::Relative(base, paths) => {
                let resolved = sys::resolve(base).ok()?;
                paths.iter().any(|path| path.is_relative() || path.starts_with(&resolved)).then_some(base)
            }
        }
    }

    /// Fails if what the user named is not there. The paths in a list may be missing.
    pub(crate) fn check_visible(&self) -> Result<()> {
        match &self.0 {
            Kind::Listed(base, _) => Stat::of(base).map(drop).context("read", base),
            _ => self.starts(WalkOptions::default()).map(drop),
        }
    }

    pub(crate) fn is_list(&self) -> bool {
        matches!(self.0, Kind::Listed(..))
    }

    pub(crate) fn is_named(&self) -> bool {
        matches!(self.0, Kind::Named(_))
    }

    /// Whether the sources cover only some parts of the archive.
    pub(crate) fn are_parts(&self) -> bool {
        matches!(self.0, Kind::Relative(..))
    }

    /// Returns warnings about likely surprises: an empty list, a source without data, or one that is packed
    /// twice.
    pub(super) fn warnings(&self, walking: WalkOptions) -> Vec<Error> {
        match &self.0 {
            Kind::Named(paths) => {
                let without_data = paths.iter().filter_map(|path| brings_no_data(path, walking, true));
                without_data.chain(packed_twice(paths).filter(|_| !walking.no_recursion)).collect()
            }
            Kind::Listed(_, paths) if paths.is_empty() => {
                vec![Error::new(ErrorKind::NotFound, "the list of paths to pack is empty")]
            }
            Kind::Relative(base, paths) => {
                let without_slash = |path| base.join(path).components().collect::<PathBuf>();
                paths.iter().filter_map(|path| brings_no_data(&without_slash(path), walking, false)).collect()
            }
            Kind::Listed(..) | Kind::Contents(_) => Vec::new(),
        }
    }

    pub(super) fn starts(&self, walking: WalkOptions) -> Result<Starts> {
        let all = match &self.0 {
            Kind::Contents(directory) => contents(directory)?,
            Kind::Named(paths) => named(paths)?,
            Kind::Listed(base, paths) => return listed(base, paths, walking),
            Kind::Relative(base, paths) => {
                for place in self.places()? {
                    Stat::of_name(&place.on_disk).context("read", &place.on_disk)?;
                }
                return listed(base, paths, walking);
            }
        };
        Ok(Starts { all, nested: NestedPaths::default() })
    }
}

/// `follows_slash` says whether a link to a directory would be followed if it were named with a final slash.
fn brings_no_data(source: &Path, walking: WalkOptions, follows_slash: bool) -> Option<Error> {
    let stat = if walking.dereference { Stat::of(source) } else { Stat::of_name(source) };
    let warning = match stat.ok()?.kind {
        NodeKind::Symlink => {
            let target = source.read_link().ok()?;
            let what = "is a symbolic link, and is stored as one, without its data";
            let warning = Error::new(ErrorKind::WrongKind, what);
            if source.is_dir() && follows_slash {
                warning.with_detail(format_args!("name {}/ to pack the directory", shown(source)))
            } else {
                warning
                    .with_detail(format_args!("it points to {}", shown(&target)))
                    .with_hint(Hint::Dereference)
            }
        }
        NodeKind::Fifo | NodeKind::CharDevice(..) | NodeKind::BlockDevice(..) => {
            Error::new(ErrorKind::WrongKind, "is a FIFO or device, and is stored as one, without its data")
                .with_hint(Hint::CompressStream)
        }
        _ => return None,
    };
    Some(warning.about(source))
}

/// Warns about each source that lies inside another, as when the shell has expanded a pattern meant for a
/// flag.
fn packed_twice(sources: &[PathBuf]) -> impl Iterator<Item = Error> {
    let is_directory = |source: &&PathBuf| {
        sources.len() > 1 && Stat::of_name(source).is_ok_and(|stat| stat.kind == NodeKind::Directory)
    };
    let directories: HashSet<_> =
        sources.iter().filter(is_directory).filter_map(|source| sys::resolve(source).ok()).collect();
    sources.iter().filter_map(move |source| {
        let parent = sys::resolve(sys::split_path(source).filter(|_| !directories.is_empty())?.0).ok()?;
        let warning =
            || Error::new(ErrorKind::InvalidInput, "is a source, and also lies inside another").about(source);
        parent.ancestors().any(|above| directories.contains(above)).then(warning)
    })
}

fn contents(directory: &Path) -> Result<Vec<Start>> {
    Dir::open(directory).and_then(|dir| dir.open_directory(b".")).context("read", directory)?;
    Ok(vec![Start::Contents(Root::new(directory, 0))])
}

/// Maps the archive path `path` to the file at `on_disk`. A directory is its own root, so that a path like
/// `link/` or `..` is resolved the way the user's shell would.
fn locate(on_disk: &Path, path: EntryPath, is_directory: bool) -> Found {
    let root = match sys::split_path(on_disk).filter(|_| !is_directory) {
        Some((parent, _)) => Root::new(parent, path.parent().len()),
        None => Root::new(on_disk, path.as_bytes().len()),
    };
    Found { root, path }
}

/// Returns the name under which a source is stored.
fn last_name(on_disk: &Path) -> Result<EntryPath> {
    let resolved = if on_disk.file_name().is_some() {
        on_disk.to_owned()
    } else {
        sys::resolve(on_disk).context("read", on_disk)?
    };
    let nameless = || {
        Error::new(ErrorKind::InvalidInput, "has no name to store it under")
            .about(on_disk)
            .with_hint(Hint::PackContents)
    };
    let (parent, name) = sys::split_path(&resolved).ok_or_else(nameless)?;
    Ok(as_spelt_on_disk(parent, EntryPath::join(b"", name)?))
}

/// Returns `path`, which lies under `top`, with each name as the disk has it. Windows finds a file by any case, but
/// an archive must have one name for it.
fn as_spelt_on_disk(top: &Path, path: EntryPath) -> EntryPath {
    if !sys::HAS_WINDOWS_RULES {
        return path;
    }
    let (mut dir, mut names) = (Dir::open(top).ok(), Vec::new());
    for name in path.components() {
        names.push(dir.as_ref().and_then(|dir| dir.other_spelling(name)).unwrap_or_else(|| name.to_vec()));
        dir = dir.and_then(|dir| dir.child(name).ok());
    }
    EntryPath::new(names.join(&b'/')).unwrap_or(path)
}

fn named(paths: &[PathBuf]) -> Result<Vec<Start>> {
    let mut found = Vec::new();
    for on_disk in paths {
        let stat = Stat::of_name(on_disk).context("read", on_disk)?;
        found.push((locate(on_disk, last_name(on_disk)?, stat.kind == NodeKind::Directory), on_disk));
    }
    found.sort_by(|a, b| a.0.path.cmp(&b.0.path));
    if let Some([(first, a), (_, b)]) = found.windows(2).find(|pair| pair[0].0.path == pair[1].0.path) {
        let what = format_args!("{} and {} would both be stored as {}", shown(a), shown(b), first.path);
        return Err(Error::new(ErrorKind::InvalidInput, what).with_hint(Hint::KeepPaths));
    }
    Ok(found.into_iter().map(|(found, _)| Start::Whole(found)).collect())
}

/// Returns the root of a listed path, unless it is relative to `base` or lies in it, and the path that it is
/// stored under, unless that is the top.
fn split_listed<'a>(path: &'a Path, base: &Path) -> Result<(Option<&'a Path>, Option<EntryPath>)> {
    let (root, rest) = sys::split_root(path.strip_prefix(base).unwrap_or(path));
    let stored = EntryPath::new_or_root(&sys::with_slashes(sys::bytes_of(rest)))?;
    Ok((root, stored.map(|stored| as_spelt_on_disk(root.unwrap_or(base), stored))))
}

fn listed(base: &Path, paths: &[PathBuf], walking: WalkOptions) -> Result<Starts> {
    let resolved = sys::resolve(base).context("read", base)?;
    memory::claim(paths.iter().map(|path| MEMORY_PER_PATH + 3 * path.as_os_str().len()).sum())?;
    let (mut chosen, mut whole) = (Vec::new(), None);
    for path in paths {
        let (root, stored) = split_listed(path, &resolved)?;
        let top = root.unwrap_or(base);
        match stored {
            Some(path) => chosen.push((path, top)),
            None => whole = Some(top),
        }
    }
    chosen.sort();
    let clash = |path: &EntryPath, why: &str| {
        Error::new(ErrorKind::InvalidInput, why).about(path).with_hint("list only one of the two")
    };
    chosen.dedup();
    let paths = || chosen.iter().map(|(path, _)| path);
    let nested = if walking.no_recursion {
        NestedPaths::default()
    } else {
        NestedPaths::among(paths(), whole.is_some())?
    };
    if let Some(whole) = whole.filter(|_| !walking.no_recursion) {
        if let Some((path, _)) = chosen.iter().find(|(_, top)| *top != whole) {
            return Err(clash(path, "lies outside the directory that is listed whole"));
        }
        return Ok(Starts { all: contents(whole)?, nested });
    }
    let is_link = |(path, top): &(EntryPath, &Path)| {
        !walking.dereference
            && Stat::of_name(&top.join(sys::path_from(path.as_bytes())))
                .is_ok_and(|stat| stat.kind == NodeKind::Symlink)
    };
    if let Some([_, (path, _)]) =
        chosen.windows(2).find(|pair| pair[1].0.is_within(pair[0].0.as_bytes()) && is_link(&pair[0]))
    {
        return Err(clash(path, "lies under a symbolic link that is listed too"));
    }
    if !walking.no_recursion {
        chosen
            .dedup_by(|(path, top), (outer, outer_top)| top == outer_top && path.is_within(outer.as_bytes()));
    }

    let mut starts = Vec::new();
    for (nth, (path, top)) in chosen.iter().enumerate() {
        let on_disk = |path: &EntryPath| top.join(sys::path_from(path.as_bytes()));
        let previous = nth.checked_sub(1).map(|previous| &chosen[previous]);
        let known =
            previous.map_or(0, |(previous, _)| shared_ancestor_len(path.as_bytes(), previous.as_bytes()));
        if previous.is_some_and(|previous| previous.1 != *top && (known > 0 || previous.0 == *path)) {
            return Err(clash(path, "an absolute and a relative path in the list both lead here"));
        }
        starts.extend(
            path.ancestors_past(known)
                .map(|ancestor| Start::Ancestor(locate(&on_disk(&ancestor), ancestor, true))),
        );
        // A listed file that is missing counts as vanished. The walk warns about it when it gets there.
        starts.push(Start::Whole(locate(&on_disk(path), path.clone(), false)));
    }
    Ok(Starts { all: starts, nested })
}
