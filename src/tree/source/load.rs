//! Reads a task's files and encodes them. This is the parallel part of packing.

use std::convert::Infallible;
use std::io;

use super::item::Item;
use super::root::Navigator;
use super::tasks::{LongInput, Task};

use crate::codec::Scheme;
use crate::format::{EntryKind, Metadata, Piece, Record};
use crate::io::sys::{self, NodeKind, Stat};
use crate::util::{Buffer, Error, ErrorKind, Pool, memory};
use crate::write::{Coders, EntryWarning, Extent, FrameBuilder, Packed, Unread};

/// A file that is larger than its reported size, as in `/proc`, is held whole in memory, up to this limit.
const MAX_UNANNOUNCED_LEN: usize = 256 << 20;

/// Turns tasks into encoded frames. Its clones share their pools.
#[derive(Clone)]
pub struct Loader {
    pub coders: Coders,
    navigators: Pool<Navigator>,
    contents: Pool<Buffer>,
}

impl Loader {
    pub fn new(coders: Coders, navigators: Pool<Navigator>) -> Loader {
        Loader { coders, navigators, contents: Pool::default() }
    }

    /// Returns a closure that loads `task`, and can run on any thread.
    pub fn later(&self, task: Task) -> impl FnOnce() -> Packed + Send + use<> {
        let loader = self.clone();
        move || loader.load(task)
    }

    pub fn load(&self, task: Task) -> Packed {
        let Ok(packed) = self.load_with::<Infallible>(|load| {
            match task {
                Task::Entries(items) => items.iter().for_each(|item| load.entry(item)),
                Task::Pieces(file, pieces) => load.pieces(&file, pieces),
            }
            Ok(())
        });
        packed
    }

    /// Makes frames of whatever `fill` adds, for callers that have records of their own as well as items.
    pub fn load_with<E>(&self, fill: impl FnOnce(&mut Load<'_>) -> Result<(), E>) -> Result<Packed, E> {
        let (navigator, content) = (&mut self.navigators.take(), &mut self.contents.take());
        let mut load = Load {
            builder: self.coders.builder(),
            scheme: self.coders.scheme,
            navigator,
            content,
            warnings: Vec::new(),
        };
        fill(&mut load)?;
        Ok(Packed { frames: load.builder.finish(), warnings: load.warnings })
    }
}

/// The state of one task while its frames are being built.
pub struct Load<'a> {
    pub builder: FrameBuilder<'a>,
    scheme: Scheme,
    navigator: &'a mut Navigator,
    content: &'a mut Buffer,
    warnings: Vec<EntryWarning>,
}

