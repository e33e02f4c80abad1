//! A file that is read, and then replaced by what is made of it.
//!
//! Two jobs that did so at once would each drop the other's work. So the file is locked, and a job that had
//! to wait opens the name again. Against programs that take no lock, the name is checked just before it is
//! taken.

use std::path::{Path, PathBuf};

use super::sink::Sink;
use super::source::Source;
use super::sys::{self, NodeKind, OutputKind, Stat};
use crate::util::{Context, Error, ErrorKind, Hint, Result, Subject, cancel};

/// An open file that a job is going to replace, with its status at the time of opening.
pub struct Original {
    path: PathBuf,
    file: sys::File,
    stat: Stat,
}

impl Original {
    /// Opens the file, and locks it if `locks` is set. Calls `warn` once if it has to wait for the lock.
    pub fn open(path: &Path, locks: bool, warn: impl FnOnce(Error)) -> Result<Original> {
        let mut warn = Some(warn);
        loop {
            let stat =
                Stat::of(path).context("open", path).map_err(|error| error.with_hint(Hint::PackFirst))?;
            if stat.kind != NodeKind::File || matches!(OutputKind::at(path), Ok(OutputKind::Stream)) {
                let error =
                    Error::new(ErrorKind::InvalidInput, "is not a file that could be replaced").about(path);
                return Err(error.with_hint(Hint::NameNewArchive));
            }
            let file = if locks { sys::open_for_locking(path) } else { sys::open_for_reading(path) }
                .context("open", path)?;
            // Some file systems have no locks.
            while locks && !file.try_lock().unwrap_or(true) {
                if let Some(warn) = warn.take() {
                    warn(
                        Error::new(ErrorKind::Changed, "another process has locked it; waiting").about(path),
                    );
                }
                cancel::sleep(cancel::POLL_INTERVAL)?;
            }
            let original = Original { path: path.to_owned(), stat: file.stat().context("open", path)?, file };
            if is_unchanged(path, &original.stat) {
                return Ok(original);
            }
            cancel::sleep(cancel::POLL_INTERVAL)?;
        }
    }

    /// Fails if the file is write-protected. A rename could replace it anyway, but whoever protected it meant
    /// it to stay as it is.
    pub fn check_writable(&self) -> Result<()> {
        if !sys::is_write_protected(&self.path) {
            return Ok(());
        }
        let error = Error::new(ErrorKind::Io, "is write-protected; nothing was written").about(&self.path);
        Err(error.with_hint(Hint::ForceWriteProtected))
    }

    pub fn source(&self) -> Result<Source> {
        Source::of_file(self.file.try_clone().context("open", &self.path)?, self.path.to_name())
    }

    /// Gives `successor` the owner, mode and attributes of this file, and makes its commit fail if this file
    /// has changed by then. Returns a warning for whatever is not carried over.
    pub fn prepare_replacement(&self, successor: &mut Sink<'_>) -> Result<Vec<Error>> {
        let (path, stat) = (self.path.clone(), self.stat.clone());
        successor.last_check = Some(Box::new(move || {
            let what = "was replaced or changed by another program meanwhile; nothing was written";
            let error =
                || Error::new(ErrorKind::Changed, what).about(&path).with_hint("run the command again");
            if is_unchanged(&path, &stat) { Ok(()) } else { Err(error()) }
        }));
        let Some((pending, _)) = successor.pending() else { return Ok(Vec::new()) };
        let (new, metadata) = (pending.file(), self.file.stat().context("read", &self.path)?.metadata);
        let mut warnings = new.copy_attributes(&self.file.attributes());
        if let Some(mark) = self.file.download_mark() {
            warnings.extend(
                new.set_download_mark(mark).err().map(|error| Error::io("mark it as downloaded", error)),
            );
        }
        let refusal = new
            .set_owner(Some(metadata.uid), metadata.gid)
            .inspect_err(|_| drop(new.set_owner(None, metadata.gid)));
        let now = new.stat().context("write", &self.path)?;
        let has_group = now.metadata.gid == metadata.gid;
        if let (Err(refusal), false) = (refusal, has_group && now.metadata.uid == metadata.uid) {
            warnings.push(Error::io("keep its owner or group", refusal));
        }
        let listed = new.set_access_list(&self.file.access_list());
        // Drop the group bits unless group and access list were both kept, or they would apply to others.
        let mode = metadata.mode() & if has_group && listed.is_ok() { 0o1777 } else { 0o1707 };
        warnings.extend(listed.err().map(|error| Error::io("keep its access list", error)));
        if new.stat().context("write", &self.path)?.metadata.mode() != mode {
            warnings.extend(new.set_mode(mode).err().map(|error| Error::io("keep its mode", error)));
        }
        if self.stat.link_count > 1 {
            warnings
                .push(Error::new(ErrorKind::Changed, "has other names, which still hold the old archive"));
        }
        Ok(warnings.into_iter().map(|warning| warning.about(&self.path)).collect())
    }
}

fn is_unchanged(path: &Path, then: &Stat) -> bool {
    Stat::of(path)
        .is_ok_and(|now| (now.id, now.size, now.metadata.mtime) == (then.id, then.size, then.metadata.mtime))
}
