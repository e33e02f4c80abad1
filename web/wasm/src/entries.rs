//! Entries, as the page sees them.

use phz::{Archive, Entry, EntryKind};
use serde::Serialize;

use crate::failure::{Failure, Result};
use crate::key::{Key, name_of};

/// Returns the entry that holds the content of `entry`: a hard link's target, or else itself.
pub fn content_of(archive: &Archive, entry: &Entry) -> Result<Entry> {
    let EntryKind::HardLink(target) = entry.kind() else { return Ok(entry.clone()) };
    let can_be_target =
        |found: &Entry| !matches!(found.kind(), EntryKind::Directory | EntryKind::HardLink(_));
    archive.entry(target.as_bytes())?.filter(can_be_target).ok_or_else(|| {
        Failure::damage(entry.path().as_bytes(), format_args!("is a hard link to {target}, which is missing"))
    })
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Kind {
    File,
    Folder,
    Symlink,
    HardLink,
    Special,
}

impl Kind {
    pub fn of(entry: &Entry) -> Kind {
        match entry.kind() {
            EntryKind::File => Kind::File,
            EntryKind::Directory => Kind::Folder,
            EntryKind::Symlink(_) => Kind::Symlink,
            EntryKind::HardLink(_) => Kind::HardLink,
            _ => Kind::Special,
        }
    }
}

#[derive(Serialize)]
pub struct Named {
    key: Key,
    name: String,
}

impl Named {
    pub fn of(path: &[u8]) -> Named {
        Named { key: Key::of(path), name: phz::escape(name_of(path)).to_string() }
    }
}

/// An entry that is no folder. A hard link is described as its target is.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Details {
    #[serde(flatten)]
    named: Named,
    kind: Kind,
    size: u64,
    modified: i64,
    mode: u32,
    symlink_target: Option<String>,
    hard_link_target: Option<String>,
}

/// What a path leads to.
#[derive(Serialize)]
pub struct Place {
    /// The folders from below the top down to the path, or to the one that holds it.
    folders: Vec<Named>,
    entry: Option<Details>,
}

pub fn locate(archive: &Archive, path: &[u8]) -> Result<Place> {
    if path.is_empty() {
        return Ok(Place { folders: Vec::new(), entry: None });
    }
    let entry = archive.entry(path)?.ok_or_else(|| Failure::about(path, "is not in the archive"))?;
    let path = entry.path().as_bytes();
    let slashes = (0..path.len()).filter(|&at| path[at] == b'/');
    let mut folders: Vec<Named> = slashes.map(|at| Named::of(&path[..at])).collect();
    if Kind::of(&entry) == Kind::Folder {
        folders.push(Named::of(path));
        return Ok(Place { folders, entry: None });
    }
    let content = content_of(archive, &entry)?;
    let details = Details {
        named: Named::of(path),
        kind: Kind::of(&content),
        size: content.size(),
        modified: content.metadata().mtime().seconds(),
        mode: content.metadata().mode(),
        symlink_target: match content.kind() {
            EntryKind::Symlink(target) => Some(phz::escape(target).to_string()),
            _ => None,
        },
        hard_link_target: (Kind::of(&entry) == Kind::HardLink).then(|| content.path().to_string()),
    };
    Ok(Place { folders, entry: Some(details) })
}
