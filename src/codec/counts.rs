//! The frequency header: how often each byte value occurs in a segment.

use byteorder::{ByteOrder, LittleEndian as LE};

use crate::util::{Buffer, Fault, require};

/// The exponent that means that the count is stored in full, in [`ESCAPED_BITS`] bits.
const ESCAPE: usize = 15;
const ESCAPED_BITS: usize = 23;
pub(super) const MAX_HEADER_LEN: usize = 2 + 32 + 128 + 256 * ESCAPED_BITS / 8;

/// For each exponent, the width of the field that follows and the leading bit it leaves out.
const FIELDS: [(u8, u32); 16] = {
    let mut fields = [(ESCAPED_BITS as u8, 0); 16];
    let mut exponent = 0;
    while exponent < ESCAPE {
        fields[exponent] = (exponent as u8, 1 << exponent);
        exponent += 1;
    }
    fields
};

/// The byte values that occur, each as the sort key `count << 8 | value`, in order of value.
#[derive(Clone, Debug)]
pub(super) struct Counts {
    keys: [u32; 256],
    distinct: usize,
}

impl Default for Counts {
    fn default() -> Self {
        Counts { keys: [0; 256], distinct: 0 }
    }
}

impl Counts {
    pub fn keys(&self) -> &[u32] {
        &self.keys[..self.distinct]
    }

    pub fn set(&mut self, histogram: &[u32; 256]) {
        let mut distinct = 0;
        for (row, counts) in histogram.as_chunks::<16>().0.iter().enumerate() {
            if counts.iter().fold(0, |any, count| any | count) == 0 {
                continue;
            }
            for (column, &count) in counts.iter().enumerate() {
                // The key is always written, and kept only if its count is not 0. A branch would be
                // unpredictable.
                self.keys[distinct & 255] = count << 8 | (row * 16 + column) as u32;
                distinct += usize::from(count != 0);
            }
        }
        self.distinct = distinct;
    }

    pub fn write(&self, out: &mut Buffer) {
        let room = out.room(MAX_HEADER_LEN);
        let mut present = [0u16; 16];
        let (mut row, mut columns) = (0, 0);
        for &key in self.keys() {
            let value = key as usize & 255;
            columns = if value >> 4 == row { columns } else { 0 } | 1 << (value & 15);
            row = value >> 4;
            present[row] = columns;
        }
        let (mut rows, mut at) = (0, 2);
        for (row, &columns) in present.iter().enumerate() {
            LE::write_u16(&mut room[at..], columns);
            rows |= u16::from(columns != 0) << row;
            at += 2 * usize::from(columns != 0);
        }
        LE::write_u16(room, rows);

        let (exponents, fields) = room[at..].split_at_mut(self.distinct.div_ceil(2));
        let (mut pending, mut pending_bits, mut written) = (0u64, 0, 0);
        for (pair, packed) in self.keys().chunks(2).zip(exponents.iter_mut()) {
            *packed = 0;
            for (half, key) in pair.iter().enumerate() {
                let count = key >> 8;
                let exponent = ((count | 1).ilog2() as usize).min(ESCAPE);
                let (width, lead) = FIELDS[exponent];
                *packed |= (exponent as u8) << (4 * half);
                pending |= u64::from(count ^ lead) << pending_bits;
                pending_bits += usize::from(width);
            }
            LE::write_u64(&mut fields[written..], pending);
            written += pending_bits / 8;
            pending >>= pending_bits & !7;
            pending_bits %= 8;
        }
        let len = at + exponents.len() + written + usize::from(pending_bits > 0);
        out.advance(len);
    }

    /// Takes a header off the front of `input`. Its counts must add up to `total`.
    pub fn read(&mut self, input: &mut &[u8], total: usize) -> Result<(), Fault> {
        const CUT: &str = "the frequency header is cut short";
        let mut take = |len| input.split_off(..len).ok_or(Fault::Damaged(CUT));
        let mut rows = LE::read_u16(take(2)?);
        let mut present = [0u64; 4];
        for columns in take(2 * rows.count_ones() as usize)?.chunks_exact(2).map(LE::read_u16) {
            require(columns != 0, "the frequency header lists an empty row")?;
            let row = rows.trailing_zeros() as usize;
            present[row / 4] |= u64::from(columns) << (row % 4 * 16);
            rows &= rows - 1;
        }
        let distinct = present.iter().map(|word| word.count_ones() as usize).sum::<usize>();
        require(distinct >= 2, "the frequency header has fewer than two byte values")?;
        let exponents = take(distinct.div_ceil(2))?;

        let (mut index, mut bit, mut sum, mut canonical) = (0, 0, 0, true);
        for (word, mut values) in present.into_iter().enumerate() {
            while values != 0 {
                let exponent = usize::from(exponents[index / 2] >> (index % 2 * 4) & 15);
                let (width, lead) = FIELDS[exponent];
                let count = lead | bits_at(input, bit) & ((1 << width) - 1);
                self.keys[index & 255] = count << 8 | (word as u32 * 64 + values.trailing_zeros());
                canonical &= count >> exponent != 0;
                sum += count as usize;
                bit += usize::from(width);
                index += 1;
                values &= values - 1;
            }
        }
        let fields = input.split_off(..bit.div_ceil(8)).ok_or(Fault::Damaged(CUT))?;
        canonical &= padding_is_zero(exponents, distinct * 4) && padding_is_zero(fields, bit);
        require(canonical, "the frequency header is not in its shortest form")?;
        require(sum == total, "the counts do not add up to the segment's length")?;
        self.distinct = distinct;
        Ok(())
    }
}

/// Returns at least 25 bits from position `bit` on, reading zeros past the end.
#[inline]
fn bits_at(bytes: &[u8], bit: usize) -> u32 {
    let word = match bytes.get(bit / 8..bit / 8 + 4) {
        Some(word) => LE::read_u32(word),
        None => bytes.iter().skip(bit / 8).rev().fold(0, |word, &byte| word << 8 | u32::from(byte)),
    };
    word >> (bit % 8)
}

/// Whether the bits that round `bits` up to a whole byte are all zero.
#[inline]
pub(super) fn padding_is_zero(bytes: &[u8], bits: usize) -> bool {
    bits == 0 || u32::from(bytes[(bits - 1) / 8]) >> ((bits - 1) % 8 + 1) == 0
}
