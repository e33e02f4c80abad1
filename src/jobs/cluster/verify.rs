//! Verifying, with the frames shared out.

use std::path::Path;

use super::comm::{Communicator, Group, Summary};
use super::loads::Loads;

use crate::io::Input;
use crate::read::{CheckScope, Part, THE_REST_IS_SOUND, check_archive, check_parity};
use crate::run::Job;
use crate::util::Result;

/// Like [`Job::verify`]. Every rank reads the tables, and each decodes its share of the frames.
///
/// # Errors
/// As for [`Job::verify`], or if a rank cannot see the archive.
pub fn verify(job: &Job<'_>, group: &dyn Group, archive: &Path) -> Result<Summary> {
    job.run(|run| {
        let (comm, mut loads) = (Communicator(group), Loads::new(group.size()));
        let source = comm.open_shared(archive)?;
        let takes_frame = |frame: &Part| loads.assign(frame.decoded_len()) == group.rank();
        let findings = check_archive(
            run,
            Input::from_source(source.clone()),
            CheckScope { checks_structure: comm.is_leader(), takes_frame },
        )?;
        if comm.is_leader() && run.problems.failures().count == 0 {
            check_parity(run, &source, findings.parity_parts)?;
        }
        comm.summarise(run, archive, THE_REST_IS_SOUND)
    })
}
