//! Tells root, who could have restored the files' owners, that they were not restored.

use super::options::UnpackOptions;
use crate::format::Record;
use crate::io::sys;
use crate::run::Run;
use crate::util::{Error, ErrorKind, Hint, Subject};

#[derive(Clone, Copy, PartialEq, Eq)]
struct Owner {
    uid: u32,
    gid: u32,
}

const ROOT: Owner = Owner { uid: 0, gid: 0 };

/// A summary of who owns the entries that are unpacked.
#[derive(Default)]
pub struct Owners {
    first: Option<Owner>,
    are_several: bool,
}

impl Owners {
    pub fn see(&mut self, record: &Record) {
        if let Some((_, metadata)) = &record.head {
            let owner = Owner { uid: metadata.uid, gid: metadata.gid };
            self.are_several |= *self.first.get_or_insert(owner) != owner;
        }
    }

    /// Several owners suggest a backup, which gets a warning. One suggests someone else's release, which gets
    /// a note.
    pub fn report(&self, run: &Run<'_>, options: &UnpackOptions, archive: impl Subject) {
        let Some(Owner { uid, gid }) = self.first.filter(|_| !options.same_owner && sys::is_root()) else {
            return;
        };
        let message = |owners: &str| {
            let what = format_args!("its files had {owners}, but become root's");
            Error::new(ErrorKind::Unsupported, what).with_hint(Hint::RestoreOwners).about(archive)
        };
        if self.are_several {
            run.problems.warn(message("several owners or groups"));
        } else if self.first != Some(ROOT) {
            run.problems.note(message(&format!("the owner {uid}:{gid}")));
        }
    }
}
