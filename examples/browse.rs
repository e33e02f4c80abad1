//! Lists one directory of an archive, or prints one file, and reads nothing else.
//!
//!     cargo run --example browse report.phz
//!     cargo run --example browse report.phz data/squares.csv

use std::io::{self, Write};

use phz::{Archive, ErrorKind};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args_os().skip(1);
    let archive = Archive::open(arguments.next().ok_or("usage: browse ARCHIVE [PATH]")?)?;
    let path = arguments.next().unwrap_or_default().into_encoded_bytes();
    let mut out = io::stdout().lock();

    match archive.read_dir(&path) {
        Ok(entries) => {
            for entry in entries {
                let entry = entry?;
                writeln!(out, "{:>12} {}", entry.size(), entry.path())?;
            }
        }
        Err(error) if error.kind() == ErrorKind::WrongKind => {
            io::copy(&mut archive.open_file(&path)?, &mut out)?;
        }
        Err(error) => return Err(error.into()),
    }
    Ok(())
}
