//! The Huffman codes that a segment's blocks share, and the tables that they are coded and decoded by.
//!
//! The codes are canonical, as in deflate: words are handed out in order of length, and then of value. A word
//! is written from its first bit on into a string that fills each byte from the lowest bit up. So the tables
//! hold each word with its bits reversed.

use crate::codec::Kernel;
use crate::codec::code::{VALUES_LEN, WordLengths, values_of_length, word_lengths};
use crate::codec::counts::Counts;
use crate::codec::lz::lengths;
use crate::util::{Buffer, Fault, require};

/// The longest word. One bit more would save 0.2% of the output, and double the tables that a random read
/// has to fill.
pub const MAX_WORD_LEN: usize = 10;

/// There is a code for each of the four literal modes, and then for each of the five other streams.
pub const LITERAL_CODES: usize = 4;
pub const CODES: usize = LITERAL_CODES + 5;

/// The most bytes that a segment's codes take.
pub const MAX_CODES_LEN: usize = CODES * lengths::MAX_STORED_LEN;

/// Room for this many values is reserved at first. That is enough for the codes of most text.
const LIKELY_VALUES: usize = 640;

/// What stands in place of a code whose streams are *plain*: each byte is its own word, of 8 bits.
const PLAIN: [u8; 2] = [0; 2];

/// Each byte value's word, and its length.
#[derive(zerocopy::FromZeros)]
pub struct Words {
    pub bits: [u16; 256],
    pub lens: [u32; 256],
}

/// For each string of [`MAX_WORD_LEN`] bits, the value whose word starts it in the high byte, and the length of
/// that word in the low.
pub type Table = [u16; 1 << MAX_WORD_LEN];

pub static PLAIN_TABLE: Table = {
    let (mut table, mut bits) = ([0; 1 << MAX_WORD_LEN], 0);
    while bits < table.len() {
        table[bits] = (bits as u16) << 8 | 8;
        bits += 1;
    }
    table
};

static REVERSED: [u16; 1 << MAX_WORD_LEN] = {
    let (mut table, mut bits) = ([0; 1 << MAX_WORD_LEN], 0);
    while bits < table.len() {
        table[bits] = (bits as u16).reverse_bits() >> (16 - MAX_WORD_LEN);
        bits += 1;
    }
    table
};

/// The codes of one segment. A cache keeps thousands, so they are compact, and tables are filled from them.
#[derive(Clone, Debug, Default)]
pub struct SharedCodes {
    /// For each code, how many words it has of each length from 1 up. A plain one has none.
    counts: [[u16; MAX_WORD_LEN]; CODES],
    /// The values of each code in turn, in the order of their words.
    values: Vec<u8>,
}

/// One complete code.
#[derive(Clone, Copy)]
pub struct Code<'a> {
    counts: &'a [u16; MAX_WORD_LEN],
    values: &'a [u8],
}

impl SharedCodes {
    /// Takes the codes off the front of `input`.
    pub fn read(kernel: Kernel, input: &mut &[u8]) -> Result<SharedCodes, Fault> {
        let mut codes = SharedCodes { values: Vec::with_capacity(LIKELY_VALUES), ..SharedCodes::default() };
        for nth in 0..CODES {
            if let Some(rest) = input.strip_prefix(&PLAIN) {
                *input = rest;
                continue;
            }
            let lengths = lengths::read(input)?;
            let longest = lengths.iter().fold(0, |longest, &len| len.max(longest));
            require(usize::from(longest) <= MAX_WORD_LEN, "a shared code has a word of over 10 bits")?;
            codes.push(kernel, nth, &lengths);
        }
        codes.values.shrink_to_fit();
        Ok(codes)
    }

    /// Makes the codes that suit `streams`, and appends them to `out` as [`read`](Self::read) takes them.
    pub fn fit(kernel: Kernel, streams: &[Buffer; CODES], scratch: &mut Buffer, out: &mut Buffer) -> Self {
        let mut codes = SharedCodes::default();
        for (nth, stream) in streams.iter().enumerate() {
            match worthwhile_code(kernel, stream, scratch) {
                Some(lengths) => {
                    lengths::write(&lengths, out);
                    codes.push(kernel, nth, &lengths);
                }
                None => out.append(&PLAIN),
            }
        }
        codes
    }

