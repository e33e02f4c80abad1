//! The messages between ranks. They all run one build, so the layout is not part of any promise.

use std::sync::Arc;

use crate::format::{EntryPath, Piece, Place, Record, TableWriter, Timestamp, read_table};
use crate::io::sys::{self, NodeId};
use crate::run::Failures;
use crate::tree::{Found, Item, LongInput, Root, Task};
use crate::util::{Error, ErrorKind, Fault, Report, Result, varint};

/// Segment offsets count from the start of the frame's data, as in a frame not yet placed.
const UNPLACED: Place = Place::Frame { data_offset: 0 };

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

    pub fn records<'a>(&mut self, records: impl IntoIterator<Item = &'a Record>) -> &mut Self {
        let mut table = TableWriter::default();
        for record in records {
            table.push(record, UNPLACED);
        }
        self.bytes(table.bytes())
    }

    /// Each failure has been shown where it happened, so only what decides the verdict goes.
    pub fn outcome(&mut self, report: &Report, failures: &Failures) {
        self.numbers([report.entries, report.file_bytes, report.coded_bytes, report.incomplete]);
        self.numbers([failures.count, failures.include_damage().into()]);
        self.bytes(failures.worst.as_ref().and_then(Error::hint).unwrap_or_default().as_bytes());
    }

    pub fn task(&mut self, task: &Task) {
        let (items, pieces) = match task {
            Task::Entries(items) => (&items[..], &[][..]),
            Task::Pieces(file, pieces) => (std::slice::from_ref(&file.item), &pieces[..]),
        };
        let records: Vec<_> = items
            .iter()
            .map(|item| Record::entry(item.found.path.clone(), item.kind.clone(), item.metadata.clone()))
            .collect();
        self.records(&records);
        for Item { found: Found { root, .. }, size, id, changed, links, .. } in items {
            self.bytes(sys::bytes_of(&root.dir)).numbers([
                root.prefix_len as u64,
                *size,
                id.1,
                changed.seconds as u64,
                changed.nanoseconds.into(),
                links.len() as u64,
            ]);
            for link in links {
                self.bytes(link.as_bytes());
            }
        }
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

    pub fn records(&mut self) -> Result<Vec<Record>> {
        read_table(self.bytes()?, UNPLACED).map_err(garbled)
    }

    /// A count, and then that many of something.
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
        Ok((Report { entries, file_bytes, coded_bytes, incomplete }, failures))
    }

    pub fn task(&mut self) -> Result<Task> {
        let mut items = Vec::<Item>::new();
        for Record { path, head, .. } in self.records()? {
            let (kind, metadata) = head.ok_or_else(|| garbled(Fault::Damaged("an item is no entry")))?;
            let (dir, [prefix_len, size, inode, seconds, nanoseconds]) =
                (sys::path_from(self.bytes()?), self.numbers()?);
            let same_root = items
                .last()
                .map(|last| last.found.root.clone())
                .filter(|root| root.dir == dir && root.prefix_len as u64 == prefix_len);
            let root = same_root
                .unwrap_or_else(|| Arc::new(Root { dir: dir.to_owned(), prefix_len: prefix_len as usize }));
            let links = self.list(|reader| EntryPath::new(reader.bytes()?))?;
            // A shared file system has a different device number on each machine.
            items.push(Item {
                found: Found { root, path },
                kind,
                metadata,
                size,
                id: NodeId(0, inode),
                changed: Timestamp { seconds: seconds as i64, nanoseconds: nanoseconds as u32 },
                has_holes: false,
                has_other_names: false,
                links,
            });
        }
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
