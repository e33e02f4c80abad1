//! The flags of every command, and the names of outputs.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::Args;
use phz::front_end::{HAS_WINDOWS_RULES, bytes_of, with_slashes};

use super::failure::{Failure, Outcome};

#[derive(Args, Clone, Debug, Default)]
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

/// Returns the archive's file name without `.phz` and `.age`, as the default output name.
pub fn stem_of(archive: &Path) -> Outcome<PathBuf> {
    let path = without_query(archive);
    let plain = without_age(path);
    let stem = if is_called_phz(path) {
        plain.file_stem()
    } else {
        plain.file_name().filter(|_| is_called_age(path))
    };
    let stem = stem.filter(|stem| *stem != "." && *stem != "..");
    stem.map(PathBuf::from).ok_or_else(|| {
        Failure::usage(
            "the archive is not called NAME.phz, so the output needs a name",
            "add it as the last argument",
        )
    })
}

/// Returns a URL without its query and fragment, or any other path as it is.
pub fn without_query(path: &Path) -> &Path {
    let url = path.to_str().filter(|_| has_scheme(path));
    url.and_then(|url| url.split(['?', '#']).next()).map_or(path, Path::new)
}

/// Whether an output is written to as it is: `-`, `/dev/stdout`, a named pipe and the like.
pub fn is_stream(path: &Path) -> bool {
    is_pipe(path) || phz::Output::file(path).is_stream()
}

pub fn is_pipe(path: &Path) -> bool {
    path.as_os_str() == "-"
}

pub fn is_called_age(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("age"))
}

pub fn without_age(path: &Path) -> PathBuf {
    if is_called_age(path) { path.with_extension("") } else { path.to_owned() }
}

/// Whether it ends in `.phz` or `.phz.age`.
pub fn is_called_phz(path: &Path) -> bool {
    let is_phz =
        |extension: &OsStr| extension == "phz" || HAS_WINDOWS_RULES && extension.eq_ignore_ascii_case("phz");
    without_age(path).extension().is_some_and(is_phz)
}

/// Whether it was probably meant as a URL, of whatever scheme.
pub fn has_scheme(path: &Path) -> bool {
    path.to_string_lossy().contains("://")
}

/// Returns a path in an archive, or a pattern for such paths, as it was meant. On Windows, `\` is a separator.
pub fn in_archive(typed: &OsStr) -> Cow<'_, [u8]> {
    match bytes_of(typed) {
        // cmd leaves single quotes in, and no name there has a `*`.
        [b'\'', pattern @ .., b'\''] if HAS_WINDOWS_RULES && pattern.contains(&b'*') => with_slashes(pattern),
        path => with_slashes(path),
    }
}
