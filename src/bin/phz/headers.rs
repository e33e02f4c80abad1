//! The values of `--header`. Any part of one may be a secret, so no message repeats it.

use std::ffi::OsString;
use std::path::Path;

use clap::Args;
use phz::UrlOptions;
use phz::front_end::path_from;

use crate::shared::failure::{Failure, Outcome, Status, shown};

// The flags for HTTP requests. A doc comment here would replace the command's own help.
#[derive(Args, Clone, Debug)]
pub struct HttpArgs {
    /// Send 'NAME: VALUE' to the URL's own server; @FILE has one on each line
    #[arg(long = "header", value_name = "HEADER", help_heading = "Other")]
    headers: Vec<OsString>,
}

impl HttpArgs {
    pub fn url_options(&self) -> Outcome<UrlOptions> {
        url_options(&self.headers)
    }
}

/// Each argument is `NAME: VALUE`, or `@FILE` for a file of such lines.
fn url_options(arguments: &[OsString]) -> Outcome<UrlOptions> {
    let mut lines = Vec::new();
    for argument in arguments {
        match argument.as_encoded_bytes().strip_prefix(b"@") {
            Some(file) => lines.extend(read_lines(&path_from(file))?),
            None => lines.push(argument.as_encoded_bytes().to_vec()),
        }
    }
    let mut options = UrlOptions::new();
    for (nth, line) in (1..).zip(&lines) {
        let invalid = |why, hint| Failure::usage(format_args!("header number {nth} {why}"), hint);
        let Some(colon) = line.iter().position(|&byte| byte == b':') else {
            return Err(invalid("has no colon", "write it as 'NAME: VALUE', in quotes"));
        };
        let value = line[colon + 1..].trim_ascii();
        if value.is_empty() {
            return Err(invalid("has no value", "quote all of 'NAME: VALUE', and check any variable in it"));
        }
        options = options.header(String::from_utf8_lossy(&line[..colon]), value);
    }
    Ok(options)
}

fn read_lines(file: &Path) -> Outcome<Vec<Vec<u8>>> {
    let failure = |why: &dyn std::fmt::Display| {
        let message = format_args!("{}: {why}", shown(file));
        Failure::new(Status::Failed, message, "after @, name a file of 'NAME: VALUE' lines")
    };
    let text = std::fs::read(file).map_err(|error| failure(&error))?;
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
    let lines = text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).filter(|line| !line.is_empty());
    let lines: Vec<_> = lines.map(<[u8]>::to_vec).collect();
    if lines.is_empty() { Err(failure(&"it holds no header")) } else { Ok(lines) }
}
