//! Making a segment's dictionary, of fragments that are spread evenly over its data.
//!
//! Content that is common in the segment is likely to be in such a sample. The fragments cost little room,
//! since each is also a match for the block that it came from. Choosing them by how common their content is, as
//! zstd's trainer does, gains 1% on source code and 3% on JSON, for a quarter more time.
//!
//! The dictionary's length is a trade. A longer one makes a smaller archive. But a read must copy all of it,
//! and decode all of it unless it is in the cache, which then holds fewer. That weighs most where the files
//! are small, so the length follows theirs.

use crate::codec::method::SMALL_BLOCK_LENS;
use crate::util::Buffer;

/// A dictionary has at most one byte for every so many of its segment. A longer one would outgrow the finder's
/// table, which has to be copied for each block.
const DATA_FOR_A_BYTE: usize = 12;
/// A dictionary is as long as this many of the segment's files.
const FILES_IN_A_DICTIONARY: usize = 7;
/// The length for the smallest files. The default cache then holds most dictionaries of two million of them.
const LEN_FOR_SMALL_FILES: usize = 7 << 10;

const FRAGMENTS: usize = 32;
/// A short dictionary has fewer fragments, since each must be long enough to hold whole matches.
const MIN_FRAGMENT_LEN: usize = 256;
const _: () = assert!(SMALL_BLOCK_LENS.start / DATA_FOR_A_BYTE >= MIN_FRAGMENT_LEN);

/// Appends the dictionary for `data`, which is the content of so many `files`. With more than a block of data,
/// it is not empty.
pub fn make(data: &[u8], files: usize, out: &mut Buffer) {
    let for_the_files = LEN_FOR_SMALL_FILES.max(FILES_IN_A_DICTIONARY * data.len() / files);
    let len = for_the_files.min(data.len() / DATA_FOR_A_BYTE);
    let fragments = FRAGMENTS.min(len / MIN_FRAGMENT_LEN);
    for nth in 0..fragments {
        let start = nth * data.len() / fragments;
        out.append(&data[start..start + len / fragments]);
    }
}
