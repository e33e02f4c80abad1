//! Writes an archive to standard output, from bytes in memory and from text made on the way.
//!
//!     cargo run --example write_archive > report.phz

use std::io::{self, Write};
use std::time::SystemTime;

use phz::{EntryPath, Metadata, Timestamp, Writer, WriterOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let options = WriterOptions::new().mtime(Timestamp::from(SystemTime::now()));
    let mut writer = Writer::with_options(io::stdout(), &options)?;

    writer.add_file(EntryPath::new("README")?, Metadata::new(0o644), &b"A table of squares.\n"[..])?;

    let mut table = writer.start_file(EntryPath::new("data/squares.csv")?, Metadata::new(0o644))?;
    for n in 1..=100_000_u64 {
        writeln!(table, "{n},{}", n * n)?;
    }
    table.finish()?;

    writer.finish()?;
    Ok(())
}
