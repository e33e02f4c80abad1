//! The data of the treemap: two levels of what takes the space under a folder.

use phz::{Archive, Usage};
use serde::Serialize;

use crate::entries::Named;
use crate::failure::Result;

/// The most tiles for the folder's own entries, and for those of each subfolder. Smaller ones could not be seen.
const MAX_OUTER_TILES: usize = 150;
const MAX_INNER_TILES: usize = 30;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Tile {
    #[serde(flatten)]
    named: Named,
    size: u64,
    stored_size: u64,
    /// The largest of its entries, largest first.
    children: Vec<Tile>,
}

impl Tile {
    fn of(usage: &Usage) -> Tile {
        Tile {
            named: Named::of(usage.path().map_or(b"", |path| path.as_bytes())),
            size: usage.size(),
            stored_size: usage.stored_size(),
            children: Vec::new(),
        }
    }
}

pub fn tiles(archive: &Archive, folder: &[u8]) -> Result<Tile> {
    let usages = archive.usage(folder, 2)?;
    let mut top = Tile::of(&usages[0]);
    // Each group is an entry of the folder, followed by its own entries.
    for group in usages[1..].chunk_by(|_, next| next.depth() == 2).take(MAX_OUTER_TILES) {
        let children = group[1..].iter().take(MAX_INNER_TILES).map(Tile::of).collect();
        top.children.push(Tile { children, ..Tile::of(&group[0]) });
    }
    Ok(top)
}
