//! `phz extract`

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Args;
use phz::front_end::with_slashes;
use phz::{Archive, ErrorKind, Input, Job, Selection};

use crate::foreign::ForeignArgs;
use crate::open_args::OpenArgs;
use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome, shown};
use crate::shared::file_list::FileList;
use crate::shared::options::{Common, in_archive};
use crate::shared::unpacking::UnpackArgs;
use crate::shared::{exclude_args, mistakes, signals};
use crate::streams;
use crate::unpack::Unpack;
use crate::windows_habits;

#[derive(Args, Debug)]
#[command(mut_arg("paths", |paths| paths.required_unless_present("files_from")), after_help = "\
Examples:
  phz extract a.phz path/file
  phz extract a.phz -d out/ docs
  phz extract --glob --flat a.phz '*.h'")]
pub struct Extract {
    #[command(flatten)]
    pub extraction: Extraction,
}

#[derive(Args, Debug)]
#[command(after_help = "\
PATHs go under the current directory. A whole archive goes into one called like it.

Examples:
  phz x a.phz
  phz x a.phz -d out/
  phz x a.phz path/file")]
pub struct ExtractOrUnpack {
    #[command(flatten)]
    extraction: Extraction,
}

impl ExtractOrUnpack {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        let Extraction { archive, paths, directory, files_from, unpacking, foreign, open_args, .. } =
            &self.extraction;
        if !paths.is_empty() || files_from.is_some() {
            return self.extraction.run(console, common);
        }
        Unpack::new(archive.clone(), directory.clone(), unpacking.clone(), foreign.clone(), open_args.clone())
            .run(console, common)
    }
}

#[derive(Args, Debug)]
pub struct Extraction {
    /// A phz, zip or tar file, a URL, or - for standard input
    archive: PathBuf,
    /// Paths in the archive, taken literally
    #[arg(value_name = "PATH")]
    paths: Vec<OsString>,
    /// Write under this directory
    #[arg(short = 'C', visible_short_alias = 'd', long, value_name = "DIR")]
    directory: Option<PathBuf>,
    /// Take each PATH as a pattern, as in .gitignore
    #[arg(long)]
    glob: bool,
    /// Take more paths from this file, one a line or NUL-separated
    #[arg(short = 'T', long, value_name = "LIST", help_heading = exclude_args::HEADING)]
    files_from: Option<PathBuf>,
    #[command(flatten)]
    unpacking: UnpackArgs,
    #[command(flatten)]
    foreign: ForeignArgs,
    #[command(flatten)]
    open_args: OpenArgs,
}

pub fn selection(paths: &[OsString], glob: bool) -> phz::Result<Selection> {
    let paths = paths.iter().map(|path| in_archive(path));
    if glob { Selection::globs(paths) } else { Selection::paths(paths) }
}

/// Like [`selection`], but on Windows a path with wildcards is a pattern even without `--glob`.
pub fn selection_to_read(paths: &[OsString], glob: bool) -> phz::Result<Selection> {
    if glob || !paths.iter().any(|path| windows_habits::has_wildcard(path)) {
        return selection(paths, glob);
    }
    Selection::globs(paths.iter().map(|path| {
        let anchor = if windows_habits::has_wildcard(path) { "" } else { "/" };
        format!("{anchor}{}", windows_habits::as_glob(&String::from_utf8_lossy(&in_archive(path))))
    }))
}

fn has_match(archive: &Archive, pattern: &[u8]) -> bool {
    let list = |selection| Job::new().list(Input::from(archive), &selection, |_| Ok(()));
    Selection::globs([with_slashes(pattern)]).and_then(list).is_ok()
}

