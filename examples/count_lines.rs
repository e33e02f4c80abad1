//! Counts the lines of each file in an archive that comes through a pipe.
//!
//!     phz pack src/ - | cargo run --example count_lines

use std::io::{self, BufRead, Write};

use phz::{EntryKind, StreamReader};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut reader = StreamReader::new(io::stdin().lock())?;
    while let Some(mut entry) = reader.next_entry()? {
        if *entry.kind() == EntryKind::File {
            let mut lines = 0_u64;
            while entry.skip_until(b'\n')? > 0 {
                lines += 1;
            }
            writeln!(io::stdout(), "{lines:>8} {}", entry.path())?;
        }
    }
    Ok(())
}
