//! Symbolic links on Windows, and the copies that stand in for them.
//!
//! There a link must say whether it leads to a directory, so links are made last. Most users may not make them at
//! all. A link then becomes a copy of its target, which is unpacked a second time under the link's path.

use std::collections::BTreeMap;

use super::extractor::{Extractor, Symlink};
use crate::codec::Method;
use crate::format::{EntryKind, EntryPath, Flaw, Record, parent_of};
use crate::io::sys::{self, NodeKind};
use crate::read::{Archive, Batch, Data, Picker, Picking, Plan, Selection};
use crate::tree::source::{Item, Loader, PackReporter, Sources, Tasks, Tree, items};
use crate::util::{Error, ErrorKind, Growing, Result, cancel, escape};
use crate::write::PackOptions;

/// The most names that are looked up in following one link. This also ends a loop of links.
const MAX_LOOKUPS: usize = 1024;
/// Links to directories that hold such links multiply. So the copies may have only this many entries, and this
/// many more for each entry of the job.
const SPARE_ENTRIES: u64 = 10_000;
const COPIES_PER_ENTRY: u64 = 16;

/// Where the targets are read from.
#[derive(Clone, Copy)]
pub enum Origin<'a> {
    Archive(&'a Archive, &'a Picker<'a>),
    /// A stream has gone by, so only what this job has unpacked can be copied.
    Destination,
}

/// A copy that is still to be made. Its paths are not yet local ones.
struct PendingCopy {
    path: EntryPath,
    /// The file or directory to copy, by its path in the origin.
    target: EntryPath,
    /// The links that led here, by their paths in the origin. The last is the one that the copy stands for.
    links: Vec<EntryPath>,
}

struct Copier<'a, 'e> {
    extractor: &'a mut Extractor<'e>,
    origin: Origin<'a>,
    /// The job's links, by their local paths. No copy of a directory takes in the copies that stand for them.
    symlinks: &'a BTreeMap<EntryPath, Symlink>,
    pending: Vec<PendingCopy>,
    entries_left: u64,
}

impl Extractor<'_> {
    pub(super) fn make_symlinks(&mut self, origin: Origin<'_>) -> Result<()> {
        let symlinks = std::mem::take(&mut self.symlinks);
        let entries = match origin {
            Origin::Archive(archive, _) => archive.entry_count(),
            Origin::Destination => self.run.progress.done().entries() + symlinks.len() as u64,
        };
        let entries_left = entries.saturating_mul(COPIES_PER_ENTRY).saturating_add(SPARE_ENTRIES);
        let mut copier =
            Copier { extractor: self, origin, symlinks: &symlinks, pending: Vec::new(), entries_left };
        for (local, symlink) in &symlinks {
            cancel::check()?;
            copier.link_or_copy(local, symlink)?;
        }
        self.drain()
    }
}

impl Copier<'_, '_> {
    fn link_or_copy(&mut self, local: &EntryPath, symlink: &Symlink) -> Result<()> {
        let path = self.extractor.names.original(local)?;
        let in_origin = match self.origin {
            Origin::Archive(_, picker) => picker.stored_name(&path)?,
            Origin::Destination => path.clone(),
        };
        let target = self.follow(&in_origin, &symlink.target)?;
        if self.link(local, symlink, target.as_ref().map(|target| target.is_directory))? {
            return Ok(());
        }
        let destination = &self.extractor.destination;
        if target.is_none() && !destination.wants(&mut destination.cursor(), local).unwrap_or(true) {
            return Ok(());
        }
        self.plan_copy(path, vec![in_origin], &symlink.target, target)?;
        while let Some(copy) = self.pending.pop() {
            cancel::check()?;
            match self.origin {
                Origin::Archive(archive, picker) => self.copy_from_archive(archive, picker, &copy)?,
                Origin::Destination => self.copy_from_destination(&copy)?,
            }
        }
        Ok(())
    }

