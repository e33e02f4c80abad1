//! The links that are made last, when their targets are there.

use super::extractor::{Extractor, Link};
use super::symlink_copies::Origin;
use crate::format::EntryPath;
use crate::io::sys;
use crate::read::{Archive, Picker, Plan};
use crate::util::{Error, ErrorKind, Growing, Result, cancel};

impl Extractor<'_> {
    /// Finishes everything but the directories' metadata, which is restored when the extractor is dropped.
    ///
    /// If `from` gives the archive and the picker, hard links whose target was not made are unpacked as if
    /// they alone had been chosen.
    pub fn finish(&mut self, from: Option<(&Archive, &Picker<'_>)>) -> Result<()> {
        let mut unlinked = self.link()?;
        if let (Some((archive, picker)), false) = (from, unlinked.is_empty()) {
            for Link { path, target } in &unlinked {
                let what = "is a copy and not a hard link, since this run did not make the other name";
                let warning = Error::new(ErrorKind::WrongKind, what).with_detail(target);
                self.run.problems.warn(warning.about(self.destination.name_of(path)));
            }
            let links = picker.pick_again(unlinked.iter().map(|link| self.names.original(&link.path)))?;
            self.submit_all(archive.source(), Plan::select(archive, &links.picker(None))?.records())?;
            unlinked = self.link()?;
        }
        for Link { path, target } in unlinked {
            let what = format_args!("is a hard link to {target}, which was not unpacked; skipped");
            let warning = Error::new(ErrorKind::NotFound, what).about(path);
            self.run
                .problems
                .skip(warning.with_summary("is a hard link to a file that was not unpacked; skipped"));
        }
        self.make_remaining_links(
            from.map_or(Origin::Destination, |(archive, picker)| Origin::Archive(archive, picker)),
        )
    }

    /// Makes the hard links, and returns those that are wanted but whose target this job did not make.
    fn link(&mut self) -> Result<Vec<Link>> {
        self.drain()?;
        let mut unlinked = Vec::new();
        for link in std::mem::take(&mut self.links) {
            cancel::check()?;
            let target = if sys::HAS_WINDOWS_RULES {
                self.names.known(&link.target)
            } else {
                Some(link.target.clone())
            };
            if let Some(symlink) = target.as_ref().and_then(|target| self.symlinks.get(target)).cloned() {
                let len = link.path.as_bytes().len() + symlink.target.len();
                self.symlinks.room_for(1, len)?.insert(link.path, symlink);
                continue;
            }
            let has_failed = |target: &EntryPath| {
                self.failed.borrow().contains(target)
                    || target.ancestors_past(0).any(|above| self.is_blocked(&above))
            };
            let target = target.filter(|target| !has_failed(target));
            if let Some(outcome) =
                target.and_then(|target| self.destination.link(&link.path, &target).transpose())
            {
                match outcome {
                    // FAT has no hard links, and NTFS allows a file 1,024 names.
                    Err(error) if sys::HAS_WINDOWS_RULES && error.kind() == ErrorKind::Io => {
                        self.refused_links.room()?.push(link)
                    }
                    outcome => self.report(&link.path, outcome)?,
                }
                continue;
            }
            let is_wanted = self.destination.wants(&mut self.destination.cursor(), &link.path);
            if self.report_if_failed(&link.path, is_wanted)? == Some(true) {
                unlinked.room()?.push(link);
            }
        }
        Ok(unlinked)
    }
}
