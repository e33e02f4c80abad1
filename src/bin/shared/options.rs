//! The flags that `phz` and `phz-mpi` share, and what they mean to the library.

use std::ffi::{OsStr, OsString};
use std::num::NonZeroUsize;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use phz::{Existing, Method, PackOptions, Selection, Sources, Timestamp, UnpackOptions};

use super::console::Console;
use super::failure::{Failure, Outcome, shown};
use super::file_list::FileList;
use super::slips::{self, Format};
use super::time::{self, TypedTime};
use super::values;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Options for every command", next_display_order = 100)]
pub struct Common {
    /// Use N threads [default: the cores allowed]
    #[arg(short, long, global = true, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
    /// Print only warnings and errors
    #[arg(short, long, global = true, overrides_with = "verbose")]
    pub quiet: bool,
    /// Name each entry on standard error
    #[arg(short, long, global = true)]
    pub verbose: bool,
    /// Replace files that exist
    #[arg(short, long, global = true)]
    pub force: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum MethodName {
    /// Fastest; about 60% on text
    Huffman,
    /// Small and fast; about 15% on source code
    Lz,
    /// Runs of one byte only
    Rle,
    /// No compression
    Store,
    /// Slower than lz; the smallest at high levels
    Zstd,
}

#[derive(Args, Debug)]
pub struct Coding {
    /// How to compress [default: huffman]
    #[arg(long, value_enum, ignore_case = true)]
    method: Option<MethodName>,
    /// Short for --method lz
    #[arg(short = 'z')]
    lz: bool,
    /// 1 or 2 for lz [default: 1], and 1 to 22 for zstd [default: 3]. Alone, it implies --method zstd
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=22))]
    level: Option<u8>,
    /// For lz and zstd, 64K to 4M: small for random reads, large for size [default: 1M; zstd 1.25M]
    #[arg(long, value_name = "SIZE", value_parser = values::block_size)]
    block_size: Option<usize>,
}

impl Coding {
    fn method(&self) -> Outcome<Option<Method>> {
        let name = match (self.lz, self.method) {
            (true, None | Some(MethodName::Lz)) => Some(MethodName::Lz),
            (true, Some(_)) => return Err(Failure::usage("-z means --method lz", "drop -z or --method")),
            (false, name) => name,
        };
        Ok(Some(match (name, self.level) {
            (Some(MethodName::Zstd), level) | (None, level @ Some(_)) => Method::Zstd(level.unwrap_or(3)),
            (Some(MethodName::Lz), level @ (None | Some(1 | 2))) => Method::Lz(level.unwrap_or(1)),
            (Some(MethodName::Lz), Some(_)) => {
                return Err(Failure::usage(
                    "the lz method has levels 1 and 2",
                    "for higher ones, use --method zstd",
                ));
            }
            (Some(_), Some(_)) => {
                return Err(Failure::usage(
                    "only the lz and zstd methods have levels",
                    "drop --level or --method",
                ));
            }
            (Some(MethodName::Rle), None) => Method::Rle,
            (Some(MethodName::Store), None) => Method::Store,
            (Some(MethodName::Huffman), None) => Method::Huffman,
            (None, None) => return Ok(None),
        }))
    }

    pub fn options(&self) -> Outcome<PackOptions> {
        match (self.method()?, self.block_size) {
            (None, None) => Ok(PackOptions::new()),
            (Some(method), None) => Ok(PackOptions::new().method(method)),
            (Some(method @ (Method::Lz(_) | Method::Zstd(_))), Some(bytes)) => {
                Ok(PackOptions::new().method(method).block_size(bytes))
            }
            (_, Some(_)) => Err(Failure::usage(
                "only the lz and zstd methods take a block size",
                "use -z, or drop --block-size",
            )),
        }
    }
}

#[derive(Args, Debug)]
pub struct Packing {
    /// What to pack, then the archive. One directory is stored as its contents; a file, or each of
    /// several sources, under its own name
    #[arg(value_name = "SOURCE... ARCHIVE", required = true)]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    coding: Coding,
    /// Store one directory under its own name
    #[arg(long)]
    pub keep_root: bool,
    /// Leave out what matches, as in .gitignore: a name at any depth, or a path from the archive's top
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<OsString>,
    /// Pack the paths in this file, one a line or NUL-separated, relative to SOURCE [default: .]
    #[arg(long, value_name = "LIST", conflicts_with = "keep_root")]
    pub files_from: Option<PathBuf>,
    /// Give every entry this time: @SECONDS since 1970, or a date such as 2024-05-01 12:00, in UTC
    /// unless it has a zone. Without it, SOURCE_DATE_EPOCH caps the times
    #[arg(long, value_name = "TIME", value_parser = time::parse, allow_negative_numbers = true)]
    mtime: Option<TypedTime>,
    /// Sync the archive to storage before finishing
    #[arg(long)]
    pub sync: bool,
}

