//! Symbolic links on Windows, and the copies that stand in for them.
//!
//! There a link must say whether it leads to a directory, so links are made last. Most users may not make them at
//! all. A link then becomes a copy of its target, which is unpacked a second time under the link's path.

use std::collections::BTreeMap;

use super::extractor::{Extractor, Link, Symlink};
use super::link_target::{Target, follow};
use crate::codec::Method;
use crate::format::{EntryKind, EntryPath, Flaw, Record};
use crate::io::sys::{self, NodeKind};
use crate::read::{Archive, Batch, Data, Picker, Picking, Plan, Selection};
use crate::tree::source::{Item, Loader, PackReporter, Sources, Tasks, Tree, items};
use crate::util::{Error, ErrorKind, Growing, Result, cancel, escape};
use crate::write::PackOptions;

/// How much more may be copied. Links to directories that hold such links multiply without end.
#[derive(Clone, Copy)]
struct Allowance {
    entries: u64,
    bytes: u64,
}

impl Allowance {
    fn for_job(entries: u64, bytes: u64) -> Allowance {
        let allowed = |own: u64, spare| own.saturating_mul(16).saturating_add(spare);
        Allowance { entries: allowed(entries, 1000), bytes: allowed(bytes, 1 << 30) }
    }

    fn spend(&mut self, record: &Record) {
        self.entries = self.entries.saturating_sub(record.head.is_some().into());
        self.bytes = self.bytes.saturating_sub(record.piece.span());
    }
}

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
    /// Says which link could not be made.
    warning: Error,
}

struct Copier<'a, 'e> {
    extractor: &'a mut Extractor<'e>,
    origin: Origin<'a>,
    /// The job's links, by their local paths. No copy of a directory takes in the copies that stand for them.
    symlinks: &'a BTreeMap<EntryPath, Symlink>,
    pending: Vec<PendingCopy>,
    allowance: Allowance,
}

impl Extractor<'_> {
    /// Makes the symbolic links, and copies in place of those links of either kind that may not be made.
    pub(super) fn make_remaining_links(&mut self, origin: Origin<'_>) -> Result<()> {
        let (symlinks, refused) =
            (std::mem::take(&mut self.symlinks), std::mem::take(&mut self.refused_links));
        let done = self.run.progress.done();
        let allowance = match origin {
            Origin::Archive(archive, _) => Allowance::for_job(archive.entry_count(), archive.file_bytes()),
            Origin::Destination => Allowance::for_job(
                done.entries() + (symlinks.len() + refused.len()) as u64,
                done.file_bytes(),
            ),
        };
        let mut copier =
            Copier { extractor: self, origin, symlinks: &symlinks, pending: Vec::new(), allowance };
        for link in refused {
            copier.plan_hard_link(link)?;
            copier.copy_pending()?;
        }
        // A stream's links may lead to those copies.
        copier.extractor.drain()?;
        for (local, symlink) in &symlinks {
            cancel::check()?;
            copier.link_or_plan(local, symlink)?;
            copier.copy_pending()?;
        }
        self.drain()
    }
}

impl Copier<'_, '_> {
    /// Returns the path in the origin of what the job knows as `path`.
    fn in_origin(&self, path: &EntryPath) -> Result<EntryPath> {
        match self.origin {
            Origin::Archive(_, picker) => picker.stored_name(path),
            Origin::Destination => Ok(path.clone()),
        }
    }

    fn plan_hard_link(&mut self, link: Link) -> Result<()> {
        let (path, target) = (self.extractor.names.original(&link.path)?, self.in_origin(&link.target)?);
        let warning = Error::new(ErrorKind::Unsupported, "is a hard link, which could not be made")
            .with_detail(&target);
        self.plan(PendingCopy { path, target, links: Vec::new(), warning })
    }

    fn link_or_plan(&mut self, local: &EntryPath, symlink: &Symlink) -> Result<()> {
        let path = self.extractor.names.original(local)?;
        let in_origin = self.in_origin(&path)?;
        let target = self.follow(&in_origin, &symlink.target)?;
        if self.link(local, symlink, target.as_ref().map(|target| target.is_directory))? {
            return Ok(());
        }
        self.plan_symlink(path, vec![in_origin], &symlink.target, target)
    }

