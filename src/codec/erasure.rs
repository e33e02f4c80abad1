//! The Reed-Solomon code of the parity, over GF(2^16). Any `n` parity shards restore any `n` lost data shards.
//!
//! Every shard stands at a point of the field. The parity has the first `span` points, and the data follows in *rows*
//! of `span` shards. The code is that of `reed-solomon-simd`, after Christopher Taylor's Leopard-RS and the transform
//! of Lin, Chung and Han: each row is interpolated, and the sum of those polynomials is evaluated at the parity's points.
//!
//! The crate's own encoder and decoder hold all the data. This module uses only its transforms, and so holds two
//! rows to encode. To restore, it needs no data at all, but only the parity of what is left.

use reed_solomon_simd::engine::{DefaultEngine, Engine, GF_MODULUS, GF_ORDER, ShardsRefMut, tables};

use crate::util::SLACK;

/// The most parity shards, and the longest row.
pub const MAX_PARITY_SHARDS: usize = 4096;
/// The most data shards, which have the rest of the field's points.
pub const MAX_DATA_SHARDS: usize = GF_ORDER - MAX_PARITY_SHARDS;

/// A row is interpolated this many shards at a time, which fit in the second-level cache.
const TILE: usize = 64;

/// Shards of one length, end to end. That length is a multiple of 64.
pub struct Shards {
    bytes: Vec<u8>,
    /// Where the first shard starts, which is on a cache line.
    start: usize,
    shard_len: usize,
    count: usize,
}

impl Shards {
    pub fn zeros(count: usize, shard_len: usize) -> Shards {
        let bytes = vec![0; count * shard_len + SLACK];
        Shards { start: bytes.as_ptr().addr().wrapping_neg() % SLACK, bytes, shard_len, count }
    }

    /// Makes zeros that will be read before they are written. A fresh page that is read first faults twice, and the
    /// second fault interrupts every other thread, so this writes them all.
    fn zeros_to_add_to(count: usize, shard_len: usize) -> Shards {
        let mut shards = Shards::zeros(count, shard_len);
        std::hint::black_box(shards.all_mut()).fill(0);
        shards
    }

    pub fn get(&self, nth: usize) -> &[u8] {
        &self.all()[nth * self.shard_len..][..self.shard_len]
    }

    pub fn get_mut(&mut self, nth: usize) -> &mut [u8] {
        let len = self.shard_len;
        &mut self.all_mut()[nth * len..][..len]
    }

    fn all(&self) -> &[u8] {
        &self.bytes[self.start..][..self.count * self.shard_len]
    }

    fn all_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[self.start..][..self.count * self.shard_len]
    }

    fn for_engine(&mut self) -> ShardsRefMut<'_> {
        let (count, blocks) = (self.count, self.shard_len / 64);
        ShardsRefMut::new(count, blocks, self.all_mut().as_chunks_mut().0)
    }

    /// Turns a polynomial's values at the points of a row into its coefficients. Only the first `used` may differ
    /// from zero. The parity is row 0.
    fn interpolate(&mut self, row: usize, used: usize) {
        let span = self.count;
        DefaultEngine::new().ifft(&mut self.for_engine(), 0, span, used, row * span);
    }

    /// Does as [`interpolate`](Self::interpolate), but adds the coefficients to `sum`, and leaves these shards spoilt.
    /// `see` is called with each of the first `used` while it is in the cache.
    ///
    /// The transform's first steps join only neighbours, and its others only shards that are a multiple of `TILE`
    /// apart. In a Cantor basis both are smaller transforms, so this passes through memory twice and not six times.
    fn interpolate_into(&mut self, sum: &mut Shards, row: usize, used: usize, mut see: impl FnMut(&[u8])) {
        let (span, width) = (self.count, self.count.min(TILE));
        for start in (0..used).step_by(width) {
            let end = used.min(start + width);
            (start..end).for_each(|nth| see(self.get(nth)));
            DefaultEngine::new().ifft(&mut self.for_engine(), start, width, end - start, row * span + start);
        }
        let mut tile = Shards::zeros(span / width, self.shard_len);
        for column in 0..width {
            let spaced = || (column..span).step_by(width).enumerate();
            spaced().for_each(|(place, nth)| tile.get_mut(place).copy_from_slice(self.get(nth)));
            tile.interpolate(row, used.div_ceil(width));
            spaced().for_each(|(place, nth)| add(sum.get_mut(nth), tile.get(place)));
        }
    }

    /// Undoes [`interpolate`](Self::interpolate), for the row's first `wanted` points.
    fn evaluate(&mut self, row: usize, wanted: usize) {
        let span = self.count;
        DefaultEngine::new().fft(&mut self.for_engine(), 0, span, wanted, row * span);
    }

    /// Multiplies a shard by the element that has this logarithm.
    fn scale(&mut self, nth: usize, logarithm: u16) {
        DefaultEngine::new().mul(self.get_mut(nth).as_chunks_mut().0, logarithm);
    }
}

