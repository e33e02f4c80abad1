//! `phz repair`

use std::path::PathBuf;

use clap::Args;
use indicatif::HumanBytes;
use phz::Revision;

use crate::open_args::OpenArgs;
use crate::shared::console::{Console, totals};
use crate::shared::failure::{Failure, Outcome};
use crate::shared::mistakes::{self, Format};
use crate::shared::options::{Common, is_called_age};
use crate::shared::signals;
use crate::streams;

#[derive(Args, Debug)]
#[command(after_help = "\
The archive must have been written with --parity. The exit status is 0 only if the result verifies.
An encrypted archive needs its key, and its first few hundred bytes must be intact.

Examples:
  phz repair a.phz
  phz repair a.phz -o mended.phz")]
pub struct Repair {
    /// A file or, with -o, also a URL or - for standard input
    archive: PathBuf,
    /// Write this archive, and leave the damaged one as it is
    #[arg(short, long, value_name = "NEW")]
    output: Option<PathBuf>,
    #[command(flatten)]
    open_args: OpenArgs,
}

impl Repair {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        let revision = self.revision(console, common)?.force(common.force);
        console.forget_archives();
        let repair = console.job().repair(revision).map_err(|error| self.explain(error))?;
        let done = match (repair.was_damaged(), repair.restored_bytes(), &self.output) {
            (false, _, None) => "nothing to repair: verified".into(),
            (false, _, Some(_)) => "nothing to repair: copied and verified".into(),
            (true, 0, _) => "repaired: put the bytes back in place, and verified".into(),
            (true, bytes, _) => format!("repaired: restored {}, and verified", HumanBytes(bytes)),
        };
        Ok(console.conclude_with(format_args!("{done} {}", totals(repair.report())), repair.report()))
    }

    fn revision(&self, console: &Console, common: &Common) -> Outcome<Revision<'static>> {
        if let Some(new) = &self.output {
            streams::check_open(new)?;
            mistakes::refuse_same_file(&self.archive, new).map_err(|failure| Failure {
                hint: Some("drop -o to repair it in place".into()),
                ..failure
            })?;
            mistakes::check_ending(console, common, new, Format::Phz);
            self.open_args.secret_files().try_for_each(|file| mistakes::refuse_same_file(file, new))?;
            let mut input = self.open_args.archive(console, &self.archive)?;
            let hint = "a repair keeps the encryption as it is; `phz convert` changes it";
            if input.is_encrypted()? {
                mistakes::warn_of_plain_name(console, new, hint);
            } else if !is_called_age(&self.archive) {
                mistakes::refuse_age_name(new, hint)?;
            }
            return Ok(Revision::copy(input, streams::output_like(&self.archive, new, common)?.sync(true)));
        }
        if streams::is_pipe(&self.archive) || streams::as_url(&self.archive).is_some() {
            return Err(Failure::usage("only a file can be repaired in place", "name a new archive with -o"));
        }
        // The job opens the archive under a lock. Opening it here first gets any prompt done before that.
        self.open_args.archive(console, &self.archive)?;
        let revision = Revision::in_place(&self.archive);
        signals::catch();
        Ok(match self.open_args.identities() {
            Some(identities) => revision.decrypt(identities),
            None => revision,
        })
    }

    fn explain(&self, error: phz::Error) -> Failure {
        let has_lost_its_header =
            error.kind() == phz::ErrorKind::NotAnArchive && is_called_age(&self.archive);
        let mut failure = Failure::from(error);
        if has_lost_its_header {
            failure.hint = Some("an encrypted archive cannot be read without its first bytes, which hold its key; get another copy".into());
        }
        failure
    }
}
