//! Writing a changed archive, and putting it in place of the old.

use std::fmt;
use std::path::{Path, PathBuf};

use super::cutter::Cutter;
use super::diff::open_archive;
use super::edits::Edits;
use super::parts;
use super::refill::Refiller;
use crate::io::{Encryption, Identities, Input, Original, Output, OwnFile, Recipients, Sink};
use crate::read::{Archive, PieceReader, SegmentCopier, SegmentLens, spool};
use crate::run::{Run, Stage};
use crate::tree::{Loader, Navigator, Tally};
use crate::util::{Pool, Report, Result};
use crate::write::{Coders, FrameWriter, Manner, PackOptions, Packed};

/// An archive to be changed, and where the result goes.
pub struct Revision<'a> {
    place: Place<'a>,
    dry_run: bool,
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
    /// A new file takes the name, mode and owner of this one, once it is whole and synced. If nothing
    /// changes, the file is not touched. A second such job waits for the first, and readers are not
    /// disturbed.
    pub fn in_place(archive: impl AsRef<Path>) -> Revision<'a> {
        let place = Place::Same(archive.as_ref().to_owned());
        Revision { place, dry_run: false, identities: None, encryption: Encryption::Unsaid }
    }

    /// The result goes to `new`, even if nothing changes. A stream is first copied to a temporary file.
    pub fn copy(archive: Input<'a>, new: Output<'a>) -> Revision<'a> {
        let (dry_run, encryption) = (new.is_dry_run(), new.encryption.clone());
        Revision { place: Place::Other(archive, new), dry_run, identities: None, encryption }
    }

    /// Whether the changes are only to be reported.
    #[must_use]
    pub fn dry_run(self, dry_run: bool) -> Revision<'a> {
        Revision { dry_run, ..self }
    }

    /// Like [`Input::decrypt`], for the old archive. If that is encrypted, the job fails unless it is told what
    /// the new one is to be, since an age file does not record its recipients.
    #[must_use]
    pub fn decrypt(self, identities: &Identities) -> Revision<'a> {
        Revision { identities: Some(identities.clone()), ..self }
    }

    /// Like [`Output::encrypt`], for the new archive. That is then written even if nothing changes, since the
    /// recipients may have.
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

    /// The new file is begun at once, so that its time of birth comes before anything is compared.
    pub(super) fn open(self, run: &Run<'_>) -> Result<Draft<'a>> {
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
        self.encryption.check_for(&input)?;
        let stays_plain = !input.is_decrypted() && !matches!(self.encryption, Encryption::To(_));
        output.encryption = self.encryption;
        let out = match output.dry_run(self.dry_run).open() {
            Err(error) if original.is_none() => return Err(error),
            out => out,
        };
        let old = open_archive(spool(run, input, out.as_ref().ok())?)?;
        Ok(Draft { old, original, out, stays_plain })
    }
}

pub struct Draft<'a> {
    pub old: Archive,
    /// If that is to be replaced.
    original: Option<Original>,
    /// That it cannot be made matters only if something changes.
    out: Result<Sink<'a>>,
    /// Whether neither the old archive nor the new one is encrypted.
    stays_plain: bool,
}

/// What it takes to code the entries.
pub struct Coding {
    coders: Coders,
    /// Whether the old segments are of the method that is wanted.
    can_copy: bool,
}

impl Draft<'_> {
    /// The files that must not be packed into it.
    pub fn own_files(&self) -> Vec<OwnFile> {
        let old = self.old.source().file.map(|file| OwnFile::of(file.id));
        self.out.iter().flat_map(|out| out.own_files.clone()).chain(old).collect()
    }

    /// That of the old archive, as far as `options` do not name another.
    pub fn coding(&self, run: &Run<'_>, options: &PackOptions) -> Result<Coding> {
        let manner = Manner::of_archive(run.kernel, &self.old)?;
        let coders = options.or_like(&manner).coders(run)?;
        Ok(Coding { can_copy: manner.may_be(coders.scheme.method()), coders })
    }

    /// The report is of the new archive, and is empty if none was written.
    pub fn write(
        self,
        run: &Run<'_>,
        edits: Edits,
        coding: Coding,
        navigators: Pool<Navigator>,
    ) -> Result<Report> {
        let name = self.old.source().name.clone();
        run.progress.start_pass(self.old.file_bytes());
        if edits.is_empty && coding.can_copy && self.original.is_some() && self.stays_plain {
            return run.finish(name, "");
        }
        let mut out = self.out?;
        if !out.is_dry_run() {
            write_frames(run, &self.old, edits, coding, navigators, &mut out)?;
            if let Some(original) = &self.original {
                original.hand_over(&mut out)?.into_iter().for_each(|warning| run.problems.warn(warning));
            }
            run.commit(out)?;
        }
        run.finish(name, "")
    }
}

fn write_frames(
    run: &Run<'_>,
    old: &Archive,
    edits: Edits,
    coding: Coding,
    navigators: Pool<Navigator>,
    out: &mut Sink<'_>,
) -> Result<()> {
    let Coding { coders, can_copy } = coding;
    let scheme = coders.scheme;
    let lens = (can_copy && scheme.method().shares_segments()).then(|| SegmentLens::new(old)).transpose()?;
    let copiers = can_copy.then(|| SegmentCopier::pool(old, run.kernel)).transpose()?;
    let readers = PieceReader::pool_attached(old.source(), run.kernel);
    let refiller =
        Refiller { readers, contents: Pool::default(), loader: Loader::new(coders, navigators), copiers };

    let (mut stage, mut writer, mut tally) =
        (Stage::new(&run.workers), FrameWriter::new(out, scheme, &run.workers), Tally::new(run));
    let mut put = |packed: Result<Packed>| {
        writer.write(packed?, |packed| {
            keep_old_versions(old, &packed)?;
            let bytes =
                packed.frames.iter().fold(0u64, |sum, frame| sum.saturating_add(frame.table.file_bytes()));
            tally.troubles(packed.troubles)?;
            run.progress.advance(bytes)
        })
    };
    let mut cutter = Cutter::new(scheme, lens, |task| {
        let refiller = refiller.clone();
        stage.push(move || refiller.fill(task)).map_or(Ok(()), &mut put)
    });
    parts::for_each(old, edits, |planned| cutter.add(planned))?;
    cutter.finish()?;
    std::iter::from_fn(|| stage.pop()).try_for_each(put)?;
    let totals = writer.finish(|_| Ok(()))?.totals;
    run.progress.correct_entries(totals.entries);
    run.progress.add_coded(totals.len);
    Ok(())
}

/// A file that could be opened when it was compared may still fail to be read. What the archive has under its
/// name must not be lost for that.
fn keep_old_versions(old: &Archive, packed: &Packed) -> Result<()> {
    for trouble in packed.troubles.iter().filter(|trouble| trouble.is_unread) {
        if old.index.find(trouble.path.as_bytes())?.is_some() {
            let hint = "run it again, or leave the file out";
            return Err(trouble
                .warning
                .clone()
                .so("that would lose its old version, so nothing was written")
                .with_hint(hint));
        }
    }
    Ok(())
}
