//! The way in from tar and the way out.
//!
//! The `tar` crate reads and builds the header blocks. The sequence of blocks is followed here,
//! because the crate splits pax records at newlines (which names and attributes may contain), holds
//! long names of any size, fills holes with zeros and does not know pax sparse files.

mod export;
mod import;
mod member;
mod pax;
mod sparse;

const BLOCK_LEN: usize = 512;

/// The zeros that round `len` up to whole blocks.
fn padding(len: u64) -> u64 {
    len.wrapping_neg() % BLOCK_LEN as u64
}

fn malformed(what: impl std::fmt::Display) -> crate::Error {
    crate::Error::new(crate::ErrorKind::Damaged, what).with_hint("check the tar file with `tar -tvf`")
}