    /// Tries to make a real link. Returns `false` if that may not be done.
    fn link(&self, local: &EntryPath, symlink: &Symlink, is_to_directory: Option<bool>) -> Result<bool> {
        let Extractor { destination, names, .. } = &*self.extractor;
        let is_sound = |rest: &[u8]| rest.split(|&byte| byte == b'/').all(|name| Flaw::of(name).is_none());
        let target = match &symlink.target[..] {
            // A path of Unix means nothing here, and Windows would log in to the server in `//server/share`.
            [b'/', ..] => return Ok(false),
            [drive, b':', b'/', rest @ ..] if drive.is_ascii_alphabetic() && is_sound(rest) => {
                symlink.target.clone()
            }
            relative => names.local_target(local, relative),
        };
        let on_disk = || destination.on_disk(local.parent()).join(sys::path_from(&target));
        let is_to_directory = is_to_directory.unwrap_or_else(|| on_disk().is_dir());
        let mut is_refused = false;
        let outcome =
            destination.special(&mut destination.cursor(), local, &symlink.metadata, |dir, name| {
                dir.make_symlink(name, &target, is_to_directory).inspect_err(|_| is_refused = true)
            });
        if !is_refused {
            self.extractor.report(local, outcome)?;
        }
        Ok(!is_refused)
    }

    /// Returns the file or directory that the link at `link` leads to, if the origin has it. The top has no path.
    fn follow(&self, link: &EntryPath, target: &[u8]) -> Result<Option<Target>> {
        let (mut at, mut is_directory, mut rest) = (link.parent().to_vec(), true, target.to_vec());
        let mut is_absolute = rest.starts_with(b"/");
        for _ in 0..MAX_LOOKUPS {
            if is_absolute || !(rest.is_empty() || is_directory) {
                break;
            } else if rest.is_empty() {
                return Ok(Some(Target { path: EntryPath::new(at).ok(), is_directory }));
            }
            let name: Vec<u8> =
                rest.drain(..memchr::memchr(b'/', &rest).map_or(rest.len(), |slash| slash + 1)).collect();
            match name.strip_suffix(b"/").unwrap_or(&name) {
                b"" | b"." => {}
                b".." if at.is_empty() => break,
                b".." => at.truncate(parent_of(&at).len()),
                name => {
                    let Ok(path) = EntryPath::join(&at, name) else { break };
                    match self.kind_at(&path)? {
                        Some(EntryKind::Symlink(further)) => {
                            is_absolute = further.starts_with(b"/");
                            rest = [&further[..], if rest.is_empty() { b"" } else { b"/" }, &rest].concat();
                        }
                        Some(kind @ (EntryKind::File | EntryKind::Directory)) => {
                            (at, is_directory) = (path.as_bytes().into(), kind == EntryKind::Directory);
                        }
                        _ => break,
                    }
                }
            }
        }
        Ok(None)
    }

    fn kind_at(&self, path: &EntryPath) -> Result<Option<EntryKind>> {
        if let Origin::Archive(archive, picker) = self.origin {
            let slot = archive.index.find(path.as_bytes())?.map(|slot| archive.resolve(slot)).transpose()?;
            let kind = slot.and_then(|slot| slot.record().kind().cloned());
            return Ok(kind.filter(|kind| !picker.excludes(path, *kind == EntryKind::Directory)));
        }
        let Extractor { destination, names, .. } = &*self.extractor;
        let Some(local) = names.known(path) else { return Ok(None) };
        if let Some(symlink) = self.symlinks.get(&local) {
            return Ok(Some(EntryKind::Symlink(symlink.target.clone())));
        }
        let there = destination.cursor().enter(local.parent()).and_then(|dir| dir.stat(local.name()));
        Ok(
            match there.ok().filter(|there| destination.own_inodes.contains(there.id)).map(|there| there.kind)
            {
                Some(NodeKind::File) => Some(EntryKind::File),
                Some(NodeKind::Directory) => Some(EntryKind::Directory),
                _ => None,
            },
        )
    }

    /// Queues the copy that stands for the last of `links`, or reports why there can be none.
    fn plan_copy(
        &mut self,
        path: EntryPath,
        links: Vec<EntryPath>,
        text: &[u8],
        target: Option<Target>,
    ) -> Result<()> {
        let problems = &self.extractor.run.problems;
        let warning = |consequence| {
            let what = "is a symbolic link, which could not be made";
            Error::new(ErrorKind::Unsupported, what).so(consequence).with_detail(escape(text)).about(&path)
        };
        let holds_a_link = |target: &EntryPath| links.iter().any(|link| link.is_within(target.as_bytes()));
        match target.map(|target| target.path.filter(|path| !holds_a_link(path))) {
            None if matches!(self.origin, Origin::Destination) => {
                problems.skip(warning("skipped, since its target was not unpacked"))
            }
            None => problems.skip(warning("skipped, since its target is not in the archive, or is left out")),
            Some(None) => problems.skip(warning("skipped, since a copy of its target would hold itself")),
            Some(_) if self.entries_left == 0 => {
                problems.skip(warning("skipped, since there are too many copies"))
            }
            Some(Some(target)) => {
                problems.warn(warning("written as a copy of its target"));
                let len = links.iter().chain([&path, &target]).map(|path| path.as_bytes().len()).sum();
                self.pending.room_for(1, len)?.push(PendingCopy { path, target, links });
            }
        }
        Ok(())
    }

