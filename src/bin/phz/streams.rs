//! Arguments that name a file, a pipe or a URL.

use std::io::{BufWriter, IsTerminal, StdoutLock};
use std::path::{Path, PathBuf};

use phz::{Input, Output};

use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome, shown};
use crate::shared::options::{Common, stem_of};
use crate::shared::signals;

pub fn is_pipe(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn as_url(path: &Path) -> Option<&str> {
    let text = path.to_str()?;
    let (scheme, _) = text.split_once("://")?;
    (scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https")).then_some(text)
}

/// Any bytes, which may be typed.
pub fn data_input(path: &Path) -> phz::Result<Input<'static>> {
    match as_url(path) {
        Some(url) => Input::url(url),
        None if is_pipe(path) => Input::stdin(),
        None => Input::open(path),
    }
}

pub fn archive_input(path: &Path) -> Outcome<Input<'static>> {
    if is_pipe(path) && std::io::stdin().is_terminal() {
        return Err(Failure::usage(
            "an archive cannot be read from a terminal",
            "name a file, or pipe one in",
        ));
    }
    Ok(data_input(path)?)
}

/// Any bytes, which may be shown. A file is cleaned up if a signal stops the job.
pub fn data_output(path: &Path, common: &Common) -> Outcome<Output<'static>> {
    if is_pipe(path) {
        return Ok(Output::stdout());
    }
    if as_url(path).is_some() {
        return Err(Failure::usage("a URL can only be read", "write to - and pipe that to an upload tool"));
    }
    signals::catch();
    Ok(Output::file(path).overwrite(common.force))
}

pub fn archive_output(path: &Path, common: &Common) -> Outcome<Output<'static>> {
    if is_pipe(path) && std::io::stdout().is_terminal() {
        return Err(Failure::usage(
            "an archive is not written to a terminal",
            "name a file, or pipe or redirect the output",
        ));
    }
    data_output(path, common)
}

pub fn stdout() -> BufWriter<StdoutLock<'static>> {
    BufWriter::with_capacity(64 << 10, std::io::stdout().lock())
}

/// Fails if writing `output` would replace `input`.
pub fn keep_input(input: &Path, output: &Path) -> Outcome<()> {
    if input
        .canonicalize()
        .is_ok_and(|input| output.canonicalize().is_ok_and(|output| input == output) && input.is_file())
    {
        return Err(Failure::usage(
            format_args!("{}: is both the input and the output", shown(output)),
            "choose another name for the output",
        ));
    }
    Ok(())
}

/// A bar would mix with data on the terminal, or with the pager at the end of a pipe.
pub fn hide_bar_unless_redirected(console: &Console) {
    if !std::fs::metadata("/dev/stdout").is_ok_and(|target| target.is_file()) {
        console.hide_bar();
    }
}

/// The archive's name less `.phz`. A file that is no archive hears that, and not that it has the wrong name.
pub fn default_output(archive: &Path) -> Outcome<PathBuf> {
    stem_of(archive).or_else(|unnamed| {
        if archive.is_file() && !is_pipe(archive) {
            phz::Archive::open(archive)?;
        }
        Err(unnamed)
    })
}
