//! Opens an archive that is to be changed, and puts the new one in its place.

use std::fmt;
use std::path::{Path, PathBuf};

use super::diff::open_archive;
use super::edits::Edits;
use super::rewrite::rewrite;
use crate::format::DirectoryAccess;
use crate::io::{Encryption, Identities, Input, Original, Output, OwnFile, Recipients, Sink};
use crate::read::{Archive, spool};
use crate::run::Run;
use crate::tree::{Loader, Navigator};
use crate::util::{Error, ErrorKind, Hint, Name, Pool, Report, Result};
use crate::write::{ArchiveCoding, Coders, PackOptions};

/// An archive to be changed, and where the result goes.
pub struct Revision<'a> {
    place: Place<'a>,
    dry_run: bool,
    force: bool,
    identities: Option<Identities>,
    encryption: Encryption,
}

enum Place<'a> {
    Same(PathBuf),
    Other(Input<'a>, Output<'a>),
}

impl fmt::Debug for Revision<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Revision").field("dry_run", &self.dry_run).finish_non_exhaustive()
    }
}

impl<'a> Revision<'a> {
    /// Changes the archive in place. A new file takes its name, mode, owner and attributes, once that is
    /// complete and synced. If nothing changes, the file is not touched. A second such job waits for the
    /// first, and readers are not disturbed.
    pub fn in_place(archive: impl AsRef<Path>) -> Revision<'a> {
        let place = Place::Same(archive.as_ref().to_owned());
        Revision {
            place,
            dry_run: false,
            force: false,
            identities: None,
            encryption: Encryption::Unspecified,
        }
    }

    /// Writes the result to `new`, even if nothing changes. A stream is first copied to a temporary file.
    pub fn copy(archive: Input<'a>, new: Output<'a>) -> Revision<'a> {
        let (dry_run, encryption) = (new.is_dry_run(), new.encryption.clone());
        Revision { place: Place::Other(archive, new), dry_run, force: false, identities: None, encryption }
    }

    /// Whether the changes are only to be reported.
    #[must_use]
    pub fn dry_run(self, dry_run: bool) -> Revision<'a> {
        Revision { dry_run, ..self }
    }

    /// Whether to go on with what looks like a mistake. Without it, a job refuses:
    ///
    /// - to replace an archive that is write-protected;
    /// - a source that the update would store in another place than the archive has it;
    /// - to drop all of a source's entries because the source has no file in it;
    /// - to remove everything by a path or pattern that spells no name, such as `/` or `*`;
    /// - to replace a file that holds much besides the archive that is repaired.
    #[must_use]
    pub fn force(self, force: bool) -> Revision<'a> {
        Revision { force, ..self }
    }

    /// Like [`Input::decrypt`], for the old archive. If that is encrypted, the job fails unless it is told
    /// whether and how to encrypt the new one, since an age file does not record its recipients.
    #[must_use]
    pub fn decrypt(self, identities: &Identities) -> Revision<'a> {
        Revision { identities: Some(identities.clone()), ..self }
    }

    /// Like [`Output::encrypt`], for the new archive. It is then written even if no entry changes, since the
    /// recipients may have changed.
    #[must_use]
    pub fn encrypt(self, recipients: &Recipients) -> Revision<'a> {
        Revision { encryption: Encryption::To(recipients.clone()), ..self }
    }

    /// Like [`Output::unencrypted`], for the new archive.
    #[must_use]
    pub fn unencrypted(self) -> Revision<'a> {
        Revision { encryption: Encryption::None, ..self }
    }

    pub(super) fn is_remote(&self) -> bool {
        matches!(&self.place, Place::Other(input, _) if input.is_remote())
    }

    /// Opens the old archive. The new file is created at once, so that its birth time precedes every
    /// comparison.
    pub(super) fn open(self, run: &Run<'_>) -> Result<OpenRevision<'a>> {
        let encryption = self.encryption.clone();
        let OpenFiles { input, out, original, force } =
            self.open_files(run, |input| encryption.check_for(input))?;
        let stays_plain = !input.is_decrypted() && !matches!(encryption, Encryption::To(_));
        let old = open_archive(spool(run, input, out.as_ref().ok())?)?;
        Ok(OpenRevision { old, force, original, out, stays_plain })
    }

    /// Opens the files for a job that writes the old one's bytes as they are stored, whether encrypted or not.
    pub(super) fn open_unchanged(self, run: &Run<'_>) -> Result<OpenFiles<'a>> {
        let encryption = self.encryption.clone();
        self.open_files(run, |input| match encryption {
            Encryption::Unspecified => Ok(()),
            Encryption::None if !input.is_decrypted() => Ok(()),
            _ => Err(Error::new(ErrorKind::InvalidInput, "a repair cannot change the encryption")
                .with_hint("repair the archive, and then convert it")),
        })
    }

    /// `check` sees the decrypted input before the output is made.
    fn open_files(
        self,
        run: &Run<'_>,
        check: impl FnOnce(&Input<'_>) -> Result<()>,
    ) -> Result<OpenFiles<'a>> {
        let (mut input, mut output, original) = match self.place {
            Place::Same(path) => {
                let original = Original::open(&path, !self.dry_run, |waiting| run.problems.warn(waiting))?;
                (
                    Input::from_source(original.source()?),
                    Output::file(&path).overwrite(true).mode(0o600),
                    Some(original),
                )
            }
            Place::Other(input, output) => (input, output, None),
        };
        if let Some(identities) = &self.identities {
            input = input.decrypt(identities)?;
        }
        check(&input)?;
        output.encryption = self.encryption;
        let mut out = match output.dry_run(self.dry_run).open() {
            Err(error) if original.is_none() => return Err(error),
            out => out,
        };
        if let (Ok(out), None) = (&mut out, &original) {
            out.mark = input.mark();
        }
        Ok(OpenFiles { input, out, original, force: self.force })
    }
}

/// The two files of a [`Revision`], of which nothing has been parsed or written. [`OpenRevision`] explains the fields.
pub struct OpenFiles<'a> {
    pub input: Input<'a>,
    pub out: Result<Sink<'a>>,
    pub original: Option<Original>,
    pub force: bool,
}

