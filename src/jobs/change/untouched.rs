//! Finds the files of a tree that have not been touched since an archive was made of it.
//!
//! Size and modification time can be restored, and survive a rename. The inode's change time does neither, so
//! a file is untouched if that time is older than the archive. Renaming a directory changes nothing under it,
//! so the directories above the file must not have been renamed either.

use super::pairs::Pair;
use super::side::Newer;
use crate::format::{EntryKind, EntryPath, Timestamp};
use crate::io::LocalFile;
use crate::io::sys::{NodeId, Stat};

/// The longest tick of a file system's clock, which is FAT's. It also covers a file server's drift.
const TICK_SECONDS: i64 = 2;

pub struct UntouchedFiles {
    archive: Option<LocalFile>,
    top: Directory,
    /// The directories above the last pair, outermost first.
    above: Vec<(EntryPath, Directory)>,
}

#[derive(Clone, Copy, Default)]
struct Directory {
    has_changed: bool,
    /// Whether it, or one above it, may have had another name.
    may_have_moved: bool,
}

/// The facts that show whether an inode has changed.
struct Times {
    id: NodeId,
    modified: Timestamp,
    changed: Timestamp,
}

impl UntouchedFiles {
    /// `top` is the directory that corresponds to the top of the archive.
    pub fn new(archive: Option<LocalFile>, top: Option<&Stat>) -> UntouchedFiles {
        let mut untouched = UntouchedFiles { archive, top: Directory::default(), above: Vec::new() };
        if let Some(top) = top {
            let times = Times { id: top.id, modified: top.metadata.mtime(), changed: top.changed };
            untouched.top = untouched.directory(&times, Directory::default());
        }
        untouched
    }

    /// Whether the pair's newer side is in a tree, and is as it was when the archive was made. Call it for
    /// every pair, in order.
    pub fn is_untouched(&mut self, pair: &Pair) -> bool {
        let Some(Newer::Found(item)) = &pair.new else { return false };
        let path = pair.path();
        while self.above.pop_if(|(directory, _)| !path.is_within(directory.as_bytes())).is_some() {}
        let parent = self.above.last().map_or(self.top, |(_, parent)| *parent);
        let times = Times { id: item.id, modified: item.metadata.mtime(), changed: item.changed };
        if item.kind == EntryKind::Directory {
            self.above.push((path.clone(), self.directory(&times, parent)));
        }
        // A file that was written just as it was packed may have been written again within the same tick.
        let is_recent = self.archive.is_some_and(|archive| is_within_a_tick(times.modified, archive.begun));
        !parent.may_have_moved && !is_recent && !self.has_changed(&times)
    }

    fn has_changed(&self, times: &Times) -> bool {
        match self.archive.filter(|archive| !archive.holds_older_content) {
            // On one file system, both times come from one clock.
            Some(archive) if archive.id.0 == times.id.0 && times.changed.nanoseconds() != 0 => {
                times.changed >= archive.begun
            }
            Some(archive) => is_within_a_tick(times.changed, archive.begun),
            // Without the archive's time, only an inode whose last change was a write is known to be as it
            // was.
            None => times.changed != times.modified,
        }
    }

    /// Works out whether a directory may have been renamed. A rename updates its change time but not its
    /// modification time, and modifies its parent. A later change to its contents hides the first sign, but
    /// not the second.
    fn directory(&self, times: &Times, parent: Directory) -> Directory {
        let has_changed = self.has_changed(times);
        let may_be_renamed = has_changed && (times.changed != times.modified || parent.has_changed);
        Directory { has_changed, may_have_moved: parent.may_have_moved || may_be_renamed }
    }
}

/// Whether `time` is at most a tick before `begun`, or after it.
fn is_within_a_tick(time: Timestamp, begun: Timestamp) -> bool {
    time.seconds() >= begun.seconds().saturating_sub(TICK_SECONDS)
}
