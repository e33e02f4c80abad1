//! Index pages: leaves of sorted records under a tree of branches.

use std::ops::Range;

use super::leaf::OUT_OF_ORDER;
use super::table::{PathReader, PathWriter, read_table};
use super::{EntryPath, Footer, PartHead, PartKind, Place, Record, TableWriter, limits};
use crate::util::{Fault, require, varint};

/// A leaf is closed once its table has this many bytes. Leaves are small, since a lookup parses a whole one.
const LEAF_LEN: usize = 8 << 10;
/// The same limit for a branch. Branches are wide, since each level of a remote index costs a request.
const BRANCH_LEN: usize = 16 << 10;

/// A branch's pointer to a page below it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Child {
    /// The path and position of the first record under the page.
    pub first: (EntryPath, u64),
    pub offset: u64,
    /// The length of the whole part.
    pub len: usize,
}

/// A page of the index, decoded in full. To search a leaf, use [`Leaf`](super::Leaf) instead.
#[derive(Debug)]
pub enum Page {
    Leaf(Vec<Record>),
    Branch(Vec<Child>),
}

impl Page {
    /// Decodes and checks the page in `part`, which starts with `head`.
    pub fn read(head: &PartHead, part: &[u8]) -> Result<Page, Fault> {
        let table = head.table(part)?;
        if head.kind != PartKind::Leaf {
            return Child::all_of(head, table).map(Page::Branch);
        }
        let records = read_table(table, Place::Index)?;
        require(records.is_sorted_by(|one, next| one.key() < next.key()), OUT_OF_ORDER)?;
        Ok(Page::Leaf(records))
    }

    /// The key of the first record under the page. Only an empty archive's root has none.
    pub fn first(&self) -> Option<(&EntryPath, u64)> {
        match self {
            Page::Leaf(records) => records.first().map(Record::key),
            Page::Branch(children) => children.first().map(Child::key),
        }
    }
}

impl Child {
    /// Decodes the children in a branch's `table`. Fails if `head` is not that of a branch.
    pub fn all_of(head: &PartHead, table: &[u8]) -> Result<Vec<Child>, Fault> {
        require(head.kind == PartKind::Branch, "a part in the index is not an index page")?;
        let (mut rest, mut paths, mut children) = (table, PathReader::default(), Vec::<Child>::new());
        let mut path = EntryPath::blank();
        while children.is_empty() || !rest.is_empty() {
            paths.take(&mut rest, table.len(), &mut path)?;
            let first = (path.clone(), varint::take(&mut rest)?);
            let (offset, len) = (varint::take(&mut rest)?, varint::take(&mut rest)?);
            // Pages that only point backwards cannot form a cycle.
            let valid = len <= (PartHead::LEN + limits::TABLE_LEN) as u64
                && offset.saturating_add(len) <= head.offset;
            require(
                valid && children.len() < limits::TABLE_RECORDS,
                "a branch points at no earlier page, or at too many",
            )?;
            require(children.last().is_none_or(|last| last.first < first), "a branch is out of order")?;
            children.push(Child { first, offset, len: len as usize });
        }
        Ok(children)
    }

    pub fn key(&self) -> (&EntryPath, u64) {
        (&self.first.0, self.first.1)
    }
}

/// Turns sorted records into the parts that end an archive.
#[derive(Debug)]
pub struct IndexBuilder {
    /// The offset at which the next page will start.
    offset: u64,
    footer: Footer,
    leaf: TableWriter,
    /// The key of the first record in the open leaf.
    leaf_first: Option<(EntryPath, u64)>,
    leaf_records: usize,
    /// The finished pages of the level that is being built, which have no parent yet.
    level: Vec<Child>,
}

impl IndexBuilder {
    /// Makes a builder for an index that will start at `offset`.
    pub fn new(offset: u64) -> IndexBuilder {
        let footer = Footer { index_offset: offset, root_offset: offset, ..Footer::default() };
        IndexBuilder {
            offset,
            footer,
            leaf: TableWriter::default(),
            leaf_first: None,
            leaf_records: 0,
            level: Vec::new(),
        }
    }

    /// Adds a record, and appends to `out` the page that it completes, if any.
    pub fn push(&mut self, record: &Record, out: &mut Vec<u8>) {
        self.leaf_first.get_or_insert_with(|| (record.path.clone(), record.piece.position));
        self.leaf.push(record, Place::Index);
        self.leaf_records += 1;
        self.footer.count(record);
        if self.leaf.bytes().len() >= LEAF_LEN || self.leaf_records == limits::TABLE_RECORDS {
            self.close_leaf(out);
        }
    }

    fn close_leaf(&mut self, out: &mut Vec<u8>) {
        let (leaf, first) = (std::mem::take(&mut self.leaf), self.leaf_first.take());
        self.leaf_records = 0;
        self.page(PartKind::Leaf, leaf.bytes(), first, out);
    }

    fn page(&mut self, kind: PartKind, table: &[u8], first: Option<(EntryPath, u64)>, out: &mut Vec<u8>) {
        let part = PartHead::encode(kind, self.offset, table, (0, 0));
        self.level.extend(first.map(|first| Child { first, offset: self.offset, len: part.len() }));
        self.footer.root_offset = self.offset;
        self.offset += part.len() as u64;
        out.extend(part);
    }

    /// Appends the last leaf, the branches and the footer. Returns the footer and the archive's length.
    pub fn finish(mut self, out: &mut Vec<u8>) -> (Footer, u64) {
        self.close_last_leaf(out);
        self.add_branches(out)
    }

    /// Closes the last leaf, and keeps only what decides the index's length.
    pub fn into_shape(mut self) -> IndexShape {
        self.close_last_leaf(&mut Vec::new());
        IndexShape { place: self.footer.index_offset..self.offset, leaves: self.level }
    }

    fn close_last_leaf(&mut self, out: &mut Vec<u8>) {
        if self.leaf_first.is_some() || self.level.is_empty() {
            self.close_leaf(out);
        }
    }

    fn add_branches(mut self, out: &mut Vec<u8>) -> (Footer, u64) {
        while self.level.len() > 1 {
            let mut children = std::mem::take(&mut self.level).into_iter().peekable();
            while let Some(first) = children.peek().map(|child| child.first.clone()) {
                let (mut table, mut paths, mut count) = (Vec::new(), PathWriter::default(), 0);
                // A branch takes at least two children, so that the tree narrows however long the paths are.
                while let Some(child) = children.next_if(|_| table.len() < BRANCH_LEN || count < 2) {
                    paths.put(&mut table, &child.first.0);
                    [child.first.1, child.offset, child.len as u64]
                        .into_iter()
                        .for_each(|field| varint::put(&mut table, field));
                    count += 1;
                }
                self.page(PartKind::Branch, &table, Some(first), out);
            }
        }
        out.extend(self.footer.encode(self.offset));
        (self.footer, self.offset + Footer::LEN as u64)
    }
}

/// The leaves of an index, without their content.
pub struct IndexShape {
    /// The range of the archive that they take.
    place: Range<u64>,
    leaves: Vec<Child>,
}

impl IndexShape {
    /// Returns the length of the index and the footer, if they start at `offset`. Branches state offsets, and so
    /// are longer further on.
    pub fn len_at(&self, offset: u64) -> u64 {
        let moved = |old: u64| old - self.place.start + offset;
        let level =
            self.leaves.iter().map(|leaf| Child { offset: moved(leaf.offset), ..leaf.clone() }).collect();
        let (_, end) =
            IndexBuilder { level, ..IndexBuilder::new(moved(self.place.end)) }.add_branches(&mut Vec::new());
        end - offset
    }
}
