//! Restores a damaged archive from its parity.

use std::io::{self, BufWriter, Read, Write};
use std::ops::Range;

use super::revision::{OpenFiles, Revision};
use crate::format::{age, foreign_format};
use crate::io::{Input, Original, Sink, Source};
use crate::read::{Archive, CheckScope, Mended, check_archive, mend, spool};
use crate::run::{Job, Run};
use crate::util::{Buffer, Context, Error, ErrorKind, Hint, Report, Result, hint_of};

/// Heads and tables are gathered into writes of this length.
const WRITE_LEN: usize = 64 << 10;
/// A file that has more bytes than this around its archive may be something else that holds one.
const MAX_SURROUNDINGS_LEN: u64 = 64 << 10;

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

/// Whether the result may take the damaged file's place. One that all the parity agrees on must verify. A partial one
/// must differ from the file in nothing but what was mended.
fn may_replace(mended: &Mended, is_sound: bool) -> bool {
    match mended.shortfalls.is_empty() {
        true => is_sound,
        false => mended.restored_bytes > 0 && mended.keeps_positions(),
    }
}

fn restore(run: &Run<'_>, damaged: &Source, mended: &Mended, target: Target<'_>) -> Result<Repair> {
    let Target { out, original, force } = target;
    let is_wanted = |is_sound| match original {
        Some(_) => may_replace(mended, is_sound),
        None => !mended.changes_nothing(),
    };
    let mut out = is_wanted(true).then_some(out).transpose()?;
    if let (Some(original), Some(_), false) = (&original, &out, force) {
        original.check_writable()?;
        check_surroundings(damaged.stored(), mended)?;
    }
    verify_and_write(run, &mended.archive, out.as_mut())?;
    let is_sound = run.problems.failures().count == 0;
    mended
        .shortfalls
        .iter()
        .for_each(|shortfall| run.problems.fail(shortfall.to_error().about(&damaged.name)));

    let (out, has_gained) = (out.filter(|_| is_wanted(is_sound)), mended.restored_bytes > 0);
    let remains = match (&out, has_gained) {
        (Some(_), true) => "the rest was mended",
        (Some(_), false) => "nothing could be mended, so the new archive is damaged too",
        (None, true) => "the file is as it was, and only a new archive would get what can be mended",
        (None, false) => "nothing could be mended, so nothing was written",
    };
    if let Some(out) = out {
        commit(run, mended, original.as_ref(), out)?;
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
    mended.warning_of_dropped_bytes().into_iter().for_each(|warning| run.problems.warn(warning));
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
        Ok(_) => {}
        Err(error) if is_damage(&error) => run.problems.fail(error),
        Err(error) => return Err(error),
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
fn check_surroundings(file: &Source, mended: &Mended) -> Result<()> {
    let surroundings = mended.surroundings();
    let len: u64 = surroundings.iter().map(|range| range.end - range.start).sum();
    let is_of_a_format = |range: &Range<u64>| {
        let mut bytes = Buffer::default();
        // What cannot be read is of no format.
        let _ = file.read(range.clone(), &mut bytes);
        memchr::memmem::find(&bytes, b"ustar").is_some()
            || foreign_format(&bytes).is_some()
            || bytes.starts_with(age::MAGIC)
    };
    if mended.is_followed || len > MAX_SURROUNDINGS_LEN || surroundings.iter().any(is_of_a_format) {
        let what =
            format_args!("has {len} bytes around the archive, which would be lost; nothing was written");
        return Err(Error::new(ErrorKind::InvalidInput, what)
            .about(&file.name)
            .with_hint(Hint::ForceDroppingSurroundings));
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
