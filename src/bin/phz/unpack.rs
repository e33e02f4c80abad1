//! `phz unpack`

use std::path::{Path, PathBuf};

use clap::Args;
use phz::{Archive, Input, Selection, UnpackOptions};

use crate::foreign::{self, ForeignArgs};
use crate::open_args::OpenArgs;
use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome, Status, shown};
use crate::shared::mistakes::{self, Format};
use crate::shared::options::{Common, stem_of};
use crate::shared::signals;
use crate::shared::unpacking::UnpackArgs;
use crate::streams;

#[derive(Args, Debug)]
#[command(after_help = "\
Examples:
  phz unpack a.phz
  phz unpack a.phz out/
  phz unpack --strip-components 1 a.phz
  ssh host cat a.phz | phz unpack - out/
  phz unpack --to-tar a.phz - | tar -tv")]
pub struct Unpack {
    /// A phz, zip or tar file, a URL, or - for standard input
    archive: PathBuf,
    /// Where to unpack [default: the archive's name less its ending]
    dir: Option<PathBuf>,
    /// The same as DIR
    #[arg(short = 'C', visible_short_alias = 'd', long, value_name = "DIR", conflicts_with = "dir")]
    directory: Option<PathBuf>,
    #[command(flatten)]
    unpacking: UnpackArgs,
    /// Write a tar file; DIR is its name, or - for standard output
    #[arg(long, help_heading = "Other")]
    #[arg(conflicts_with_all = ["skip_existing", "same_owner", "no_same_permissions", "keep_directory_symlink"])]
    to_tar: bool,
    #[command(flatten)]
    foreign: ForeignArgs,
    #[command(flatten)]
    open_args: OpenArgs,
}

impl Unpack {
    pub fn new(
        archive: PathBuf,
        directory: Option<PathBuf>,
        unpacking: UnpackArgs,
        foreign: ForeignArgs,
        open_args: OpenArgs,
    ) -> Unpack {
        Unpack { archive, dir: None, directory, unpacking, to_tar: false, foreign, open_args }
    }

    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        let named = self.dir.as_deref().or(self.directory.as_deref());
        named.map_or(Ok(()), streams::check_open)?;
        self.unpacking
            .exclude_args
            .check_stdin(self.open_args.secret_files().chain([self.archive.as_path()]))?;
        let (options, input) =
            (self.unpacking.options(console, common)?, self.open_args.archive(console, &self.archive)?);
        let (mut input, import) =
            self.foreign.import(console, input, &Selection::all(), self.unpacking.max_size)?;
        let target = match named {
            Some(named) => named.to_owned(),
            None => {
                let hinted = |failure: Failure| match failure.status {
                    Status::Usage if !self.to_tar => {
                        Failure { hint: Some("name it with -d DIR".into()), ..failure }
                    }
                    _ => failure,
                };
                let stem = match foreign::stem_of(&self.archive).filter(|_| import.was_converted) {
                    Some(stem) => Ok(stem),
                    None if import.was_converted => stem_of(&self.archive),
                    None => streams::default_output(&self.archive),
                };
                let mut name = stem.map_err(hinted)?.into_os_string();
                name.push(if self.to_tar { ".tar" } else { "" });
                name.into()
            }
        };
        if self.to_tar {
            return self
                .write_tar(console, common, input, &target, &options)
                .map(|status| import.status(status));
        }
        if named.is_some_and(|named| streams::is_stream(named) && !named.is_dir()) {
            return Err(Failure::usage(
                "a tree cannot be written to a stream",
                "add --to-tar, or use `phz cat` for one file",
            ));
        }
        let is_doubtful = self.dir.is_some() && mistakes::could_be_an_entry(&self.archive, &target);
        let is_stream = !import.was_converted && !streams::has_random_access(&self.archive);
        if is_doubtful && !is_stream {
            let archive = Archive::new(input)?;
            mistakes::check_directory(console, &archive, &self.archive, &target)?;
            input = Input::from(&archive);
        }
        signals::catch();
        let report = console.job().unpack(input, &target, &options)?;
        // What a stream holds is known only afterwards.
        if is_doubtful
            && is_stream
            && phz::EntryPath::new(target.as_os_str().as_encoded_bytes()).is_ok()
            && target.join(&target).exists()
        {
            let what = format!(
                "{}: is in the archive, but was taken as the directory to unpack everything into",
                shown(&target)
            );
            console.warn(what, &mistakes::extract_hint(&self.archive, "", &target));
        }
        Ok(import.status(console.conclude("unpacked", &report)))
    }

    fn write_tar(
        &self,
        console: &Console,
        common: &Common,
        input: Input<'_>,
        tar: &Path,
        options: &UnpackOptions,
    ) -> Outcome {
        mistakes::refuse_same_file(&self.archive, tar)?;
        mistakes::refuse_age_name(tar, "`phz convert --recipient KEY` writes an encrypted tar file")?;
        let meant = || format!("phz unpack --to-tar {} NEW.tar", mistakes::archive_quoted(&self.archive));
        mistakes::check_output(console, common, tar, Format::Tar, meant)?;
        let report =
            console.job().unpack_tar(input, streams::output_like(&self.archive, tar, common)?, options)?;
        Ok(console.conclude("converted", &report))
    }
}
