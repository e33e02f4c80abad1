//! Tracking which member each name refers to so far, as it would after `tar -x`.
//!
//! A tar file may give a name twice, and then the later counts; the earlier file lives on only under
//! the hard links that were made to it. Members are written as they come, in the hope that there are no
//! such repeats. If there are, the survivors are copied from that draft.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};

use crate::format::{EntryKind, EntryPath, Metadata, Record, RecordLog};
use crate::read::{Carriers, Plan};
use crate::util::{Error, ErrorKind, Growing, Result, memory};

/// The member that currently has a name. Members are numbered in the order in which they were written.
#[derive(Clone, Copy)]
struct Holder {
    member: usize,
    /// The member that made the file, which is another if this one is a hard link.
    file: usize,
}

/// What to do with a member.
pub enum Admission {
    WriteAs(EntryKind),
    /// Nothing is written yet: the member is a directory, which is written at the end, or it changes nothing.
    NothingNow,
    Skip(Error),
}

#[derive(Default)]
pub struct Names {
    can_rewrite: bool,
    has_repeats: bool,
    /// The directories, which are held until the end since tar files repeat them freely.
    directories: BTreeMap<EntryPath, Metadata>,
    /// How many other members have been written.
    written: usize,
    /// The holder of each name, by a keyed hash of the name.
    holders: HashMap<u64, Holder>,
    hasher: RandomState,
    /// The name that links to each file must use. In tar a link may name another link, but in phz it must
    /// name the file.
    carriers: Carriers<usize>,
}

impl Names {
    pub fn new(can_rewrite: bool) -> Names {
        Names { can_rewrite, ..Names::default() }
    }

    pub fn has_repeats(&self) -> bool {
        self.has_repeats
    }

    /// Whether a member would take the place of an earlier one. Two directories are one.
    #[cfg(feature = "convert")]
    pub fn would_replace(&self, path: &EntryPath, kind: &EntryKind) -> bool {
        self.holder(path).is_some() || *kind != EntryKind::Directory && self.directories.contains_key(path)
    }

    fn holder(&self, path: &EntryPath) -> Option<Holder> {
        self.holders.get(&self.hasher.hash_one(path)).copied()
    }

    pub fn admit(&mut self, path: &EntryPath, mut kind: EntryKind, metadata: &Metadata) -> Result<Admission> {
        let mut holder = Holder { member: self.written, file: self.written };
        if let EntryKind::HardLink(target) = &mut kind {
            let Some(Holder { file, .. }) = self.holder(target) else {
                let what = format_args!("is a hard link to {target}, which is not among the files before it");
                let warning = Error::new(ErrorKind::Unsupported, what);
                return Ok(Admission::Skip(warning.with_summary("is a hard link to no file before it")));
            };
            // tar writes a file that it is given twice as a link to itself.
            if self.holder(path).is_some_and(|current| current.file == file) {
                return Ok(Admission::NothingNow);
            }
            holder.file = file;
            *target = self.carriers.offer(&file, target)?.clone();
        }
        let key = self.hasher.hash_one(path);
        self.has_repeats |= self.holders.remove(&key).is_some();
        if self.has_repeats && !self.can_rewrite {
            let error = Error::new(
                ErrorKind::Unsupported,
                "is in the input twice, and the first has already been sent",
            );
            return Err(error
                .about(path)
                .with_hint("write the archive to a file, where the later one can replace it"));
        }
        if kind == EntryKind::Directory {
            let owned = 64 + path.as_bytes().len() + metadata.attributes.len();
            self.directories.room_for(1, owned)?.insert(path.clone(), metadata.clone());
            return Ok(Admission::NothingNow);
        }
        self.holders.room()?.insert(key, holder);
        self.directories.remove(path);
        self.written += 1;
        Ok(Admission::WriteAs(kind))
    }

    pub fn into_directories(self) -> BTreeMap<EntryPath, Metadata> {
        self.directories
    }

    /// Returns the final entries, given the records of all that was `written`.
    pub fn survivors(self, written: &RecordLog) -> Result<Plan> {
        let firsts = (0..written.len()).filter(|&nth| written.get(nth).head.is_some());
        let starts = memory::collect(firsts.chain([written.len()]))?;
        let (mut plan, mut carriers) = (Plan::default(), Carriers::default());
        for (member, &start) in starts[..starts.len() - 1].iter().enumerate() {
            let first = written.get(start);
            if let Some(Holder { file, .. }) =
                self.holder(&first.path).filter(|holder| holder.member == member)
            {
                let content = || Ok((starts[file]..starts[file + 1]).map(|nth| Ok(written.get(nth))));
                plan.push_name(&mut carriers, &file, &first, content)?;
            }
        }
        for (path, metadata) in self.directories {
            plan.push(&Record::entry(path, EntryKind::Directory, metadata))?;
        }
        plan.sort_links_first();
        Ok(plan)
    }
}
