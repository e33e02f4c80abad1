//! Checking every byte of an archive.

use crate::io::{Input, Source};
use crate::read::{CheckScope, ParityProbe, THE_REST_IS_SOUND, check_archive, check_parity, mend};
use crate::run::{Job, Run};
use crate::util::{Error, ErrorKind, Hint, Report, Result};

impl Job<'_> {
    /// Decodes and checks the whole archive, and writes nothing. Any one changed byte, any
    /// truncation and any trailing byte is noticed.
    ///
    /// Any [parity](crate::PackOptions::parity) is computed again and compared, which reads the archive more than
    /// once. So of a stream or a URL, only the parity's checksums are checked.
    ///
    /// # Errors
    /// If the archive is unreadable or damaged. The observer hears of each damaged file. The error says whether
    /// [`repair`](Self::repair) can undo the damage.
    pub fn verify(&self, input: Input<'_>) -> Result<Report> {
        self.run_reading(input.is_remote(), |run| {
            let (name, local) =
                (input.name.clone(), input.source().filter(|source| !source.is_remote).cloned());
            let scope = CheckScope { checks_structure: true, takes_frame: |_: &_| true };
            let checked = check_archive(run, input, scope)
                .and_then(|found| run.finish(&name, THE_REST_IS_SOUND).map(|_| found));
            match (checked, local) {
                (Ok(found), Some(source)) => check_parity(run, &source, found.parity_parts)?,
                (Ok(found), None) if found.parity_parts > 0 => {
                    let what = "is not a local file, so its parity is checked only by its checksums";
                    run.problems.note(Error::new(ErrorKind::Unsupported, what).about(&name));
                }
                (Ok(_), None) => {}
                (Err(error), Some(source))
                    if ParityProbe::applies_to(&error) && ParityProbe::of_source(&source).finds_parity() =>
                {
                    return Err(with_verdict(run, &source, error)?);
                }
                (Err(error), _) => return Err(error),
            }
            run.finish(name, THE_REST_IS_SOUND)
        })
    }
}

/// Adds to the `error` of a damaged archive whether its parity can undo that.
fn with_verdict(run: &Run<'_>, damaged: &Source, error: Error) -> Result<Error> {
    let mended = match mend(run, damaged) {
        Ok(Some(mended)) => mended,
        Ok(None) => return Ok(error.so("its parity is lost too").with_hint(Hint::SalvageBeyondRepair)),
        Err(failure) if failure.kind() == ErrorKind::Cancelled => return Err(failure),
        Err(_) => return Ok(error.with_hint(Hint::Repair)),
    };
    if mended.shortfalls.is_empty() && !mended.changes_nothing() {
        return Ok(error.so("all of it can be repaired").with_hint(Hint::Repair));
    }
    mended
        .shortfalls
        .iter()
        .for_each(|shortfall| run.problems.warn(shortfall.to_error().about(&damaged.name)));
    Ok(match mended.restored_bytes {
        0 => error.so("it cannot be repaired").with_hint(Hint::SalvageBeyondRepair),
        _ => error.so("only some of it can be repaired").with_hint(Hint::RepairInPart),
    })
}
