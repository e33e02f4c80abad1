//! Restores a damaged archive from its parity.

use std::io::{self, BufWriter, Read, Write};

use super::revision::{OpenFiles, Revision};
use crate::format::{foreign_format, starts_like_tar};
use crate::io::{Input, Original, Sink, Source};
use crate::read::{Archive, CheckScope, Mended, check_archive, mend, spool};
use crate::run::{Job, Run};
use crate::util::{Buffer, Context, Error, ErrorKind, Hint, Report, Result, hint_of};

/// Heads and tables are gathered into writes of this length.
const WRITE_LEN: usize = 64 << 10;
/// A file that has more bytes than this around its archive may be something else that holds one.
const MAX_SURPLUS_LEN: u64 = 1 << 20;

/// What [`Job::repair`] did.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Repair {
    report: Report,
    was_damaged: bool,
    restored_bytes: u64,
}

impl Repair {
    /// The totals of the archive, which has been verified.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// Whether there was anything to repair.
    pub fn was_damaged(&self) -> bool {
        self.was_damaged
    }

    /// How many bytes were computed from the parity. Damage counts in whole shards of up to 4 KiB, or in an
    /// encrypted archive in chunks of 64 KiB.
    pub fn restored_bytes(&self) -> u64 {
        self.restored_bytes
    }
}

impl Job<'_> {
    /// Restores an archive that has [parity](crate::PackOptions::parity), byte for byte, and verifies the result.
    /// In place, a sound archive is not touched. An encrypted one needs [`Revision::decrypt`], and stays
    /// encrypted as it was.
    ///
    /// ```
    /// use phz::{EntryPath, Input, Job, Metadata, Output, Revision, Writer, WriterOptions};
    ///
    /// let mut writer = Writer::with_options(Vec::new(), &WriterOptions::new().parity(5))?;
    /// writer.add_file(EntryPath::new("greeting")?, Metadata::new(0o644), &b"hello"[..])?;
    /// let archive = writer.finish()?;
    ///
    /// let (without_start, mut repaired) = (archive[100..].to_vec(), Vec::new());
    /// Job::new().repair(Revision::copy(Input::random_access(without_start)?, Output::stream(&mut repaired)))?;
    /// assert_eq!(repaired, archive);
    /// # Ok::<(), phz::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the archive is damaged and has no parity, or too little. What could be mended is then still written,
    /// unless that would replace bytes that may yet be of use, and the observer hears of each file that is lost.
    /// Also if writing fails, or the revision asks for another encryption.
    pub fn repair(&self, revision: Revision<'_>) -> Result<Repair> {
        self.run(|run| {
            let OpenFiles { input, out, original, force } = revision.open_unchanged(run)?;
            let (damaged, target) = (spool(run, input, None)?, Target { out, original, force });
            match mend(run, &damaged)? {
                None => keep(run, &damaged, target).map_err(without_parity),
                Some(mended) if mended.changes_nothing() && mended.shortfalls.is_empty() => {
                    keep(run, &damaged, target)
                }
                Some(mended) => restore(run, &damaged, &mended, target),
            }
        })
    }
}

/// Where the result goes. The fields are those of [`OpenFiles`].
struct Target<'a> {
    out: Result<Sink<'a>>,
    original: Option<Original>,
    force: bool,
}

/// Verifies an archive that no parity would change, and copies it if it is to go elsewhere.
fn keep(run: &Run<'_>, archive: &Source, target: Target<'_>) -> Result<Repair> {
    let mut out = target.original.is_none().then_some(target.out).transpose()?;
    verify_and_write(run, archive, out.as_mut())?;
    let report = run.finish(&archive.name, "nothing was mended")?;
    if let Some(mut out) = out {
        out.holds_older_content = true;
        run.commit(out)?;
    }
    Ok(Repair { report, was_damaged: false, restored_bytes: 0 })
}