impl Load<'_> {
    fn warn(&mut self, item: &Item, warning: Error) {
        self.warnings.push(EntryWarning::new(&item.found.path, warning.about(&item.found)));
    }

    fn lose(&mut self, item: &Item, warning: Error, unread: Unread) {
        self.warnings
            .push(EntryWarning { unread, ..EntryWarning::new(&item.found.path, warning.about(&item.found)) });
    }

    fn skip(&mut self, item: &Item, error: io::Error) {
        let unread = if error.kind() == io::ErrorKind::NotFound { Unread::Vanished } else { Unread::All };
        let warning = Error::io("read", error).so("skipped");
        self.lose(item, warning.clone(), unread);
        // Its other names may still be there.
        for link in &item.links {
            self.warnings.push(EntryWarning {
                unread: Unread::All,
                ..EntryWarning::new(link, warning.clone().about(link))
            });
        }
    }

    fn check_unchanged(&mut self, item: &Item, now: &Stat) {
        if !item.is(now) || !item.looks_like(now) {
            let what = "changed while it was being read; stored as it was read";
            let warning = Error::new(ErrorKind::Changed, what).about(&item.found);
            self.warnings.push(EntryWarning { recurs: true, ..EntryWarning::new(&item.found.path, warning) });
        }
    }

    /// Adds the item's hard links, and returns the item's own first record.
    fn begin(&mut self, item: &Item, mut metadata: Metadata, attributes: sys::Attributes) -> Record {
        for failure in attributes.store_in(&mut metadata) {
            self.warn(item, failure);
        }
        sys::copy_unrecorded(&item.metadata, &mut metadata);
        for link in &item.links {
            self.builder.add(
                Record::entry(
                    link.clone(),
                    EntryKind::HardLink(item.found.path.clone()),
                    metadata.for_link(),
                ),
                &[],
            );
        }
        Record::entry(item.found.path.clone(), item.kind.clone(), metadata)
    }

    /// Adds an item, which must not be [long](Item::is_long_for).
    pub fn entry(&mut self, item: &Item) {
        if item.kind == EntryKind::File {
            return self.short_file(item).unwrap_or_else(|error| self.skip(item, error));
        }
        let attributes = item.attributes(self.navigator).unwrap_or_default();
        let record = self.begin(item, item.metadata.clone(), attributes);
        self.builder.add(record, &[]);
    }

    /// This usually takes five system calls: open, read, stat, list attributes and close.
    fn short_file(&mut self, item: &Item) -> io::Result<()> {
        let file = self.navigator.open(&item.found)?;
        self.content.clear();
        // Asking for more than there should be shows whether the size is true.
        let asked = item.size as usize + 4096;
        let len = file.read_at(&mut self.content.room(asked)[..asked], 0)?;
        self.content.advance(len);
        let now = file.stat()?;
        if now.kind != NodeKind::File {
            return Err(io::Error::other("it was replaced"));
        }
        if len as u64 != now.size {
            self.read_rest(&file, now.size)?;
        }
        self.check_unchanged(item, &now);

        let first = self.begin(item, now.metadata, file.attributes());
        let whole = Extent { position: 0, data: 0..self.content.len() as u64, more: false };
        for record in whole.records(self.scheme, first) {
            let data = record.piece.data();
            self.builder.add(record, &self.content[data.start as usize..data.end as usize]);
        }
        Ok(())
    }

    /// Reads the rest of the file up to `size`, or to its end if more than `size` has already been read.
    fn read_rest(&mut self, file: &sys::File, size: u64) -> io::Result<()> {
        let size = if self.content.len() as u64 > size { u64::MAX } else { size };
        while (self.content.len() as u64) < size {
            let start = self.content.len();
            if start > MAX_UNANNOUNCED_LEN {
                return Err(Error::new(
                    ErrorKind::LimitExceeded,
                    "it holds over 256 MiB more than its size said",
                )
                .into());
            }
            // The buffer doubles, and the frames hold the content once more.
            memory::claim(3 * start)?;
            let step = self.scheme.segment_len();
            match file.read_at(&mut self.content.room(step)[..step], start as u64)? {
                0 => break,
                len => self.content.advance(len),
            }
        }
        Ok(())
    }

    fn pieces(&mut self, long: &LongInput, pieces: Vec<Piece>) {
        let item = &long.item;
        let last = pieces.len() - 1;
        for (nth, mut piece) in pieces.into_iter().enumerate() {
            self.content.clear();
            let (planned, start) = (piece.len as usize, piece.data().start);
            let read = long.open(self.navigator).and_then(|file| {
                Ok((file, file.fill_at(&mut self.content.room(planned)[..planned], start)?))
            });
            let (file, len) = match read {
                Ok(read) => read,
                Err(error) if piece.position == 0 => return self.skip(item, error),
                Err(error) => {
                    self.lose(item, cut_short(Error::io("read", error), piece.position), Unread::End);
                    return self.builder.add(
                        Record::continuation(
                            item.found.path.clone(),
                            Piece { position: piece.position, ..Piece::default() },
                        ),
                        &[],
                    );
                }
            };
            self.content.advance(len);
            // Reading a hole reveals nothing, so only the size shows whether a file that ends in one has
            // shrunk.
            let now = (len < planned || nth == last).then(|| file.stat().ok()).flatten();
            let size = now.as_ref().map_or(u64::MAX, |now| now.size);
            if len < planned || (planned == 0 && size < start) {
                piece.more = false;
                if len == 0 {
                    piece.hole = piece.hole.min(size.saturating_sub(piece.position));
                }
                let shrank = Error::new(ErrorKind::Changed, "shrank while it was being read");
                self.warn(item, cut_short(shrank, piece.data().start + len as u64));
            } else if let Some(now) = now {
                // Every task checks, since they may read in any order.
                self.check_unchanged(item, &now);
            }
            let record = match piece.position {
                0 => Record { piece, ..self.begin(item, item.metadata.clone(), file.attributes()) },
                _ => Record::continuation(item.found.path.clone(), piece),
            };
            self.builder.add(record, self.content);
            if !piece.more {
                return;
            }
        }
    }
}

fn cut_short(cause: Error, stored: u64) -> Error {
    let summary = format!("{}; only its start is stored", cause.summary());
    cause.so(format_args!("only its first {stored} bytes are stored")).with_summary(summary)
}
