//! CRC-32 of long data.
//!
//! crc32fast is fast where the processor can multiply without carries. WebAssembly cannot, and tables would take
//! longer than decoding. So there the data is first *folded* to a short remainder with the same CRC, by XOR alone.
//! The idea is that of Sam Russell's Chorba.
//!
//! The CRC's polynomial divides x^300 + x^155 + x^117 + x^89 + 1. Squaring that only doubles its exponents, so they
//! may count words instead of bits. Adding a multiple of the polynomial changes no CRC. So a word can be made zero
//! by XORing it into the words that lie 145, 183, 211 and 300 further on.

const WORD_LEN: usize = 8;
const DISTANCES: [usize; 4] = [145 * WORD_LEN, 183 * WORD_LEN, 211 * WORD_LEN, 300 * WORD_LEN];
/// The last bytes, which cannot be folded into later ones.
const REMAINDER_LEN: usize = DISTANCES[3];
/// No byte of a run depends on another of that run, so its loop can use vectors.
const RUN_LEN: usize = 1024;
/// How much is folded before the window's end is moved to its start. The window fits the first-level cache.
const LAP_LEN: usize = 16 * RUN_LEN;

const _: () = assert!(RUN_LEN <= DISTANCES[0]);

pub fn crc32(data: &[u8]) -> u32 {
    if cfg!(target_family = "wasm") { by_folding(data) } else { crc32fast::hash(data) }
}

fn by_folding(data: &[u8]) -> u32 {
    if data.len() < 2 * REMAINDER_LEN {
        return crc32fast::hash(data);
    }
    let (body, remainder) = data.split_at(data.len() - REMAINDER_LEN);
    // The window starts with the last bytes that were folded, and has room for a lap after them.
    let mut window = [0; REMAINDER_LEN + LAP_LEN];
    // The CRC inverts the data's first four bytes. These reach those bytes, and no others.
    window[..4].fill(0xff);
    for lap in body.chunks(LAP_LEN) {
        for (nth, run) in lap.chunks(RUN_LEN).enumerate() {
            let (before, out) = window.split_at_mut(REMAINDER_LEN + nth * RUN_LEN);
            let [a, b, c, d] = DISTANCES.map(|distance| &before[before.len() - distance..][..run.len()]);
            for (at, out) in out[..run.len()].iter_mut().enumerate() {
                *out = run[at] ^ a[at] ^ b[at] ^ c[at] ^ d[at];
            }
        }
        window.copy_within(lap.len()..lap.len() + REMAINDER_LEN, 0);
    }

    let (before, out) = window.split_at_mut(REMAINDER_LEN);
    out[..REMAINDER_LEN].copy_from_slice(remainder);
    for distance in DISTANCES {
        out.iter_mut().zip(&before[REMAINDER_LEN - distance..]).for_each(|(out, folded)| *out ^= folded);
    }
    // This initial value leaves the first bytes as they are.
    let mut hasher = crc32fast::Hasher::new_with_initial(u32::MAX);
    hasher.update(&out[..REMAINDER_LEN]);
    hasher.finalize()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::tests::Random;

    #[test]
    fn folding_keeps_the_crc() {
        let mut random = Random::new(1);
        let data: Vec<u8> = (0..100_000).map(|_| random.byte()).collect();
        let edges =
            [2 * REMAINDER_LEN, REMAINDER_LEN + 3 * RUN_LEN, REMAINDER_LEN + LAP_LEN, data.len() - 20];
        for len in edges.into_iter().flat_map(|edge| edge - 20..=edge + 20).chain(0..5) {
            assert_eq!(by_folding(&data[..len]), crc32fast::hash(&data[..len]), "{len} bytes");
        }
    }
}
