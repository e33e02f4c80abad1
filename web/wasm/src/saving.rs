//! The entries of a folder that is being saved, and their names outside the archive.

use std::collections::BTreeSet;

use percent_encoding::percent_encode_byte;
use phz::{Archive, Entry};
use serde::Serialize;

use crate::entries::{Kind, content_of};
use crate::failure::{Class, Failure, Result};
use crate::key::{Key, below, name_of};
use crate::walk::Walk;

const ENTRIES_PER_REQUEST: usize = 256;

/// A file, folder or symbolic link to be saved.
pub struct Saved {
    pub path: Vec<u8>,
    /// Its path in the zip file or the new folder.
    pub name: String,
    /// The entry itself, or the target of a hard link.
    pub content: Entry,
}

/// A file or folder that the page is to make in a folder on disk.
#[derive(Serialize)]
pub struct EntryToMake {
    key: Key,
    /// Its path in the archive, escaped for a message.
    shown: String,
    name: String,
    kind: Kind,
    size: u64,
}

/// Walks a folder, and reports whatever cannot be saved as it is.
pub struct Saving {
    archive: Archive,
    folder: Vec<u8>,
    walk: Walk,
    damaged: BTreeSet<Vec<u8>>,
}

impl Saving {
    pub fn new(archive: &Archive, folder: Vec<u8>, damaged: &[Key]) -> Result<Saving> {
        let (walk, damaged) = (Walk::deep(archive, &folder)?, damaged.iter().map(Key::path).collect());
        Ok(Saving { archive: archive.clone(), folder, walk, damaged })
    }

    /// Returns the size of the folder's files, with each hard link as a copy.
    pub fn total_size(&self) -> Result<u64> {
        let (mut walk, mut total) = (Walk::deep(&self.archive, &self.folder)?, 0u64);
        while let Some(entry) = walk.next()? {
            total =
                total.saturating_add(content_of(&self.archive, &entry).map_or(0, |content| content.size()));
        }
        Ok(total)
    }

    pub fn next(&mut self) -> Result<Option<Saved>> {
        while let Some(entry) = self.walk.next()? {
            match content_of(&self.archive, &entry) {
                Ok(content) if self.can_save(&entry, &content) => {
                    return Ok(Some(self.named(&entry, content)));
                }
                Ok(_) => {}
                Err(failure) => leave_out_if_damaged(entry.path().as_bytes(), failure)?,
            }
        }
        Ok(None)
    }

    fn can_save(&self, entry: &Entry, content: &Entry) -> bool {
        let path = entry.path().as_bytes();
        if self.damaged.contains(content.path().as_bytes()) {
            Failure::damage(path, "is damaged; left out").report();
            return false;
        }
        if Kind::of(content) == Kind::Special {
            Failure::left_out(path, "is a FIFO or a device").report();
            return false;
        }
        true
    }

    fn named(&self, entry: &Entry, content: Entry) -> Saved {
        let path = entry.path().as_bytes();
        let note = |what: &str| Failure::about(path, what).report();
        if Kind::of(entry) == Kind::HardLink {
            note("is a hard link; saved as a copy");
        }
        if content.metadata().attributes().next().is_some() {
            note("has extended attributes; they are left out");
        }
        let start = path.len() - below(&self.folder, path).len();
        let ends = (start..path.len()).filter(|&at| path[at] == b'/').chain([path.len()]);
        let name = ends.map(|end| portable_name(&self.archive, &path[..end])).collect::<Vec<_>>().join("/");
        if name_of(name.as_bytes()) != name_of(path) {
            note(&format!(
                "has a name that not every system allows; saved as {}",
                phz::escape(name.as_bytes())
            ));
        }
        Saved { path: path.to_vec(), name, content }
    }

    /// Returns the next entries for a folder on disk, or none at the end.
    pub fn next_to_make(&mut self) -> Result<Vec<EntryToMake>> {
        let mut entries = Vec::new();
        while entries.len() < ENTRIES_PER_REQUEST
            && let Some(Saved { path, name, content }) = self.next()?
        {
            match Kind::of(&content) {
                Kind::Symlink => {
                    Failure::left_out(&path, "is a symbolic link, which a page cannot make").report();
                }
                kind => entries.push(EntryToMake {
                    key: Key::of(&path),
                    shown: phz::escape(&path).to_string(),
                    name,
                    kind,
                    size: content.size(),
                }),
            }
        }
        Ok(entries)
    }
}

/// Reports damage to one entry, so that the others can still be saved. Any other failure is passed on.
pub fn leave_out_if_damaged(path: &[u8], failure: Failure) -> Result<()> {
    if failure.class != Class::Damaged {
        return Err(failure);
    }
    if failure.key == Some(Key::of(path)) {
        Failure { message: format!("{}; left out", failure.message), ..failure }.report();
    } else {
        // The failure names the file that a hard link leads to.
        Failure::damage(path, "is damaged; left out").report();
    }
    Ok(())
}

/// Returns what to call the entry at `path` outside the archive. A name that is not UTF-8 is percent-encoded. So
/// is one with a backslash, with which it could climb out of its folder on Windows.
fn portable_name(archive: &Archive, path: &[u8]) -> String {
    let own = name_of(path);
    if let Some(text) = str::from_utf8(own).ok().filter(|text| !text.contains('\\')) {
        return text.to_owned();
    }
    let mut name = String::new();
    for chunk in own.utf8_chunks() {
        name += &chunk.valid().replace('%', "%25").replace('\\', "%5C");
        name.extend(chunk.invalid().iter().copied().map(percent_encode_byte));
    }
    // No encoded name ends in `%`, so adding that cannot lead to another.
    let folder = &path[..path.len() - own.len()];
    while archive.entry([folder, name.as_bytes()].concat()).is_ok_and(|taken| taken.is_some()) {
        name.push('%');
    }
    name
}