/// Adds `other` to `sum`. In this field that is also subtracting.
fn add(sum: &mut [u8], other: &[u8]) {
    sum.iter_mut().zip(other).for_each(|(sum, other)| *sum ^= other);
}

/// The parity of some data, and the CRC of each of the data's shards.
pub struct Parity {
    /// A whole row, of which the first `count` are the parity.
    shards: Shards,
    count: usize,
    pub checksums: Vec<u32>,
}

/// Computes parity as the data goes by. It need not know in advance how much there will be.
pub struct ParityEncoder {
    /// The row that is being filled, of which `filled` bytes are.
    row: Shards,
    filled: usize,
    /// The sum of the earlier rows' polynomials.
    sum: Option<Shards>,
    checksums: Vec<u32>,
    /// How many shards come before the first that it was given.
    skipped: usize,
}

impl ParityEncoder {
    pub fn new(shard_len: usize) -> ParityEncoder {
        ParityEncoder::after(0, shard_len)
    }

    /// Makes an encoder for the data after the first `skipped` shards, a multiple of [`MAX_PARITY_SHARDS`].
    pub fn after(skipped: usize, shard_len: usize) -> ParityEncoder {
        let row = Shards::zeros(MAX_PARITY_SHARDS, shard_len);
        ParityEncoder { row, filled: 0, sum: None, checksums: Vec::new(), skipped }
    }

    /// Takes over from `next`, which was given the data that follows this one's. Both must have closed their last row.
    pub fn append(&mut self, next: ParityEncoder) {
        assert!(self.filled + next.filled == 0 && self.skipped + self.checksums.len() == next.skipped);
        let (sum, other) = self.sum.as_mut().zip(next.sum).expect("both have data");
        add(sum.all_mut(), other.all());
        self.checksums.extend(next.checksums);
    }

    /// Cuts the data into shorter shards. There must be no more of them than a row has.
    pub fn shorten_shards(&mut self, shard_len: usize) {
        assert!(shard_len == self.row.shard_len || self.sum.is_none());
        assert!(self.filled <= shard_len * self.row.count);
        self.row.shard_len = shard_len;
    }

    /// Appends data, which must stay within [`MAX_DATA_SHARDS`].
    pub fn push(&mut self, mut data: &[u8]) {
        while !data.is_empty() {
            if self.filled == self.row.all().len() {
                self.close_row();
            }
            let room = &mut self.row.all_mut()[self.filled..];
            let part = data.split_off(..room.len().min(data.len())).expect("it is no longer than the data");
            room[..part.len()].copy_from_slice(part);
            self.filled += part.len();
        }
    }

    /// Fills the last shard with zeros.
    pub fn pad(&mut self) {
        let end = self.filled.next_multiple_of(self.row.shard_len);
        self.row.all_mut()[self.filled..end].fill(0);
        self.filled = end;
    }

    /// Does the work on the open row. If that is not full, no more data may follow, and there must be several rows.
    pub fn close_row(&mut self) {
        let (used, row) = (self.filled / self.row.shard_len, &mut self.row);
        let number = 1 + (self.skipped + self.checksums.len()) / row.count;
        let sum = self.sum.get_or_insert_with(|| Shards::zeros_to_add_to(row.count, row.shard_len));
        row.all_mut()[self.filled..].fill(0);
        row.interpolate_into(sum, number, used, |shard| self.checksums.push(crc32fast::hash(shard)));
        self.filled = 0;
    }

    /// Returns `count` shards of parity, from 1 to [`MAX_PARITY_SHARDS`]. There must be some data.
    pub fn finish(mut self, count: usize) -> Parity {
        self.pad();
        if self.sum.is_none() {
            // Little data has rows that are only as long as the parity needs, which is much less work.
            let row = Shards::zeros(count.next_power_of_two(), self.row.shard_len);
            let (data, len) = (std::mem::replace(&mut self.row, row), std::mem::take(&mut self.filled));
            self.push(&data.all()[..len]);
        }
        if self.filled > 0 {
            self.close_row();
        }
        let mut shards = self.sum.expect("a row was closed");
        shards.evaluate(0, count);
        Parity { shards, count, checksums: self.checksums }
    }
}

impl Parity {
    pub fn shard(&self, nth: usize) -> &[u8] {
        self.shards.get(nth)
    }

