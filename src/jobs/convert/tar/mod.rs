//! Importing and exporting tar files. What GNU tar and bsdtar extract alike is imported alike.
//!
//! `members` follows the stream of blocks. `member` combines one `header`, the `pax` records before it, and
//! the `sparse` map of its data. `import` feeds members to an importer, and `export` writes a tar file.
//!
//! The `tar` crate gives the layout of the header blocks, and builds them. Reading is done here,
//! because the crate splits pax records at newlines (which names and attributes may contain), holds
//! long names of any size, fills holes with zeros, does not know pax sparse files, and is stricter
//! than both tars about numbers.

mod export;
mod header;
mod import;
mod member;
mod members;

mod pax;
mod sparse;

pub use export::export;
pub use import::import;

use std::io::{self, Read};

use crate::util::{Error, ErrorKind, Result};

const BLOCK_LEN: usize = 512;

/// Whether the first bytes of a file are a tar header, or the zeros of a tar file without members.
pub fn starts_like_tar(start: &[u8]) -> bool {
    start
        .get(..BLOCK_LEN)
        .is_some_and(|block| header::has_its_checksum(block) || block.iter().all(|&byte| byte == 0))
}

/// Returns how many zeros round `len` up to whole blocks.
fn padding(len: u64) -> u64 {
    len.wrapping_neg() % BLOCK_LEN as u64
}

const BEFORE_THE_DAMAGE: &str = "`tar -xf` unpacks what comes before the damage";

fn malformed(what: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Damaged, what).with_hint(BEFORE_THE_DAMAGE)
}

fn cut_short() -> Error {
    malformed("the tar file is cut short")
}

fn read_block(input: &mut impl Read, block: &mut [u8]) -> Result<()> {
    input.read_exact(block).map_err(|error| {
        if error.kind() == io::ErrorKind::UnexpectedEof { cut_short() } else { Error::io("read", error) }
    })
}
