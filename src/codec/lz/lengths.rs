//! A stream's Huffman code, stored as the length of each byte value's code word.
//!
//! That takes under half the room of a frequency header, and spares the decoder Huffman's algorithm.

use crate::codec::code::WordLengths;
use crate::util::{Buffer, Fault, require};

/// The longest code word, since a length is stored in four bits.
pub const MAX_WORD_LEN: u8 = 15;

/// The most bytes that a code takes: a bit for each row, and 8 bytes for each.
pub const MAX_STORED_LEN: usize = 2 + 16 * 8;

/// How many bytes [`write`] appends.
pub fn stored_len(lengths: &WordLengths) -> usize {
    2 + 8 * lengths.as_chunks::<16>().0.iter().filter(|row| **row != [0; 16]).count()
}

pub fn write(lengths: &WordLengths, out: &mut Buffer) {
    let rows = lengths.as_chunks::<16>().0;
    let present = rows.iter().rev().fold(0u16, |present, row| present << 1 | u16::from(*row != [0; 16]));
    out.append(&present.to_le_bytes());
    for row in rows.iter().filter(|row| **row != [0; 16]) {
        out.append(&std::array::from_fn::<u8, 8, _>(|pair| row[2 * pair] | row[2 * pair + 1] << 4));
    }
}

/// Takes the lengths of a complete code off the front of `input`.
pub fn read(input: &mut &[u8]) -> Result<WordLengths, Fault> {
    let mut take = |len| input.split_off(..len).ok_or(Fault::Damaged("an lz stream's code is cut short"));
    let present = take(2)?;
    // The part of all bit strings that a word starts, out of 2^15. A length of 0 is masked to none.
    let share = |len: u8| (1u32 << (MAX_WORD_LEN - len)) % (1 << MAX_WORD_LEN);
    let (mut lengths, mut share_used) = ([0; 256], 0);
    for (nth, row) in lengths.as_chunks_mut::<16>().0.iter_mut().enumerate() {
        if present[nth / 8] >> (nth % 8) & 1 == 1 {
            let pairs: [u8; 8] = take(8)?.try_into().expect("that is its length");
            for (lengths, pair) in row.as_chunks_mut::<2>().0.iter_mut().zip(pairs) {
                *lengths = [pair & 15, pair >> 4];
            }
            share_used += pairs.iter().map(|&pair| share(pair & 15) + share(pair >> 4)).sum::<u32>();
            require(pairs != [0; 8], "an lz stream's code lists an empty row")?;
        }
    }
    require(share_used == 1 << MAX_WORD_LEN, "an lz stream's code is not complete").map(|()| lengths)
}
