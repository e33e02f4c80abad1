//! The rows of one folder, or the matches of a filter under it. They stay here, and the page asks only for those
//! on the screen.

use phz::{Archive, Entry};
use serde::{Deserialize, Serialize};

use crate::entries::Kind;
use crate::failure::{Failure, Result};
use crate::host::Deadline;
use crate::key::{Key, below, name_of};
use crate::sizes::FolderSizes;
use crate::walk::Walk;

/// The most memory that the rows may take. That is about five million of them.
const MAX_MEMORY: usize = 512 << 20;
/// A listing of up to this many rows is sorted after each step. A longer one is sorted when it is complete.
const QUICKLY_SORTED_ROWS: usize = 5000;

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Column {
    Name,
    Size,
    Modified,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Order {
    column: Column,
    is_descending: bool,
}

struct Row {
    path: Box<[u8]>,
    /// Its place in the order of the index, which is by name.
    nth: usize,
    kind: Kind,
    /// `None` for a folder that has not been counted, and for what has no content of its own.
    size: Option<u64>,
    modified: i64,
}

#[derive(Serialize)]
pub struct ShownRow {
    key: Key,
    name: String,
    kind: Kind,
    size: Option<u64>,
    modified: i64,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ListingState {
    count: usize,
    is_complete: bool,
    /// Why the listing ended early, if it did.
    failure: Option<Failure>,
}

pub struct Listing {
    folder: Vec<u8>,
    /// What a name must contain, in lower case.
    filter: String,
    order: Order,
    /// `None` once the listing is complete.
    walk: Option<Walk>,
    rows: Vec<Row>,
    memory: usize,
}

impl Listing {
    pub fn new(archive: &Archive, folder: Vec<u8>, filter: &str, order: Order) -> Result<Listing> {
        let walk =
            if filter.is_empty() { Walk::shallow(archive, &folder) } else { Walk::deep(archive, &folder) };
        Ok(Listing {
            folder,
            filter: filter.to_lowercase(),
            order,
            walk: Some(walk?),
            rows: Vec::new(),
            memory: 0,
        })
    }

    pub fn extend(&mut self, sizes: &FolderSizes, deadline: Deadline) -> ListingState {
        let failure = self.add_rows(deadline).err();
        if failure.is_some() {
            self.walk = None;
        }
        if self.walk.is_none() || self.rows.len() <= QUICKLY_SORTED_ROWS {
            self.sort(sizes, self.order);
        }
        ListingState { count: self.rows.len(), is_complete: self.walk.is_none(), failure }
    }

    fn add_rows(&mut self, deadline: Deadline) -> Result<()> {
        while let Some(walk) = self.walk.as_mut().filter(|_| !deadline.has_passed()) {
            match walk.next()? {
                Some(entry) if self.matches(entry.path().as_bytes()) => self.push(&entry)?,
                Some(_) => {}
                None => self.walk = None,
            }
        }
        Ok(())
    }

    /// A filter with a slash in it is matched against the path below the folder, and any other against the name.
    fn matches(&self, path: &[u8]) -> bool {
        if self.filter.is_empty() {
            return true;
        }
        let text = if self.filter.contains('/') { below(&self.folder, path) } else { name_of(path) };
        String::from_utf8_lossy(text).to_lowercase().contains(&self.filter)
    }

    fn push(&mut self, entry: &Entry) -> Result<()> {
        let (path, kind) = (entry.path().as_bytes(), Kind::of(entry));
        self.memory += size_of::<Row>() + path.len();
        if self.memory > MAX_MEMORY {
            let hint = Some("filter by name to find the others".into());
            return Err(Failure { hint, ..Failure::new("there are more entries than a page can list") });
        }
        self.rows.push(Row {
            path: path.into(),
            nth: self.rows.len(),
            kind,
            size: (kind == Kind::File).then_some(entry.size()),
            modified: entry.metadata().mtime().seconds(),
        });
        Ok(())
    }

    /// Sorts the rows, folders first.
    pub fn sort(&mut self, sizes: &FolderSizes, order: Order) {
        self.order = order;
        for row in self.rows.iter_mut().filter(|row| row.kind == Kind::Folder) {
            row.size = row.size.or_else(|| sizes.of(&row.path));
        }
        self.rows.sort_unstable_by(|one, other| {
            let by_column = match order.column {
                Column::Name => one.nth.cmp(&other.nth),
                Column::Size => one.size.cmp(&other.size),
                Column::Modified => one.modified.cmp(&other.modified),
            };
            let by_column = if order.is_descending { by_column.reverse() } else { by_column };
            let folders_first = (other.kind == Kind::Folder).cmp(&(one.kind == Kind::Folder));
            folders_first.then(by_column).then(one.nth.cmp(&other.nth))
        });
    }

    pub fn rows(&self, start: usize, count: usize) -> Vec<ShownRow> {
        let show = |row: &Row| ShownRow {
            key: Key::of(&row.path),
            name: phz::escape(below(&self.folder, &row.path)).to_string(),
            kind: row.kind,
            size: row.size,
            modified: row.modified,
        };
        self.rows.iter().skip(start).take(count).map(show).collect()
    }
}