    /// Restores the data shards that are `lost`, in ascending order. This must be the parity of the data with zeros
    /// in their place, and becomes that of the restored data. `stored` gives the true parity's shards, and must
    /// have at least as many as are lost.
    ///
    /// The true parity differs from this one by a sum of fractions, with a pole at each lost shard's point.
    /// Multiplied by the *locator*, which is zero at the points of all missing shards, that is a polynomial of low
    /// degree which is known at every point of the parity. Its value at a pole gives that shard, as in Forney's
    /// algorithm.
    pub fn restore<'a>(&mut self, lost: &[usize], stored: impl Fn(usize) -> Option<&'a [u8]>) -> Shards {
        let (span, shard_len) = (self.shards.count, self.shards.shard_len);
        let mut restored = Shards::zeros(lost.len(), shard_len);
        if lost.is_empty() {
            return restored;
        }
        let stored = |nth| if nth < self.count { stored(nth) } else { None };
        let missing = (0..span).filter(|&nth| stored(nth).is_none());
        let locator = locator_logarithms(missing.chain(lost.iter().map(|nth| span + nth)));

        let mut polynomial = Shards::zeros_to_add_to(span, shard_len);
        for nth in 0..self.count {
            let Some(shard) = stored(nth) else { continue };
            polynomial.get_mut(nth).copy_from_slice(shard);
            add(polynomial.get_mut(nth), self.shards.get(nth));
            polynomial.scale(nth, locator[nth]);
        }
        polynomial.interpolate(0, self.count);

        let mut values = Shards::zeros(span, shard_len);
        let mut change = Shards::zeros_to_add_to(span, shard_len);
        let mut done = 0;
        for in_row in lost.chunk_by(|one, next| one / span == next / span) {
            let (row, used) = (1 + in_row[0] / span, in_row[in_row.len() - 1] % span + 1);
            values.all_mut().copy_from_slice(polynomial.all());
            values.evaluate(row, used);
            for (place, nth) in (done..).zip(in_row) {
                // A shard's fraction has the number of its row for a factor.
                let divisor = u32::from(locator[span + nth]) + u32::from(tables::get_exp_log().log[row]);
                restored.get_mut(place).copy_from_slice(values.get(nth % span));
                restored.scale(place, GF_MODULUS - (divisor % u32::from(GF_MODULUS)) as u16);
            }
            values.all_mut().fill(0);
            for (place, nth) in (done..).zip(in_row) {
                values.get_mut(nth % span).copy_from_slice(restored.get(place));
                self.checksums[*nth] = crc32fast::hash(restored.get(place));
            }
            values.interpolate_into(&mut change, row, used, |_| {});
            done += in_row.len();
        }
        change.evaluate(0, self.count);
        add(self.shards.all_mut(), change.all());
        restored
    }
}

/// Returns, for each point of the field, the logarithm of the product of its differences from all `roots` but itself.
fn locator_logarithms(roots: impl Iterator<Item = usize>) -> Box<[u16; GF_ORDER]> {
    let mut logarithms = crate::util::zeroed::<[u16; GF_ORDER]>();
    roots.for_each(|root| logarithms[root] = 1);
    DefaultEngine::eval_poly(&mut logarithms, GF_ORDER);
    logarithms
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::tests::Random;

    const SHARD_LEN: usize = 64;

    fn parity_of(data: &[u8], count: usize) -> Parity {
        let mut encoder = ParityEncoder::new(SHARD_LEN);
        data.chunks(1000).for_each(|chunk| encoder.push(chunk));
        encoder.finish(count)
    }

    /// The crate's rows are as long as the parity needs, and it has another code for more parity than data.
    #[test]
    fn the_code_is_the_crates() {
        let mut random = Random::new(1);
        for (shards, count) in [(1, 1), (5, 3), (100, 7), (4096, 200), (10_000, 3000)] {
            let data: Vec<u8> = (0..shards * SHARD_LEN).map(|_| random.byte()).collect();
            let theirs = reed_solomon_simd::encode(shards, count, data.chunks(SHARD_LEN)).unwrap();
            let ours = parity_of(&data, count);
            assert!(
                theirs.iter().enumerate().all(|(nth, shard)| shard == ours.shard(nth)),
                "{shards} + {count}"
            );
        }
    }

    #[test]
    fn any_shards_come_back_up_to_the_number_of_the_parity() {
        let mut random = Random::new(2);
        let sizes = [
            (1, 1),
            (1, 10),
            (3, 1032),
            (40, 3),
            (256, 16),
            (4097, 205),
            (4096, 4096),
            (MAX_DATA_SHARDS, 614),
        ];
        for (shards, count) in sizes {
            let data: Vec<u8> = (0..shards * SHARD_LEN).map(|_| random.byte()).collect();
            let whole = parity_of(&data, count);
            for losses in [1, count.div_ceil(2), count] {
                let mut is_lost = vec![false; shards + count];
                let mut order: Vec<_> = (0..is_lost.len()).collect();
                for _ in 0..losses {
                    is_lost[order.swap_remove(random.below(order.len()))] = true;
                }
                let lost: Vec<_> = (0..shards).filter(|&nth| is_lost[nth]).collect();
                let mut left = data.clone();
                lost.iter().for_each(|nth| left[nth * SHARD_LEN..][..SHARD_LEN].fill(0));

                let mut parity = parity_of(&left, count);
                let restored =
                    parity.restore(&lost, |nth| (!is_lost[shards + nth]).then(|| whole.shard(nth)));
                for (place, nth) in lost.iter().enumerate() {
                    assert_eq!(
                        restored.get(place),
                        &data[nth * SHARD_LEN..][..SHARD_LEN],
                        "{shards} + {count}"
                    );
                }
                assert!((0..count).all(|nth| parity.shard(nth) == whole.shard(nth)));
                assert!(parity.checksums == whole.checksums);
            }
        }
    }
}
