//! An input tree, and the output tree that mirrors it.

use std::path::Path;

use crate::format::{EntryKind, EntryPath, Record};
use crate::io::OwnFile;
use crate::io::sys::{self, Stat};
use crate::read::{Batch, Data};
use crate::run::Run;
use crate::tree::{Extractor, Item, Loader, PackReporter, Sources, Task, Tree, UnpackOptions};
use crate::util::{Context, Error, ErrorKind, Report, Result, cancel};
use crate::write::{PackOptions, Packed};

const SUFFIX: &[u8] = b".phz";

fn without_suffix(name: &[u8]) -> Option<Vec<u8>> {
    let (stem, suffix) = name.split_at(name.len().checked_sub(SUFFIX.len())?);
    (suffix == SUFFIX || sys::HAS_WINDOWS_RULES && suffix.eq_ignore_ascii_case(SUFFIX)).then(|| stem.to_vec())
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Compress,
    Decompress,
}

/// A file, and its path in the output tree. For compressing, its directory there has been made.
pub struct Routed {
    pub item: Item,
    pub path: EntryPath,
}

pub struct Mirror<'a> {
    run: &'a Run<'a>,
    direction: Direction,
    pub loader: Loader,
    pub extractor: Extractor<'a>,
}

impl<'a> Mirror<'a> {
    /// Returns the mirror and the tree to read, which leaves out the output if that lies inside it.
    pub fn new(
        run: &'a Run<'a>,
        direction: Direction,
        [input, output]: [&Path; 2],
        options: &PackOptions,
        placing: &'a UnpackOptions,
    ) -> Result<(Mirror<'a>, Tree)> {
        let coders = options.coders(run)?;
        let mut tree = Tree::new(run, &Sources::contents_of(input), options)?.without_hard_links();
        let extractor = Extractor::new(run, output, tree.top_directory, placing)?;
        let own = extractor.destination().root().own_stat().context("open", output)?;
        if Stat::of(input).is_ok_and(|stat| stat.id == own.id) {
            return Err(Error::new(ErrorKind::InvalidInput, "is both the input and the output")
                .about(output)
                .with_hint("name another directory for the output"));
        }
        tree.leave_out(&[OwnFile::of(own.id)])?;
        Ok((Mirror { run, direction, loader: Loader::new(coders, tree.navigators.clone()), extractor }, tree))
    }

    /// Mirrors what is not a file, and returns a file for the caller to make.
    pub fn route(&mut self, item: Item) -> Result<Option<Routed>> {
        if item.kind != EntryKind::File {
            let Packed { frames, warnings } = self.loader.load(Task::Entries(vec![item]));
            PackReporter::new(self.run).warnings(warnings)?;
            for frame in frames {
                self.extractor.submit(Batch {
                    records: frame.table.records(0).collect(),
                    data: Data::Read { offset: 0, bytes: frame.data },
                })?;
            }
            return Ok(None);
        }
        let old = &item.found.path;
        let (name, why_not) = match self.direction {
            Direction::Compress => (Some([old.name(), SUFFIX].concat()), "its path is too long to take .phz"),
            Direction::Decompress => (without_suffix(old.name()), "its name is not NAME.phz"),
        };
        let Some(path) = name.and_then(|name| EntryPath::join(old.parent(), &name).ok()) else {
            self.run
                .problems
                .skip(Error::new(ErrorKind::WrongKind, why_not).so("skipped").about(&item.found));
            return Ok(None);
        };
        if self.direction == Direction::Decompress {
            return Ok(Some(Routed { item, path }));
        }
        let local = self.extractor.admit_file(Record::entry(path, EntryKind::File, item.metadata.clone()))?;
        Ok(local.map(|path| Routed { item, path }))
    }

    pub fn finish(mut self, input: &Path, remains: &str) -> Result<Report> {
        cancel::check()?;
        self.extractor.finish(None)?;
        drop(self.extractor);
        self.run.finish(input, remains)
    }
}