impl Extraction {
    pub fn run(&self, console: &Console, common: &Common) -> Outcome {
        let others =
            self.open_args.secret_files().chain([self.archive.as_path()]).chain(self.files_from.as_deref());
        self.unpacking.exclude_args.check_stdin(others)?;
        let options = self.unpacking.options(console, common)?;
        self.check_for_dot(console)?;
        let list = self.files_from.as_deref().map(|list| self.read_list(console, list)).transpose()?;
        // How a list is interpreted depends on the names in the archive, so with a list everything is
        // imported.
        let wanted =
            if list.is_some() { Selection::all() } else { selection_to_read(&self.paths, self.glob)? };
        let input = self.open_args.archive(console, &self.archive)?;
        let (mut input, import) = self.foreign.import(console, input, &wanted, self.unpacking.max_size)?;
        let named = self.paths.iter().map(|path| in_archive(path));
        let has_stray_spaces = list.as_ref().is_some_and(FileList::may_have_stray_spaces);
        let has_random_access = import.was_converted || streams::has_random_access(&self.archive);
        let selection = match list {
            None => wanted,
            Some(list) if self.glob && has_stray_spaces && has_random_access => {
                let archive = Archive::new(input)?;
                input = Input::from(&archive);
                Selection::globs(named.chain(
                    list.inclusions(|pattern| has_match(&archive, pattern)).into_iter().map(with_slashes),
                ))?
            }
            Some(list) if self.glob => Selection::globs(named.chain(list.patterns().map(with_slashes)))?,
            Some(list) if has_random_access => {
                let archive = Archive::new(input)?;
                input = Input::from(&archive);
                let listed = list.paths(|path| archive.entry(path).is_ok_and(|entry| entry.is_some()));
                Selection::paths(named.chain(listed.into_iter().map(Into::into)))?
            }
            Some(list) => {
                Selection::any_spelling(named.map(|path| vec![path.to_vec()]).chain(list.spellings()))?
            }
        };
        signals::catch();
        let report = console.job().unpack(
            input,
            self.directory.as_deref().unwrap_or(Path::new(".")),
            &options.select(selection),
        );
        // With a pipe, it is known only afterwards whether a name with surrounding spaces exists.
        if has_stray_spaces
            && !has_random_access
            && report.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotFound)
        {
            console.warn(
                "with an archive from a pipe, the spaces around a line of the list are a part of the name",
                "remove any stray ones, or save the archive to a file first",
            );
        }
        Ok(import.status(console.conclude("extracted", &report.map_err(|error| self.explain(error))?)))
    }

    fn read_list(&self, console: &Console, path: &Path) -> Outcome<FileList> {
        let list = FileList::read(path)?;
        if list.patterns().next().is_none() {
            console
                .warn(format_args!("{}: the list is empty", shown(path)), "check the command that made it");
        }
        Ok(list)
    }

    /// Returns the last PATH, and a hint with the command that takes it as the destination, as `cp` would.
    fn with_last_as_directory(&self) -> Option<(&Path, String)> {
        let (last, others) = self.paths.split_last()?;
        if others.is_empty() {
            let hint = format!(
                "did you mean `phz unpack {} {}`?",
                mistakes::archive_quoted(&self.archive),
                mistakes::quoted(last)
            );
            return self.directory.is_none().then_some((Path::new(last), hint));
        }
        let glob = if self.glob { " --glob" } else { "" };
        let (archive, others) = (mistakes::archive_quoted(&self.archive), mistakes::all_quoted(others));
        let directory = self.directory.as_deref().map_or(last.as_os_str(), Path::as_os_str);
        let hint = format!(
            "did you mean `phz extract{glob} {archive} {others} -C {}`?",
            mistakes::quoted(directory)
        );
        Some((Path::new(last), hint))
    }

    fn check_for_dot(&self, console: &Console) -> Outcome<()> {
        let is_top = |path: &Path| !self.glob && [".", "/"].iter().any(|top| path == Path::new(top));
        match self.with_last_as_directory() {
            Some((last, hint)) if is_top(last) && self.paths.len() > 1 => console
                .confirm(format_args!("{}: as a PATH, this extracts the whole archive", shown(last)), &hint),
            _ => Ok(()),
        }
    }

    fn explain(&self, error: phz::Error) -> Failure {
        let is_about_paths = matches!(error.kind(), ErrorKind::NotFound | ErrorKind::InvalidInput);
        let mut failure = Failure::from(error);
        if let Some((last, hint)) = self.with_last_as_directory()
            && is_about_paths
            && last.is_dir()
        {
            failure.hint = Some(failure.hint.map_or(hint.clone(), |own| format!("{own}\n        or {hint}")));
        }
        failure
    }
}