fn restore(run: &Run<'_>, damaged: &Source, mended: &Mended, target: Target<'_>) -> Result<Repair> {
    let (is_whole, has_gained) = (mended.shortfalls.is_empty(), mended.restored_bytes > 0);
    // A partial result takes the file's place only if it differs in nothing but what was mended.
    let is_written = target.original.is_none() || is_whole || (has_gained && mended.keeps_positions);
    if let Some(original) = target.original.as_ref().filter(|_| is_written && !target.force) {
        original.check_writable()?;
        check_surplus(damaged, mended)?;
    }
    let mut out = is_written.then_some(target.out).transpose()?;
    verify_and_write(run, &mended.archive, out.as_mut())?;
    let is_sound = run.problems.failures().count == 0;
    mended
        .shortfalls
        .iter()
        .for_each(|shortfall| run.problems.fail(shortfall.to_error().about(&damaged.name)));

    // If all the parity agrees on an archive that does not verify, that is no better than the file.
    let out = out.filter(|_| is_sound || !is_whole || target.original.is_none());
    let remains = match (&out, has_gained) {
        (Some(_), true) => "the rest was mended",
        (Some(_), false) => "nothing could be mended, so the new archive is damaged too",
        (None, true) => "the file is as it was, and only a new archive would get what can be mended",
        (None, false) => "nothing could be mended, and the file is as it was",
    };
    if let Some(out) = out {
        commit(run, mended, target.original.as_ref(), out)?;
    }
    let hint = if is_sound { Hint::RenewParity } else { Hint::SalvageBeyondRepair };
    match run.finish(&damaged.name, remains) {
        Ok(report) => Ok(Repair { report, was_damaged: true, restored_bytes: mended.restored_bytes }),
        Err(error) if is_damage(&error) => Err(error.with_hint(hint)),
        Err(error) => Err(error),
    }
}

fn commit(run: &Run<'_>, mended: &Mended, original: Option<&Original>, mut out: Sink<'_>) -> Result<()> {
    if let Some(original) = original {
        original.prepare_replacement(&mut out)?.into_iter().for_each(|warning| run.problems.warn(warning));
    }
    out.holds_older_content = true;
    run.commit(out)?;
    if mended.surplus_bytes > 0 {
        let noun = if mended.surplus_bytes == 1 { "byte" } else { "bytes" };
        let what = format_args!("what lay around the archive is left out ({} {noun})", mended.surplus_bytes);
        run.problems.warn(Error::new(ErrorKind::Damaged, what).about(&mended.archive.name));
    }
    Ok(())
}

/// Verifies a plain or decrypted archive, and writes it to `out` as it is stored. It is read only once, since a
/// failing disk may not give the same bytes twice. Damage counts among the run's failures.
fn verify_and_write(run: &Run<'_>, archive: &Source, out: Option<&mut Sink<'_>>) -> Result<()> {
    run.progress.start_pass(0);
    run.progress.set_total(Archive::on(archive.clone()).ok().map(|archive| archive.file_bytes()));
    let Some(out) = out else { return verify(run, Input::from_source(archive.clone())) };
    let mut copy =
        Tee { from: archive.stored().clone().into_stream(), to: BufWriter::with_capacity(WRITE_LEN, out) };
    verify(run, Input::stream_like(archive, &mut copy))?;
    // Verifying stops at some kinds of damage.
    io::copy(&mut copy, &mut io::sink()).context("read", &archive.name)?;
    copy.to.flush().map_err(|error| Error::io("write", error))
}

fn verify(run: &Run<'_>, archive: Input<'_>) -> Result<()> {
    match check_archive(run, archive, CheckScope { checks_structure: true, takes_frame: |_: &_| true }) {
        Err(error) if is_damage(&error) => run.problems.fail(error),
        outcome => drop(outcome?),
    }
    Ok(())
}

/// A reader that writes all that it reads.
struct Tee<R, W> {
    from: R,
    to: W,
}

impl<R: Read, W: Write> Read for Tee<R, W> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.from.read(buffer)?;
        self.to.write_all(&buffer[..len]).map(|()| len)
    }
}

/// Fails if the file seems to be something else that holds an archive, such as a tar file or a disk image.
fn check_surplus(damaged: &Source, mended: &Mended) -> Result<()> {
    let mut start = Buffer::default();
    // What cannot be read is of no other format.
    let _ = damaged.read(0..512, &mut start);
    let is_foreign = starts_like_tar(&start) || foreign_format(&start).is_some();
    if mended.surplus_bytes > MAX_SURPLUS_LEN || (mended.surplus_bytes > 0 && is_foreign) {
        let what = format_args!(
            "has {} bytes around the archive, which would be lost; nothing was written",
            mended.surplus_bytes
        );
        return Err(Error::new(ErrorKind::InvalidInput, what)
            .about(&damaged.name)
            .with_hint(Hint::ForceDroppingSurplus));
    }
    Ok(())
}

fn is_damage(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Damaged | ErrorKind::NotAnArchive)
}

fn without_parity(error: Error) -> Error {
    match hint_of(&error) {
        Some(Hint::Salvage | Hint::CheckArgumentsOrSalvage) => {
            error.so("no parity was found for it").with_hint(Hint::SalvageWithoutParity)
        }
        _ => error,
    }
}
