//! Deletes what has been packed. A name is deleted only if it still refers to the file that the walk found.

use std::io;
use std::path::Path;

use super::item::Item;
use super::root::Navigator;
use super::sources::Sources;
use super::tree::{Source, Tree};
use crate::format::{EntryKind, EntryPath};
use crate::io::sys::{self, Dir};
use crate::run::Run;
use crate::util::{Error, ErrorKind, Result, cancel};

impl Tree {
    /// Deletes `items`, which are in the order of the walk. A directory is deleted only if it ends up empty.
    pub fn remove(&self, run: &Run<'_>, sources: &Sources, items: &[&Item]) -> Result<()> {
        let (navigator, mut directories_left) = (&mut self.navigators.take(), 0u64);
        let mut report = |removed: io::Result<()>, name: &Path| match removed
            .map_err(|error| (error.kind(), error))
        {
            Ok(()) | Err((io::ErrorKind::NotFound, _)) => {}
            // `ResourceBusy` means that the directory is a mount point.
            Err((io::ErrorKind::DirectoryNotEmpty | io::ErrorKind::ResourceBusy, _)) => directories_left += 1,
            Err((_, error)) => run.problems.skip(Error::io("remove", error).about(name)),
        };
        for item in items.iter().filter(|item| item.kind != EntryKind::Directory) {
            cancel::check()?;
            for (nth, path) in std::iter::once(&item.found.path).chain(&item.links).enumerate() {
                let Some(Source { root, .. }) = self.source_of(path) else { continue };
                let removed = navigator
                    .locate(root, path.as_bytes())
                    .and_then(|(dir, name)| remove_if_unchanged(dir, name, item, nth == 0));
                if let Ok(false) = removed {
                    run.problems.skip(Error::changed_since_packing().about(root.name_of(path.as_bytes())));
                    break;
                }
                report(removed.map(drop), &root.on_disk(path.as_bytes()));
            }
        }
        for item in items.iter().rev().filter(|item| item.kind == EntryKind::Directory) {
            cancel::check()?;
            let Item { found, .. } = item;
            report(self.remove_directory(navigator, &found.path), &found.root.on_disk(found.path.as_bytes()));
        }
        if let Some(top) = sources.top().filter(|_| !sources.is_list() && !sources.are_parts()) {
            report(remove_named_directory(top), top);
        }
        if directories_left > 0 {
            let count = if directories_left == 1 {
                "1 directory is".into()
            } else {
                format!("{directories_left} directories are")
            };
            let what = format_args!("{count} kept, for what is still in there");
            run.problems.note(Error::new(ErrorKind::AlreadyExists, what));
        }
        Ok(())
    }

    /// Removes a directory, unless it is only an ancestor of a source.
    fn remove_directory(&self, navigator: &mut Navigator, path: &EntryPath) -> io::Result<()> {
        let Some(Source { root, .. }) = self.source_of(path) else { return Ok(()) };
        match navigator.locate(root, path.as_bytes())? {
            (_, b".") => remove_named_directory(&root.dir),
            (dir, name) => dir.remove_directory(name),
        }
    }
}

/// Removing one name updates the file's change time, so that time is compared only for the first name.
fn remove_if_unchanged(dir: &Dir, name: &[u8], item: &Item, is_first_name: bool) -> io::Result<bool> {
    let now = dir.stat(name)?;
    let has_same_content = item.kind != EntryKind::File || item.looks_like(&now);
    let is_unchanged =
        now.id == item.id && has_same_content && (!is_first_name || now.changed == item.changed);
    if is_unchanged {
        if dir.has_unstored_data(name)? {
            return Err(io::Error::other("it has an alternate stream, which is not in the archive"));
        }
        dir.remove(name)?;
    }
    Ok(is_unchanged)
}

/// Removes a directory that the user named, unless it was named as `.`, `..` or `dir/.`, or by a symbolic
/// link.
fn remove_named_directory(path: &Path) -> io::Result<()> {
    let typed = sys::with_slashes(sys::bytes_of(path));
    let last = typed.rsplit(|&byte| byte == b'/').find(|name| !name.is_empty());
    let Some((parent, name)) = sys::split_path(path).filter(|(_, name)| last == Some(name)) else {
        return Ok(());
    };
    match Dir::open(parent)?.remove_directory(name) {
        Err(error) if error.kind() == io::ErrorKind::NotADirectory => Ok(()),
        removed => removed,
    }
}