/// A [`Revision`] whose old archive is open, and whose new one has been created but not written.
pub struct OpenRevision<'a> {
    pub old: Archive,
    pub force: bool,
    /// The old file, if it is to be replaced in place.
    original: Option<Original>,
    /// The new archive. A failure to create it matters only if something changes.
    out: Result<Sink<'a>>,
    /// Whether neither the old archive nor the new one is encrypted.
    stays_plain: bool,
}

/// How the new archive is coded.
pub struct Coding {
    coders: Coders,
    /// Whether the old archive already has this coding.
    is_as_before: bool,
}

impl Coding {
    /// Records the mode and owner of the tree's top. Unless the archive is to be a `mirror` of the tree, it
    /// may still hold files from a more private tree, so it keeps its recorded owner and gains no
    /// permissions.
    pub fn follow_top(&mut self, top: Option<DirectoryAccess>, mirror: bool) {
        let top = match (self.coders.top.filter(|_| !mirror || top.is_none()), top) {
            (Some(recorded), Some(top)) => {
                Some(DirectoryAccess { mode: recorded.mode & top.mode, ..recorded })
            }
            (recorded, top) => recorded.or(top),
        };
        self.coders = self.coders.clone().with_top(top);
    }
}

impl OpenRevision<'_> {
    /// Returns the old and new archive files, which must not be packed themselves.
    pub fn own_files(&self) -> Vec<OwnFile> {
        let old = self.old.source().file.map(|file| OwnFile::of(file.id));
        self.out.iter().flat_map(|out| out.own_files.clone()).chain(old).collect()
    }

    /// Returns the coding of the old archive, except where `options` ask for another.
    pub fn coding(&self, run: &Run<'_>, options: &PackOptions) -> Result<Coding> {
        let old_coding = ArchiveCoding::of_archive(run.kernel, &self.old)?;
        if let Some(error) = options.level_past_lz(&old_coding) {
            let hint = Hint::LevelNeedsZstd;
            return Err(error.about(&self.old.source().name).with_hint(hint));
        }
        let coders = options.coders_like(run, &old_coding)?;
        Ok(Coding { is_as_before: old_coding.suits(coders.scheme), coders })
    }

    /// Returns the name of the new archive, unless it replaces the old.
    pub fn other_output(&self) -> Option<&Name> {
        self.out.as_ref().ok().filter(|_| self.original.is_none()).map(|out| &out.name)
    }

    /// Writes the new archive and returns its report, which is empty if none was written. `last_check` runs
    /// just before the commit, and can still prevent it.
    pub fn write(
        self,
        run: &Run<'_>,
        edits: Edits,
        coding: Coding,
        navigators: Pool<Navigator>,
        last_check: impl FnOnce() -> Result<()>,
    ) -> Result<Report> {
        let name = self.old.source().name.clone();
        run.progress.start_pass(self.old.file_bytes());
        let settings = self.old.index.settings;
        let has_same_settings = coding.coders.top == settings.top && coding.coders.parity == settings.parity;
        let is_unchanged = edits.is_empty && coding.is_as_before && has_same_settings;
        if is_unchanged && self.original.is_some() && self.stays_plain {
            last_check()?;
            return run.finish(name, "");
        }
        if let Some(original) = self.original.as_ref().filter(|_| !self.force) {
            original.check_writable()?;
        }
        let mut out = self.out?;
        if !out.is_dry_run() {
            // With dedup, only finding the repeats afresh shows which bytes are still needed.
            let Coding { coders, is_as_before } = coding;
            let can_copy = is_as_before && !coders.scheme.deduplicates();
            rewrite(run, &self.old, edits, Loader::new(coders, navigators), can_copy, &mut out)?;
            last_check()?;
            if let Some(original) = &self.original {
                original
                    .prepare_replacement(&mut out)?
                    .into_iter()
                    .for_each(|warning| run.problems.warn(warning));
            }
            run.commit(out)?;
        }
        run.finish(name, "")
    }
}