    /// Adds the `nth` code, after those before it.
    fn push(&mut self, kernel: Kernel, nth: usize, lengths: &WordLengths) {
        // Most codes have no word for the upper half of the values.
        let rows = lengths.as_chunks::<16>().0.iter().rposition(|row| *row != [0; 16]);
        let lengths = &lengths[..rows.map_or(0, |last| 16 * (last + 1))];
        let (mut values, mut distinct) = ([0; VALUES_LEN], 0);
        for (len, count) in (1..).zip(&mut self.counts[nth]) {
            let found = values_of_length(kernel, lengths, len, &mut values[distinct..]);
            *count = found as u16;
            distinct += found;
        }
        self.values.extend_from_slice(&values[..distinct]);
    }

    /// Yields each code in turn, or `None` for a plain one.
    pub fn each(&self) -> impl Iterator<Item = Option<Code<'_>>> {
        let mut rest = &self.values[..];
        self.counts.iter().map(move |counts| {
            let values;
            (values, rest) = rest.split_at(counts.iter().sum::<u16>().into());
            (!values.is_empty()).then_some(Code { counts, values })
        })
    }

    /// About how much memory it holds beyond its own size.
    pub fn heap_len(&self) -> usize {
        self.values.capacity()
    }
}

/// Returns the lengths of a code for `stream`, unless it would save less than the room that it takes.
fn worthwhile_code(kernel: Kernel, stream: &[u8], scratch: &mut Buffer) -> Option<WordLengths> {
    let first = *stream.first()?;
    let mut histogram = kernel.histogram(stream, scratch);
    // A complete code has at least two words.
    if histogram[usize::from(first)] as usize == stream.len() {
        histogram[usize::from(first ^ 1)] = 1;
    }
    let mut counts = Counts::default();
    // Rare values will get longest words whatever their counts. Counting them so lets Huffman's algorithm find
    // the room for those where it costs least.
    let least_count = (stream.len() >> MAX_WORD_LEN) as u32;
    counts.set(&histogram.map(|count| if count == 0 { 0 } else { count.max(least_count) }));
    let lengths = word_lengths(kernel, &counts, MAX_WORD_LEN);
    let bits: usize =
        histogram.iter().zip(lengths).map(|(&count, len)| count as usize * usize::from(len)).sum();
    (bits / 8 + lengths::stored_len(&lengths) < stream.len()).then_some(lengths)
}

impl Code<'_> {
    /// Calls `each` for every length from 1 up, with the values that have it and the first of their words.
    /// That is padded to [`MAX_WORD_LEN`] bits, and is not reversed.
    #[inline(always)]
    fn by_length(self, mut each: impl FnMut(usize, &[u8], usize)) {
        let (mut rest, mut word) = (self.values, 0);
        for (len, &count) in (1..).zip(self.counts) {
            let values;
            (values, rest) = rest.split_at(count.into());
            each(len, values, word);
            word += values.len() << (MAX_WORD_LEN - len);
        }
    }

    pub fn words(self) -> Words {
        let mut words = Words { bits: [0; 256], lens: [0; 256] };
        self.by_length(|len, values, first| {
            for (nth, &value) in values.iter().enumerate() {
                words.bits[usize::from(value)] = REVERSED[first + (nth << (MAX_WORD_LEN - len))];
                words.lens[usize::from(value)] = len as u32;
            }
        });
        words
    }

    /// Fills `table` as libdeflate does: it is first made for words of one bit, and is doubled for each bit
    /// more. So each word is stored once, and wide copies do the rest.
    pub fn fill(self, table: &mut Table) {
        self.by_length(|len, values, first| {
            table.copy_within(..1 << (len - 1), 1 << (len - 1));
            for (nth, &value) in values.iter().enumerate() {
                let word = REVERSED[(first + (nth << (MAX_WORD_LEN - len))) % REVERSED.len()];
                table[usize::from(word) % table.len()] = u16::from(value) << 8 | len as u16;
            }
        });
    }
}

pub fn plain_words() -> Words {
    Words { bits: std::array::from_fn(|value| value as u16), lens: [8; 256] }
}
