//! The messages between ranks. They all run one build, so the layout is not part of any promise.

use std::sync::Arc;

use crate::format::{EntryPath, FrameTable, Piece, Place, Record, TableReader, TableWriter, Timestamp};
use crate::io::sys::{self, Listed, Listing, NodeId};
use crate::read::{PatternMatch, PatternMatches};
use crate::run::Failures;
use crate::tree::{Ancestry, Directory, Found, Item, LongInput, Root, Scan, Span, Task};
use crate::util::{Error, ErrorKind, Fault, Report, Result, varint};

/// The place given to the records of items, which have no segments yet.
const UNPLACED: Place = Place::Frame { data_offset: 0 };

/// A message being built. `Reader` has the matching methods.
#[derive(Clone, Debug, Default)]
pub struct Message(pub Vec<u8>);

impl Message {
    pub fn numbers<const N: usize>(&mut self, numbers: [u64; N]) -> &mut Self {
        for number in numbers {
            varint::put(&mut self.0, number);
        }
        self
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        varint::put_bytes(&mut self.0, bytes);
        self
    }

    /// Appends a rank's totals and failures. Each failure has been shown where it happened, so only what
    /// decides the verdict is sent.
    pub fn outcome(&mut self, report: &Report, failures: &Failures) {
        self.numbers([report.entries, report.file_bytes, report.coded_bytes, report.incomplete]);
        self.numbers([failures.count, failures.include_damage().into()]);
        self.bytes(failures.worst.as_ref().and_then(Error::hint).unwrap_or_default().as_bytes());
    }

    fn root(&mut self, root: &Root) {
        self.bytes(sys::bytes_of(&root.dir))
            .numbers([root.prefix_len as u64])
            .bytes(root.file.as_deref().unwrap_or_default());
    }

    /// Appends a table with a record for each item, and then the fields that records lack.
    fn items(&mut self, items: &[Item]) {
        let (mut table, mut record) = (TableWriter::default(), Record::blank());
        for item in items {
            record.path.assign(&item.found.path);
            record.head = Some((item.kind.clone(), item.metadata.clone()));
            table.push(&record, UNPLACED);
        }
        self.numbers([items.len() as u64]).bytes(table.bytes());
        let mut last_root = None;
        for item in items {
            let root = &item.found.root;
            let has_new_root =
                last_root.replace(root).is_none_or(|last| !Arc::ptr_eq(last, root) && last != root);
            self.numbers([
                item.size,
                item.id.1,
                item.changed.seconds as u64,
                item.changed.nanoseconds.into(),
            ]);
            self.numbers([item.has_holes, item.has_other_names, has_new_root].map(u64::from));
            if has_new_root {
                self.root(root);
            }
            self.numbers([item.links.len() as u64]);
            for link in &item.links {
                self.bytes(link.as_bytes());
            }
        }
    }

    /// Appends a span. One without a directory is of the top-level sources, which only the leader knows.
    pub fn span(&mut self, Span { directory, names }: &Span) {
        self.numbers([directory.is_some().into(), names.start as u64, names.len() as u64]);
        let Some(directory) = directory else { return };
        self.root(&directory.root);
        self.bytes(&directory.path);
        for listed in names.clone().map(|nth| directory.listing.get(nth)) {
            self.bytes(listed.name).numbers([listed.is_directory.into()]);
        }
    }

    pub fn pattern_matches(&mut self, pattern_matches: &PatternMatches) {
        self.numbers([pattern_matches.0.len() as u64]);
        for pattern_match in &pattern_matches.0 {
            let near = if let PatternMatch::Near(path) = pattern_match { path.as_bytes() } else { b"" };
            self.numbers([matches!(pattern_match, PatternMatch::Match).into()]).bytes(near);
        }
    }

    /// Appends a scan. For one with skipped names or notes only their count is sent, and the leader repeats
    /// it.
    pub fn scan(&mut self, scan: &Scan) {
        let messages = scan.skipped.len() + scan.unread.len() + scan.notes.len() + scan.warnings.len();
        self.numbers([messages as u64]);
        if messages > 0 {
            return;
        }
        self.items(&scan.items);
        self.pattern_matches(&scan.pattern_matches);
        self.numbers([scan.rest.len() as u64]);
        scan.rest.iter().for_each(|span| self.span(span));
    }

    pub fn task(&mut self, task: &Task) {
        let (items, pieces) = match task {
            Task::Entries(items) => (&items[..], &[][..]),
            Task::Pieces(file, pieces) => (std::slice::from_ref(&file.item), &pieces[..]),
        };
        self.items(items);
        self.numbers([pieces.len() as u64]);
        for piece in pieces {
            self.numbers([piece.position, piece.hole, piece.len.into(), piece.more.into()]);
        }
    }
}

pub struct Reader<'a>(pub &'a [u8]);

fn garbled(fault: Fault) -> Error {
    Error::new(ErrorKind::Unsupported, format_args!("a message between ranks is garbled: {fault}"))
        .with_hint("run the same build on every rank")
}