    fn copy_pending(&mut self) -> Result<()> {
        while let Some(copy) = self.pending.pop() {
            cancel::check()?;
            let (problems, Allowance { entries, bytes }) = (&self.extractor.run.problems, self.allowance);
            if entries == 0 || bytes == 0 {
                problems.skip(copy.warning.so("skipped, since there are too many copies").about(&copy.path));
                continue;
            }
            problems.warn(copy.warning.clone().so("written as a copy of its target").about(&copy.path));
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

    fn follow(&self, link: &EntryPath, target: &[u8]) -> Result<Option<Target>> {
        follow(link, target, |path| self.kind_at(path))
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
        let own = there.ok().filter(|there| destination.own_inodes.contains(there.id));
        Ok(match own.map(|there| there.kind) {
            Some(NodeKind::File) => Some(EntryKind::File),
            Some(NodeKind::Directory) => Some(EntryKind::Directory),
            _ => None,
        })
    }

    /// Queues the copy that stands for the last of `links`, or reports why there can be none.
    fn plan_symlink(
        &mut self,
        path: EntryPath,
        links: Vec<EntryPath>,
        text: &[u8],
        target: Option<Target>,
    ) -> Result<()> {
        let warning = Error::new(ErrorKind::Unsupported, "is a symbolic link, which could not be made")
            .with_detail(escape(text));
        let holds_a_link = |target: &EntryPath| links.iter().any(|link| link.is_within(target.as_bytes()));
        let why_not = match (target.map(|target| target.path.filter(|path| !holds_a_link(path))), self.origin)
        {
            (Some(Some(target)), _) => return self.plan(PendingCopy { path, target, links, warning }),
            (Some(None), _) => "a copy of its target would hold itself",
            (None, Origin::Archive(..)) => "its target is not in the archive, or is left out",
            (None, Origin::Destination) if self.is_kept(&path) => return Ok(()),
            (None, Origin::Destination) => "its target was not unpacked",
        };
        self.extractor.run.problems.skip(warning.so(format_args!("skipped, since {why_not}")).about(path));
        Ok(())
    }

    /// Whether `path` exists and is to be skipped. An earlier run then made the copy, and its target too.
    fn is_kept(&mut self, path: &EntryPath) -> bool {
        let Extractor { run, destination, names, .. } = &mut *self.extractor;
        let mut record = Record::continuation(path.clone(), Default::default());
        names.rename(run, Some(destination), &mut record)
            && !destination.wants(&mut destination.cursor(), &record.path).unwrap_or(true)
    }

    fn plan(&mut self, copy: PendingCopy) -> Result<()> {
        let paths = copy.links.iter().chain([&copy.path, &copy.target]);
        self.pending.room_for(1, paths.map(|path| path.as_bytes().len()).sum())?.push(copy);
        Ok(())
    }

    /// Handles a link that lies at `link` in the target of `copy`.
    fn plan_inner_copy(&mut self, copy: &PendingCopy, link: EntryPath, text: &[u8]) -> Result<()> {
        let (path, target) = (copy.path_for(&link)?, self.follow(&link, text)?);
        self.plan_symlink(path, copy.links.iter().cloned().chain([link]).collect(), text, target)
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
            self.allowance.spend(&record);
            match record.kind() {
                _ if picker.excludes(&record.path, record.is_directory()) => {}
                Some(EntryKind::Symlink(text)) => self.plan_inner_copy(copy, record.path.clone(), text)?,
                Some(EntryKind::HardLink(target)) => {
                    let path = copy.path_for(&record.path)?;
                    for piece in archive.index.records_of(&archive.link_target(target)?, false) {
                        let piece = Record { path: path.clone(), ..piece? };
                        self.allowance.spend(&piece);
                        match piece.kind() {
                            Some(EntryKind::Symlink(text)) => {
                                self.plan_inner_copy(copy, record.path.clone(), text)?
                            }
                            _ => plan.push(&piece)?,
                        }
                    }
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
                    self.allowance.spend(record);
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

impl PendingCopy {
    /// Returns where the copy has `inside`, which is its target or lies under that.
    fn path_for(&self, inside: &EntryPath) -> Result<EntryPath> {
        EntryPath::new([self.path.as_bytes(), &inside.as_bytes()[self.target.as_bytes().len()..]].concat())
    }
}
