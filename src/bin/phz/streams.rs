//! Arguments that name a file, a pipe or a URL.

use std::io::{BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use phz::{Input, Output, UrlOptions};

use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome, Status, shown};
use crate::shared::options::{Common, stem_of};
pub use crate::shared::options::{is_pipe, is_stream};
use phz::front_end::{Blocking, HAS_WINDOWS_RULES, accounts, signals, terminal};

/// Whether the input can be read more than once, and at any offset.
pub fn has_random_access(path: &Path) -> bool {
    as_url(path).is_some() || (!is_pipe(path) && path.is_file())
}

pub fn as_url(path: &Path) -> Option<&str> {
    let text = path.to_str()?;
    let (scheme, _) = text.split_once("://")?;
    (scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https")).then_some(text)
}

pub fn archive_input(path: &Path, options: &UrlOptions) -> Outcome<Input<'static>> {
    if is_pipe(path) && std::io::stdin().is_terminal() || terminal::is_named_by(path) {
        return Err(Failure::usage(
            "an archive cannot be read from a terminal",
            "name a file, or pipe one in",
        ));
    }
    Ok(data_input(path, options)?)
}

/// Returns `NAME.phz` or `NAME.phz.age` if that exists and `name` itself is not an archive, and otherwise
/// `name`.
pub fn archive_meant_by(console: &Console, name: &Path) -> PathBuf {
    let packed = ["phz", "phz.age"]
        .iter()
        .filter_map(|ending| Some(name.with_file_name(name.file_name()?).with_added_extension(ending)))
        .find(|packed| packed.is_file());
    let is_no_archive = || match name.metadata() {
        Ok(there) if there.is_file() => {
            phz::Archive::open(name).is_err_and(|error| error.kind() == phz::ErrorKind::NotAnArchive)
        }
        Ok(there) => there.is_dir(),
        Err(error) => error.kind() == std::io::ErrorKind::NotFound,
    };
    match packed.filter(|_| !is_pipe(name) && is_no_archive()) {
        Some(packed) => {
            console.note(format_args!("reading {}", shown(&packed)));
            packed
        }
        None => name.to_owned(),
    }
}

/// Opens an input of arbitrary data, which unlike an archive may come from a terminal.
pub fn data_input(path: &Path, options: &UrlOptions) -> phz::Result<Input<'static>> {
    match as_url(path) {
        Some(url) => Input::url_with(url, options),
        None if is_pipe(path) => Input::stdin(),
        None => Input::open(path),
    }
}

/// Fails if `output` names a descriptor that is not open. Call it before opening any input, which could be
/// given that number. Windows has no such names.
pub fn check_open(output: &Path) -> Outcome<()> {
    if HAS_WINDOWS_RULES || is_pipe(output) || output.exists() || !is_stream(output) {
        return Ok(());
    }
    Err(Failure::new(
        Status::Failed,
        format_args!("{}: the descriptor is not open", shown(output)),
        "check the redirections",
    ))
}

/// Returns an output for arbitrary data, which may go to a terminal. For a file it starts catching signals,
/// so that the file is cleaned up. Call it last.
pub fn data_output(path: &Path, common: &Common) -> Outcome<Output<'static>> {
    if is_pipe(path) {
        return Ok(Output::stdout());
    }
    if as_url(path).is_some() {
        return Err(Failure::usage("a URL can only be read", "write to - and pipe that to an upload tool"));
    }
    let output = Output::file(path).overwrite(common.force);
    if !output.is_stream() {
        signals::catch();
    }
    Ok(output)
}

pub fn archive_output(path: &Path, common: &Common) -> Outcome<Output<'static>> {
    if is_pipe(path) && std::io::stdout().is_terminal() || terminal::is_named_by(path) {
        return Err(Failure::usage(
            "an archive is not written to a terminal",
            "name a file, or pipe or redirect the output",
        ));
    }
    data_output(path, common)
}

/// Returns the output for an archive made from `input`. It is no more widely readable than that file.
pub fn output_like(input: &Path, path: &Path, common: &Common) -> Outcome<Output<'static>> {
    let mode = accounts::mode_like(input).filter(|_| !is_pipe(input));
    Ok(archive_output(path, common)?.mode(mode.map_or(0o666, |mode| mode | 0o600)))
}

pub fn stdout() -> impl Write {
    BufWriter::with_capacity(64 << 10, Blocking(std::io::stdout()))
}

/// Hides the progress bar unless standard output is a file. It would mix with data on the terminal, or with a
/// pager.
pub fn hide_bar_unless_redirected(console: &Console) {
    if !terminal::output_is_a_file() {
        console.hide_bar();
    }
}

/// Returns the archive's name without `.phz`. A file that is not an archive is reported as such, and not as
/// wrongly named.
pub fn default_output(archive: &Path) -> Outcome<PathBuf> {
    stem_of(archive).or_else(|unnamed| {
        if archive.is_file() && !is_pipe(archive) && !Input::open(archive)?.is_encrypted()? {
            phz::Archive::open(archive)?;
        }
        Err(unnamed)
    })
}
