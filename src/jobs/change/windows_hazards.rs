//! Warnings for an update on Windows, where a tree may not hold the archive's entries as they are.
//!
//! Unpacking renames some entries and turns links into copies. An update cannot tell that from the user's own
//! changes, so it stores what it finds, and says so.

use super::pairs::Pair;
use crate::format::{EntryKind, Flaw, PortabilityCheck};
use crate::io::sys;
use crate::run::Run;
use crate::util::{Error, ErrorKind, Result};

#[derive(Default)]
pub struct WindowsHazards(PortabilityCheck);

impl WindowsHazards {
    /// Call for each pair, with whether its entry is dropped.
    pub fn see(&mut self, run: &Run<'_>, pair: &Pair, is_dropped: bool) -> Result<()> {
        if !sys::HAS_WINDOWS_RULES {
            return Ok(());
        }
        let warning = |what| Error::new(ErrorKind::Unsupported, what).about(pair.path());
        let is_link = |kind: &EntryKind| matches!(kind, EntryKind::Symlink(_));
        let warning = match (&pair.old, &pair.new, Flaw::of(pair.path().name())) {
            (Some(old), Some(new), _) if is_link(&old.head().0) && !is_link(new.kind()) => Some(warning(
                "was a symbolic link, and is replaced by what is on disk, which may be its copy",
            )),
            (_, None, Some(flaw)) => {
                Some(warning(flaw.words()).so("a renamed copy of it counts as another file"))
            }
            (_, _, None) if !is_dropped => {
                self.0.see(pair.path())?.map(|clash| clash.so("the archive keeps both"))
            }
            _ => None,
        };
        warning.into_iter().for_each(|warning| run.problems.warn(warning));
        Ok(())
    }
}