impl<'a> Reader<'a> {
    pub fn numbers<const N: usize>(&mut self) -> Result<[u64; N]> {
        let mut numbers = [0; N];
        for number in &mut numbers {
            *number = varint::take(&mut self.0).map_err(garbled)?;
        }
        Ok(numbers)
    }

    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        varint::take_bytes(&mut self.0).map_err(garbled)
    }

    pub fn frame_table(&mut self) -> Result<FrameTable> {
        FrameTable::checked(self.bytes()?).map_err(garbled)
    }

    /// Reads a count, and then that many values.
    pub fn list<T>(&mut self, mut read: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let [count] = self.numbers()?;
        (0..count).map(|_| read(self)).collect()
    }

    pub fn outcome(&mut self) -> Result<(Report, Failures)> {
        let [entries, file_bytes, coded_bytes, incomplete, count, is_damage] = self.numbers()?;
        let kind = if is_damage == 1 { ErrorKind::Damaged } else { ErrorKind::Io };
        let mut worst = Error::new(kind, "a failure on another rank");
        if let hint @ [_, ..] = self.bytes()? {
            worst = worst.with_hint(String::from_utf8_lossy(hint).into_owned());
        }
        let failures = Failures { count, worst: (count > 0).then_some(worst) };
        Ok((Report { entries, file_bytes, coded_bytes, repeated_bytes: 0, incomplete }, failures))
    }

    fn root(&mut self) -> Result<Arc<Root>> {
        let (dir, [prefix_len]) = (sys::path_from(self.bytes()?).into_owned(), self.numbers()?);
        let file = Some(self.bytes()?).filter(|name| !name.is_empty()).map(Box::from);
        Ok(Arc::new(Root { dir, prefix_len: prefix_len as usize, file }))
    }

    fn items(&mut self) -> Result<Vec<Item>> {
        let ([count], table) = (self.numbers()?, self.bytes()?);
        let (mut records, mut record, mut root) = (TableReader::default(), Record::blank(), None);
        let mut items = Vec::with_capacity(table.len().min(count as usize));
        while records.advance(table, UNPLACED, &mut record).map_err(garbled)? {
            let [size, inode, seconds, nanoseconds] = self.numbers()?;
            let [has_holes, has_other_names, has_new_root] = self.numbers()?.map(|flag| flag == 1);
            if has_new_root {
                root = Some(self.root()?);
            }
            let (Some((kind, metadata)), Some(root)) = (record.head.take(), root.clone()) else {
                return Err(garbled(Fault::Damaged("an item is no entry, or has no root")));
            };
            items.push(Item {
                found: Found { root, path: record.path.clone() },
                kind,
                metadata,
                size,
                // A shared file system has a different device number on each machine.
                id: NodeId(0, inode),
                changed: Timestamp { seconds: seconds as i64, nanoseconds: nanoseconds as u32 },
                has_holes,
                has_other_names,
                links: self.list(|reader| EntryPath::new(reader.bytes()?))?,
            });
        }
        Ok(items)
    }

    pub fn span(&mut self) -> Result<Span> {
        let [is_listed, first, count] = self.numbers()?.map(|number| number as usize);
        if is_listed == 0 {
            return Ok(Span { directory: None, names: first..first + count });
        }
        let (root, path, mut listing) = (self.root()?, self.bytes()?.to_vec(), Listing::default());
        for _ in 0..count {
            listing.push(Listed { name: self.bytes()?, is_directory: self.numbers()? == [1] })?;
        }
        let directory = Directory { root, path, listing, ancestry: Ancestry::default() };
        Ok(Span { names: directory.listing.indices(), directory: Some(Arc::new(directory)) })
    }

    pub fn pattern_matches(&mut self) -> Result<PatternMatches> {
        let pattern_match = |reader: &mut Self| {
            Ok(match (reader.numbers()?, reader.bytes()?) {
                ([1], _) => PatternMatch::Match,
                (_, []) => PatternMatch::Nothing,
                (_, near) => PatternMatch::Near(EntryPath::new(near)?),
            })
        };
        self.list(pattern_match).map(PatternMatches)
    }

    pub fn scan(&mut self) -> Result<Option<Scan>> {
        if self.numbers()? != [0] {
            return Ok(None);
        }
        let scan = Scan {
            items: self.items()?,
            skipped: Vec::new(),
            unread: Vec::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
            pattern_matches: self.pattern_matches()?,
            rest: self.list(Reader::span)?,
        };
        scan.claim_memory().map(|()| Some(scan))
    }

    pub fn task(&mut self) -> Result<Task> {
        let mut items = self.items()?;
        let pieces = self.list(|reader| {
            let [position, hole, len, more] = reader.numbers()?;
            Ok(Piece { position, hole, len: len as u32, more: more == 1, ..Default::default() })
        })?;
        Ok(match items.pop_if(|_| !pieces.is_empty()) {
            Some(item) => Task::Pieces(LongInput::new(item), pieces),
            None => Task::Entries(items),
        })
    }
}