impl Packing {
    /// The sources and the archive.
    pub fn paths(&self) -> Outcome<(&[PathBuf], &Path)> {
        let (archive, sources) = self.paths.split_last().expect("clap requires one");
        if sources.is_empty() && self.files_from.is_none() {
            return Err(Failure::usage(
                format_args!("{}: both a source and an archive are needed", shown(archive)),
                "for example: phz pack dir a.phz",
            ));
        }
        let is_archive = |path: &Path| path.extension().is_some_and(|extension| extension == "phz");
        if sources.first().is_some_and(|first| is_archive(first))
            && !is_archive(archive)
            && archive != Path::new("-")
            && (archive.is_dir() || archive.is_file())
        {
            return Err(Failure::usage(
                format_args!("{}: the archive's name comes last", shown(&sources[0])),
                "for example: phz pack dir a.phz",
            ));
        }
        Ok((sources, archive))
    }

    /// Says what was probably not meant. `meant` is the command to suggest if the last path is no archive.
    pub fn check_for_slips(
        &self,
        console: &Console,
        common: &Common,
        meant: impl FnOnce(&[PathBuf]) -> String,
    ) -> Outcome<()> {
        if let Some(doubt) = self.mtime.as_ref().and_then(|typed| typed.doubt.as_ref()) {
            console.warn(doubt, "write @SECONDS, or a date such as 2024-05-01");
        }
        let archive = self.paths()?.1;
        if let Some(list) = &self.files_from {
            slips::keep_input(list, archive)?;
        }

        slips::check_output(console, common, archive, Format::Phz, || meant(&self.paths))
    }

    /// With `read_list` unset, a list of paths is taken as empty.
    pub fn sources(&self, read_list: bool) -> Outcome<Sources> {
        Ok(match (self.paths()?.0, &self.files_from) {
            ([directory], None) if directory.is_dir() && !self.keep_root => Sources::contents_of(directory),
            (sources, None) => Sources::named(sources),
            (base @ ([] | [_]), Some(list)) => {
                let base = base.first().map_or(Path::new("."), PathBuf::as_path);
                let exists = |path: &[u8]| base.join(OsStr::from_bytes(path)).symlink_metadata().is_ok();
                let paths = if read_list { FileList::read(list)?.paths(exists) } else { Vec::new() };
                Sources::listed(base, paths.iter().map(|path| OsStr::from_bytes(path)))
            }
            _ => {
                return Err(Failure::usage(
                    "--files-from takes one SOURCE at most",
                    "name the directory that the listed paths are relative to",
                ));
            }
        })
    }

    pub fn options(&self) -> Outcome<PackOptions> {
        let mut options = self.coding.options()?;
        if !self.exclude.is_empty() {
            options =
                options.exclude(Selection::globs(self.exclude.iter().map(|glob| glob.as_encoded_bytes()))?);
        }
        let epoch = std::env::var_os("SOURCE_DATE_EPOCH").filter(|epoch| !epoch.is_empty());
        Ok(match (&self.mtime, epoch) {
            (Some(typed), _) => options.mtime(typed.time),
            (None, Some(epoch)) => {
                let time = epoch.to_str().and_then(|text| Timestamp::new(text.trim().parse().ok()?, 0));
                let malformed = || {
                    Failure::usage(
                        format_args!(
                            "SOURCE_DATE_EPOCH: '{}' is not a whole number",
                            shown(Path::new(&epoch))
                        ),
                        "set it to seconds since 1970, or unset it",
                    )
                };
                options.clamp_mtime(time.ok_or_else(malformed)?)
            }
            (None, None) => options,
        })
    }
}

#[derive(Args, Debug)]
pub struct Keeping {
    /// Keep files that exist, and go on
    #[arg(long)]
    skip_existing: bool,
}

impl Keeping {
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

#[derive(Args, Debug)]
pub struct Unpacking {
    #[command(flatten)]
    keeping: Keeping,
    /// Restore owners, set-id bits, devices and privileged attributes. Only for archives you trust
    #[arg(long)]
    same_owner: bool,
    /// Refuse to write files that add up to more than this, such as 10G
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    max_size: Option<u64>,
}

impl Unpacking {
    pub fn options(&self, common: &Common) -> Outcome<UnpackOptions> {
        let options =
            UnpackOptions::new().existing(self.keeping.existing(common)?).same_owner(self.same_owner);
        Ok(options.max_size(self.max_size.unwrap_or(u64::MAX)))
    }
}

/// The archive's own name less `.phz`, for an output that was not named.
pub fn stem_of(archive: &Path) -> Outcome<PathBuf> {
    let text = archive.to_str().filter(|text| text.contains("://"));
    let path = text.and_then(|url| url.split(['?', '#']).next()).map_or(archive, Path::new);
    let stem = path.file_stem().filter(|stem| {
        path.extension().is_some_and(|extension| extension == "phz") && *stem != "." && *stem != ".."
    });
    stem.map(PathBuf::from).ok_or_else(|| {
        Failure::usage(
            "the archive is not called NAME.phz, so the output needs a name",
            "add it as the last argument",
        )
    })
}

/// Whether an output is written to as it is: `-`, `/dev/stdout`, a named pipe and the like.
pub fn is_stream(path: &Path) -> bool {
    path.as_os_str() == "-" || phz::Output::file(path).is_stream()
}
