//! Code words in four bit strings, the *lanes*. Byte i of each stream goes to lane i mod 4.
//!
//! Where a word starts is known only once the word before it is decoded, which takes a load and a shift. The
//! lanes are four such chains, which the processor works on at once. All of a chunk's streams share them, so a
//! chunk pays for four lengths and four paddings however many streams it has.
//!
//! Both directions work in *rounds* of five words for each lane. Those fit one 64-bit load or store, wherever
//! in a byte they start.

use super::codes::{MAX_WORD_LEN, Table, Words};
use crate::codec::counts::padding_is_zero;
use crate::util::{Buffer, Fault, require, varint};

const LANES: usize = 4;
const WORDS_IN_A_ROUND: usize = 5;
const ROUND_LEN: usize = LANES * WORDS_IN_A_ROUND;
const _: () = assert!(7 + WORDS_IN_A_ROUND * MAX_WORD_LEN < 64);

const CUT: Fault = Fault::Damaged("an lz chunk's lanes are cut short");

/// A stream to be written, and its code.
pub struct Coded<'a> {
    pub bytes: &'a [u8],
    pub words: &'a Words,
}

/// Appends the lengths of the lanes, and then the lanes.
#[inline(always)]
pub fn write(streams: &[Coded<'_>], scratch: &mut Buffer, out: &mut Buffer) {
    let words: usize = streams.iter().map(|stream| stream.bytes.len()).sum();
    scratch.clear();
    let room = scratch.room(words * MAX_WORD_LEN / 8 + LANES);
    let (mut end, mut previous_len) = (0, None);
    for lane in 0..LANES {
        let len = write_lane(streams, lane, &mut room[end..]);
        // The lanes are about equally long, so a difference takes one byte.
        let field = previous_len.map_or(len as u64, |previous| varint::zigzag(len as i64 - previous as i64));
        varint::put(out, field);
        (end, previous_len) = (end + len, Some(len));
    }
    out.append(&room[..end]);
}

/// Writes one lane to the front of `out`, which has slack, and returns its length.
#[inline(always)]
fn write_lane(streams: &[Coded<'_>], lane: usize, out: &mut [u8]) -> usize {
    let mut writer = BitWriter { out, written: 0, pending: 0, pending_len: 0 };
    for Coded { bytes, words } in streams {
        let (rounds, rest) = bytes.as_chunks::<ROUND_LEN>();
        for round in rounds {
            for nth in 0..WORDS_IN_A_ROUND {
                writer.put(words, round[nth * LANES + lane % LANES]);
            }
            writer.flush();
        }
        let mut at = lane;
        while let Some(&byte) = rest.get(at) {
            writer.put(words, byte);
            at += LANES;
        }
        writer.flush();
    }
    writer.written + usize::from(writer.pending_len > 0)
}

struct BitWriter<'a> {
    out: &'a mut [u8],
    /// How many whole bytes are in `out`. A flush stores the bits of the next byte too.
    written: usize,
    pending: u64,
    pending_len: u32,
}

impl BitWriter<'_> {
    #[inline(always)]
    fn put(&mut self, words: &Words, byte: u8) {
        self.pending |= u64::from(words.bits[usize::from(byte)]) << self.pending_len;
        self.pending_len += words.lens[usize::from(byte)];
    }

    #[inline(always)]
    fn flush(&mut self) {
        self.out[self.written..][..8].copy_from_slice(&self.pending.to_le_bytes());
        self.written += self.pending_len as usize / 8;
        self.pending >>= self.pending_len & !7;
        self.pending_len %= 8;
    }
}

/// The lanes of one chunk, as they are read.
pub struct Lanes<'a> {
    /// All the lanes, and then 8 zeros.
    padded: &'a [u8],
    /// The place of each lane's next word, in bits. On damaged data it may run into the next lane.
    places: [usize; LANES],
    /// Where each lane ends, in bytes.
    ends: [usize; LANES],
}

impl<'a> Lanes<'a> {
    /// Takes the lanes off the front of `input`, and copies them to `scratch`.
    #[inline(always)]
    pub fn take(input: &mut &[u8], scratch: &'a mut Buffer) -> Result<Lanes<'a>, Fault> {
        let (mut places, mut ends, mut end, mut len) = ([0; LANES], [0; LANES], 0, 0u64);
        for lane in 0..LANES {
            let field = varint::take(input)?;
            len =
                if lane == 0 { field } else { len.checked_add_signed(varint::unzigzag(field)).ok_or(CUT)? };
            if len > input.len() as u64 {
                return Err(CUT);
            }
            places[lane] = 8 * end;
            end += len as usize;
            ends[lane] = end;
        }
        scratch.clear();
        scratch.append(input.split_off(..end).ok_or(CUT)?);
        scratch.append(&[0; 8]);
        Ok(Lanes { padded: scratch, places, ends })
    }

    /// Returns at least 57 bits from `place` on.
    #[inline(always)]
    fn bits_at(&self, place: usize) -> Result<u64, Fault> {
        let bytes = self.padded.get(place / 8..place / 8 + 8).ok_or(CUT)?;
        Ok(u64::from_le_bytes(bytes.try_into().expect("that is its length")) >> (place % 8))
    }

    /// Replaces `out` with the next stream, which has `len` bytes.
    #[inline(always)]
    pub fn read(&mut self, table: &Table, len: usize, out: &mut Buffer) -> Result<(), Fault> {
        out.clear();
        let (rounds, rest) = out.room(len)[..len].as_chunks_mut::<ROUND_LEN>();
        let mut places = self.places;
        for round in rounds {
            // The top bit is a marker. How far it has moved down is how many bits were used.
            let mut bits = [0; LANES];
            for lane in 0..LANES {
                bits[lane] = self.bits_at(places[lane])? | 1 << 63;
            }
            for nth in 0..WORDS_IN_A_ROUND {
                for lane in 0..LANES {
                    let entry = table[bits[lane] as usize % table.len()];
                    bits[lane] = bits[lane].wrapping_shr(entry.into());
                    round[nth * LANES + lane] = (entry >> 8) as u8;
                }
            }
            for lane in 0..LANES {
                places[lane] += bits[lane].leading_zeros() as usize;
            }
        }
        self.places = places;
        for (nth, byte) in rest.iter_mut().enumerate() {
            let entry = table[self.bits_at(self.places[nth % LANES])? as usize % table.len()];
            self.places[nth % LANES] += usize::from(entry & 255);
            *byte = (entry >> 8) as u8;
        }
        out.advance(len);
        Ok(())
    }

    /// Checks that each lane was used to its last byte, and that its padding is zero.
    pub fn finish(self) -> Result<(), Fault> {
        for (place, end) in self.places.into_iter().zip(self.ends) {
            require(place.div_ceil(8) == end, "an lz chunk's lane is not as long as its words")?;
            require(padding_is_zero(self.padded, place), "an lz chunk's lane has stray padding bits")?;
        }
        Ok(())
    }
}
