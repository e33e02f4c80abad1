//! The flags that choose which files of a tree are read.

use std::path::{Path, PathBuf};

use clap::Args;
use phz::front_end::path_from;
use phz::{PackOptions, Sources};

use super::exclude_args::{ExcludeArgs, HEADING};
use super::failure::{Failure, Outcome, shown};
use super::file_list::FileList;
use super::options::{has_scheme, is_pipe};

#[derive(Args, Debug)]
pub struct SourceArgs {
    /// Take the sources as relative to DIR
    #[arg(short = 'C', long, value_name = "DIR")]
    pub directory: Vec<PathBuf>,
    #[command(flatten)]
    pub exclude_args: ExcludeArgs,
    /// Leave out .git, and what git ignores
    #[arg(long, help_heading = HEADING)]
    gitignore: bool,
    /// Leave out .git, .hg, .svn and their like
    #[arg(long, help_heading = HEADING)]
    exclude_vcs: bool,
    /// Take the paths in this file, one a line or NUL-separated, relative to SOURCE
    #[arg(short = 'T', long, value_name = "LIST", conflicts_with = "keep_root", help_heading = HEADING)]
    pub files_from: Option<PathBuf>,
    /// Take directories without their contents
    #[arg(long, help_heading = HEADING)]
    no_recursion: bool,
    /// Do not enter other file systems
    #[arg(long, help_heading = HEADING)]
    one_file_system: bool,
    /// Take what symbolic links lead to
    #[arg(long, help_heading = HEADING)]
    dereference: bool,
    /// Keep one directory under its own name
    #[arg(long, help_heading = HEADING)]
    keep_root: bool,
    /// Keep each source under its whole path, as tar and zip do
    #[arg(long, conflicts_with_all = ["keep_root", "files_from"], help_heading = HEADING)]
    pub relative: bool,
}

impl SourceArgs {
    /// Returns the files given to `--exclude-from` and `--files-from`.
    pub fn lists(&self) -> impl Iterator<Item = &Path> {
        self.exclude_args.files().chain(self.files_from.as_deref())
    }

    /// Applies `-C` to the sources that were `typed`. With a list and no source, the source is the current
    /// directory.
    pub fn located(&self, typed: &[PathBuf]) -> Outcome<Vec<PathBuf>> {
        self.exclude_args.check_stdin(typed.iter().chain(&self.files_from).map(PathBuf::as_path))?;
        match (&self.directory[..], typed) {
            ([], []) => Ok(vec![".".into()]),
            ([], _) => Ok(typed.to_vec()),
            ([directory], []) => Ok(vec![directory.clone()]),
            ([directory], _) => {
                let is_local = |source: &Path| !is_pipe(source) && !has_scheme(source);
                Ok(typed
                    .iter()
                    .map(|source| if is_local(source) { directory.join(source) } else { source.clone() })
                    .collect())
            }
            _ => Err(Failure::usage(
                "-C may be given once, and applies to every source",
                "name each source by its own path",
            )),
        }
    }

    /// Builds `Sources` from the [`located`](Self::located) paths. With `read_list` unset, a list of paths is
    /// taken as empty.
    pub fn sources(&self, located: &[PathBuf], read_list: bool) -> Outcome<Sources> {
        self.checked_sources(located, read_list, |_| Ok(()))
    }

    /// Like [`sources`](Self::sources), for sources that are deleted once they are packed. None may hold one of
    /// the `secrets`, whose only copy would then be in the archive that it opens.
    #[allow(dead_code)] // `phz-mpi` removes nothing.
    pub fn sources_to_remove(&self, located: &[PathBuf], secrets: &[PathBuf]) -> Outcome<Sources> {
        let secrets: Vec<_> = secrets.iter().filter_map(|secret| secret.canonicalize().ok()).collect();
        self.checked_sources(located, true, |source| {
            let is_inside =
                |secret: &&PathBuf| source.canonicalize().is_ok_and(|top| secret.starts_with(top));
            let Some(secret) = secrets.iter().find(is_inside) else { return Ok(()) };
            Err(Failure::usage(
                format_args!(
                    "{}: opens encrypted archives, and would be removed with the sources",
                    shown(secret)
                ),
                "move it out of the sources",
            ))
        })
    }

    /// Calls `check` with each path that is a source.
    fn checked_sources(
        &self,
        located: &[PathBuf],
        read_list: bool,
        check: impl Fn(&Path) -> Outcome<()>,
    ) -> Outcome<Sources> {
        if self.files_from.is_none() {
            located.iter().try_for_each(|source| check(source))?;
        }
        Ok(match (located, &self.files_from) {
            (sources, None) if self.relative => {
                let base = self.directory.first().map_or(Path::new("."), PathBuf::as_path);
                Sources::relative(
                    base,
                    sources.iter().map(|source| source.strip_prefix(base).unwrap_or(source)),
                )
            }
            ([directory], None) if directory.is_dir() && !self.keep_root => Sources::contents_of(directory),
            (sources, None) => Sources::named(sources),
            ([base], Some(list)) => {
                let exists = |path: &[u8]| base.join(path_from(path)).symlink_metadata().is_ok();
                let paths = if read_list { FileList::read(list)?.paths(exists) } else { Vec::new() };
                paths.iter().try_for_each(|path| check(&base.join(path_from(path))))?;
                Sources::listed(base, paths.iter().map(|path| path_from(path)))
            }
            _ => {
                let hint = "name the directory that the listed paths are relative to";
                return Err(Failure::usage("--files-from takes one SOURCE at most", hint));
            }
        })
    }

    /// Whether any flag was given that means nothing for an archive.
    pub fn needs_a_tree(&self) -> bool {
        self.gitignore
            || self.files_from.is_some()
            || self.no_recursion
            || self.one_file_system
            || self.dereference
            || self.keep_root
            || self.relative
    }

    /// Adds the flags to `options`. This reads any pattern files, so call it only once.
    pub fn apply(&self, options: PackOptions) -> Outcome<PackOptions> {
        let options = options
            .gitignore(self.gitignore)
            .exclude_vcs(self.exclude_vcs)
            .recursion(!self.no_recursion)
            .one_file_system(self.one_file_system)
            .dereference(self.dereference);
        Ok(match self.exclude_args.selection()? {
            Some(excluded) => options.exclude(excluded),
            None => options,
        })
    }
}