    /// Handles a link that lies at `link` in the target of `copy`.
    fn plan_inner_copy(&mut self, copy: &PendingCopy, link: EntryPath, text: &[u8]) -> Result<()> {
        let (path, target) = (copy.path_for(&link)?, self.follow(&link, text)?);
        self.plan_copy(path, copy.links.iter().cloned().chain([link]).collect(), text, target)
    }

    fn copy_from_archive(
        &mut self,
        archive: &Archive,
        picker: &Picker<'_>,
        copy: &PendingCopy,
    ) -> Result<()> {
        let whole = Picking::of(Selection::exactly(vec![copy.target.clone()])?);
        let mut plan = Plan::default();
        for record in Plan::select(archive, &whole.picker(None))?.records() {
            self.entries_left = self.entries_left.saturating_sub(record.head.is_some().into());
            match record.kind() {
                _ if picker.excludes(&record.path, record.is_directory()) => {}
                Some(EntryKind::Symlink(text)) => self.plan_inner_copy(copy, record.path.clone(), text)?,
                Some(EntryKind::HardLink(target)) => {
                    let (path, target, links) =
                        (copy.path_for(&record.path)?, target.clone(), copy.links.clone());
                    self.pending.room_for(1, record.max_encoded_len())?.push(PendingCopy {
                        path,
                        target,
                        links,
                    });
                }
                _ => plan.push(&Record { path: copy.path_for(&record.path)?, ..record })?,
            }
        }
        self.extractor.submit_all(archive.source(), plan.records())
    }

    fn copy_from_destination(&mut self, copy: &PendingCopy) -> Result<()> {
        let Extractor { run, destination, names, .. } = &*self.extractor;
        let (run, destination, symlinks) = (*run, destination.clone(), self.symlinks);
        let Some(top) = names.known(&copy.target) else { return Ok(()) };
        let (sources, options) =
            (Sources::named([destination.on_disk(top.as_bytes())]), PackOptions::new().method(Method::Store));
        let tree = Tree::new(run, &sources, &options)?.without_hard_links();
        let local = |found: &EntryPath| EntryPath::join(top.parent(), found.as_bytes());
        let is_in_link = |path: EntryPath| {
            path.ancestors_past(0).chain([path.clone()]).any(|it| symlinks.contains_key(&it))
        };
        let is_original = |item: &Item| {
            destination.own_inodes.contains(item.id) && !local(&item.found.path).is_ok_and(is_in_link)
        };
        let loader = Loader::new(options.coders(run)?, tree.navigators.clone());
        for task in Tasks::new(items(run, &tree).filter(is_original), loader.coders.scheme) {
            let packed = loader.load(task);
            PackReporter::new(run).warnings(packed.warnings)?;
            for frame in packed.frames {
                let (records, data) =
                    (frame.table.records(0).collect(), Data::Read { offset: 0, bytes: frame.data });
                let mut batch = Batch { records, data };
                for record in &mut batch.records {
                    self.entries_left = self.entries_left.saturating_sub(record.head.is_some().into());
                    record.path = copy.path_for(&self.extractor.names.original(&local(&record.path)?)?)?;
                }
                self.extractor.submit(batch)?;
            }
        }
        for (link, symlink) in
            symlinks.range(top.clone()..).take_while(|(link, _)| link.is_within(top.as_bytes()))
        {
            self.plan_inner_copy(copy, self.extractor.names.original(link)?, &symlink.target)?;
        }
        Ok(())
    }
}

/// What a link leads to.
struct Target {
    path: Option<EntryPath>,
    is_directory: bool,
}

impl PendingCopy {
    /// Returns where the copy has `inside`, which is its target or lies under that.
    fn path_for(&self, inside: &EntryPath) -> Result<EntryPath> {
        EntryPath::new([self.path.as_bytes(), &inside.as_bytes()[self.target.as_bytes().len()..]].concat())
    }
}
