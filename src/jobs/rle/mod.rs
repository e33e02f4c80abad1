//! Bare run-length streams in the formats of two other tools. Both `encode` and `decode` cut the
//! stream into chunks for the threads, and write the results in order.

mod decode;
mod encode;

/// The layout of a run-length stream: a sequence of records, and nothing else.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RleFormat {
    /// The byte, then a one-byte count. Runs over 255 are split, full ones first.
    Nyuenc,
    /// A four-byte little-endian count, then the byte, as in OSTEP's wzip.
    /// Runs over 2^31 - 1 are split, full ones first.
    Pzip,
}

impl RleFormat {
    fn record_len(self) -> usize {
        match self {
            RleFormat::Nyuenc => 2,
            RleFormat::Pzip => 5,
        }
    }

    fn longest_run(self) -> u64 {
        match self {
            RleFormat::Nyuenc => u8::MAX.into(),
            RleFormat::Pzip => i32::MAX as u64,
        }
    }

    /// Returns the record, in the low bytes of a little-endian word.
    #[inline]
    fn record(self, value: u8, count: u64) -> u64 {
        match self {
            RleFormat::Nyuenc => u64::from(value) | count << 8,
            RleFormat::Pzip => count | u64::from(value) << 32,
        }
    }

    /// Returns the value and count of a record.
    #[inline]
    fn parse(self, record: &[u8]) -> (u8, usize) {
        use byteorder::{ByteOrder, LittleEndian};
        match self {
            RleFormat::Nyuenc => (record[0], record[1].into()),
            RleFormat::Pzip => (record[4], LittleEndian::read_u32(record) as usize),
        }
    }
}
