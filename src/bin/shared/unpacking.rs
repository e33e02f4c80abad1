//! The flags that choose what comes out of an archive, and how.

use clap::Args;
use phz::{Existing, UnpackOptions};

use super::console::{Console, DryRun};
use super::exclude_args::ExcludeArgs;
use super::failure::{Failure, Outcome};
use super::options::Common;
use super::values;

const SAFETY: &str = "Permissions and limits";

#[derive(Args, Clone, Debug)]
pub struct ExistingArgs {
    /// Keep files that exist, and go on
    #[arg(long)]
    skip_existing: bool,
}

impl ExistingArgs {
    pub fn existing(&self, common: &Common) -> Outcome<Existing> {
        match (self.skip_existing, common.force) {
            (true, true) => {
                Err(Failure::usage("--skip-existing and --force contradict each other", "choose one"))
            }
            (true, _) => Ok(Existing::Skip),
            (_, true) => Ok(Existing::Replace),
            _ => Ok(Existing::Refuse),
        }
    }
}

#[derive(Args, Clone, Debug)]
pub struct UnpackArgs {
    #[command(flatten)]
    existing_args: ExistingArgs,
    /// List what would be written, and write nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    pub exclude_args: ExcludeArgs,
    /// Cut N components from the start of each path
    #[arg(long, value_name = "N", help_heading = "Placing files")]
    strip_components: Option<usize>,
    /// Put all files in one directory
    #[arg(long, conflicts_with = "strip_components", help_heading = "Placing files")]
    flat: bool,
    /// Follow existing links to directories inside the destination
    #[arg(long, help_heading = "Placing files")]
    keep_directory_symlink: bool,
    /// Apply the umask
    #[arg(long, help_heading = SAFETY)]
    no_same_permissions: bool,
    /// Restore owners, set-id bits, devices and privileged attributes. Only for archives you trust
    #[arg(long, help_heading = SAFETY)]
    same_owner: bool,
    /// Refuse to write files that add up to more than this, such as 10G
    #[arg(long, value_name = "SIZE", value_parser = values::size, help_heading = SAFETY)]
    pub max_size: Option<u64>,
}

impl UnpackArgs {
    pub fn options(&self, console: &Console, common: &Common) -> Outcome<UnpackOptions> {
        let mut options = UnpackOptions::new()
            .existing(self.existing_args.existing(common)?)
            .dry_run(self.dry_run)
            .strip_components(self.strip_components.unwrap_or(0))
            .keep_directory_symlink(self.keep_directory_symlink)
            .same_permissions(!self.no_same_permissions)
            .same_owner(self.same_owner)
            .max_size(self.max_size.unwrap_or(u64::MAX));
        if self.flat {
            options = options.flat();
        }
        if let Some(excluded) = self.exclude_args.selection()? {
            options = options.exclude(excluded);
        }
        console.set_dry_run(self.dry_run.then_some(DryRun::ListEntries));
        Ok(options)
    }
}
