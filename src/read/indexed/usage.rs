//! What takes the space in an archive.

use std::cmp::Reverse;
use std::ops::Range;

use super::archive::Archive;
use super::repeats::UsedData;
use super::segments::SegmentLens;
use crate::format::{EntryPath, Piece, Record};
use crate::read::select::Selection;
use crate::util::{Growing, Result};

/// The totals for an entry and everything under it.
#[derive(Clone, Debug, Default)]
pub struct Usage {
    path: Option<EntryPath>,
    depth: usize,
    is_directory: bool,
    entries: u64,
    size: u64,
    stored_size: u64,
    repeated_size: u64,
}

impl Usage {
    /// The entry's path, or `None` for the top of the archive.
    pub fn path(&self) -> Option<&EntryPath> {
        self.path.as_ref()
    }

    /// How many levels it lies below the path that was asked for.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Whether it is a directory, or the top of the archive.
    pub fn is_directory(&self) -> bool {
        self.is_directory
    }

    /// The number of entries, including this one.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// The sizes of its files, holes included. A hard link adds nothing.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The space that the files' data takes in the archive. Files that were compressed together divide their
    /// space in proportion to their sizes. Data that several files have counts for the first of them by path.
    pub fn stored_size(&self) -> u64 {
        self.stored_size
    }

    /// How much of the [size](Self::size) takes no space, thanks to [dedup](crate::PackOptions::dedup). Those
    /// bytes came earlier, in the same file or in another under the path that was asked for.
    pub fn repeated_size(&self) -> u64 {
        self.repeated_size
    }

    fn add(&mut self, other: &Usage) {
        self.entries += other.entries;
        self.size = self.size.saturating_add(other.size);
        self.stored_size = self.stored_size.saturating_add(other.stored_size);
        self.repeated_size = self.repeated_size.saturating_add(other.repeated_size);
    }
}

impl Archive {
    /// Returns the usage of `path`, and of each entry down to `depth` levels below it. `""` is the top of the
    /// archive. It reads only the index.
    ///
    /// A directory comes just before its contents, which are sorted by stored size, largest first.
    ///
    /// ```
    /// # let mut writer = phz::Writer::new(Vec::new(), phz::Method::Store)?;
    /// # for (name, len) in [("a", 10), ("b/c", 200), ("b/d", 300)] {
    /// #     writer.add_file(phz::EntryPath::new(name)?, phz::Metadata::new(0o644), &vec![0; len][..])?;
    /// # }
    /// # let archive = phz::Archive::new(phz::Input::random_access(writer.finish()?)?)?;
    /// let sizes: Vec<u64> = archive.usage("", 1)?.iter().map(phz::Usage::size).collect();
    /// assert_eq!(sizes, [510, 500, 10]);
    /// # Ok::<(), phz::Error>(())
    /// ```
    ///
    /// # Errors
    /// If nothing is at `path`, or the index is unreadable or damaged.
    pub fn usage(&self, path: impl AsRef<[u8]>, depth: usize) -> Result<Vec<Usage>> {
        let top = EntryPath::new_or_root(path.as_ref())?;
        let selection = top.clone().map_or(Ok(Selection::all()), |top| Selection::exactly(vec![top]))?;
        let (lens, mut tree) = (SegmentLens::new(self)?, Tree::new(top));
        let mut used = self.source().has_references.then(UsedData::default);
        self.select(&selection, &selection.matcher(), |record| {
            let piece = &record.piece;
            let mut own =
                Usage { entries: record.head.is_some().into(), size: piece.span(), ..Usage::default() };
            own.repeated_size = piece.len.into();
            let mut count_new = |range: Range<usize>| {
                own.repeated_size -= range.len() as u64;
                own.stored_size += stored_len(piece, range, &lens);
            };
            match used.as_mut().filter(|_| piece.len > 0) {
                Some(used) => used.add(piece, count_new)?,
                None => count_new(piece.in_segment()),
            }
            tree.add(record, &own, depth)
        })?;
        tree.into_order()
    }
}

/// Returns the share of the piece's segment's stored length that a `range` of its decoded bytes takes. Both ends of a share are rounded the same way,
/// so the shares add up to the segment.
fn stored_len(piece: &Piece, range: Range<usize>, lens: &SegmentLens) -> u64 {
    let (stored, len) = (u64::from(piece.segment.stored_len), lens.of(piece).max(1) as u64);
    stored * range.end as u64 / len - stored * range.start as u64 / len
}

/// A tree of totals. Nodes refer to each other by index, so that a deep tree needs no deep recursion.
struct Tree {
    /// The nodes, in the order of the archive's index.
    nodes: Vec<Node>,
    top_depth: usize,
    /// The indices of the nodes on the path from the root to the latest node.
    open: Vec<usize>,
}

struct Node {
    usage: Usage,
    parent: usize,
    children: Vec<usize>,
}

fn depth_of(path: &EntryPath) -> usize {
    1 + memchr::memchr_iter(b'/', path.as_bytes()).count()
}

impl Tree {
    fn new(path: Option<EntryPath>) -> Tree {
        let top_depth = path.as_ref().map_or(0, depth_of);
        let usage = Usage { is_directory: path.is_none(), path, ..Usage::default() };
        Tree { nodes: vec![Node { usage, parent: 0, children: Vec::new() }], top_depth, open: vec![0] }
    }

    fn add(&mut self, record: &Record, usage: &Usage, max_depth: usize) -> Result<()> {
        let depth = depth_of(&record.path) - self.top_depth;
        if depth == 0 {
            self.nodes[0].usage.is_directory = record.is_directory();
        } else if depth <= max_depth && record.head.is_some() {
            self.open.truncate(depth);
            let (own, parent) = (self.nodes.len(), self.open[self.open.len() - 1]);
            let usage = Usage {
                path: Some(record.path.clone()),
                depth,
                is_directory: record.is_directory(),
                ..Usage::default()
            };
            self.nodes.room_for_copy(&record.path)?.push(Node { usage, parent, children: Vec::new() });
            self.nodes[parent].children.room()?.push(own);
            self.open.push(own);
        }
        self.nodes[self.open[self.open.len() - 1]].usage.add(usage);
        Ok(())
    }

    fn into_order(mut self) -> Result<Vec<Usage>> {
        for nth in (1..self.nodes.len()).rev() {
            let (earlier, [node, ..]) = self.nodes.split_at_mut(nth) else { continue };
            earlier[node.parent].usage.add(&node.usage);
        }
        let (mut ordered, mut due) = (Vec::new(), vec![0]);
        while let Some(nth) = due.pop() {
            let mut children = std::mem::take(&mut self.nodes[nth].children);
            let key = |&child: &usize| {
                (self.nodes[child].usage.stored_size, self.nodes[child].usage.size, Reverse(child))
            };
            children.sort_unstable_by_key(key);
            due.room_for(children.len(), 0)?.extend(children);
            ordered.room()?.push(std::mem::take(&mut self.nodes[nth].usage));
        }
        Ok(ordered)
    }
}
