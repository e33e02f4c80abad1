//! Estimates made from a sample of the data. They use only integers, so that every machine gets the same
//! result.

/// Returns up to `places` short stretches, spread evenly over `bytes`. They cover all of a short input.
fn sample(bytes: &[u8], places: usize) -> impl Iterator<Item = &[u8]> {
    const PLACE_LEN: usize = 32;
    bytes
        .chunks(bytes.len().div_ceil(places).max(PLACE_LEN))
        .map(|place| &place[..place.len().min(PLACE_LEN)])
}

/// Whether more than one byte in 64 is a control code that text does not have.
pub fn is_binary(bytes: &[u8]) -> bool {
    let (mut sampled, mut controls) = (0, 0);
    for place in sample(bytes, 128) {
        sampled += place.len();
        // A narrow sum lets the loop use vectors.
        controls += usize::from(place.iter().map(|&byte| u8::from(byte < b'\t')).sum::<u8>());
    }
    controls * 64 > sampled
}

/// The [`collision_rate`] of random bytes.
const RANDOM_COLLISION_RATE: u64 = 256;
const LONG_ENOUGH_TO_SAMPLE: usize = 4 << 10;

/// Estimates the chance that two of the bytes are equal, in 65,536ths. The higher it is, the better they
/// compress.
pub fn collision_rate(bytes: &[u8]) -> u64 {
    let (mut counts, mut sampled, mut equal_pairs) = ([0; 256], 0, 0);
    for place in sample(bytes, 48) {
        sampled += place.len() as u64;
        for &byte in place {
            equal_pairs += counts[usize::from(byte)];
            counts[usize::from(byte)] += 1;
        }
    }
    let pairs = sampled * sampled.saturating_sub(1) / 2;
    (equal_pairs << 16) / pairs.max(1)
}

/// Whether a long stream samples as random, which spares compressed data the cost of a histogram. A code
/// could save about 1% of such a stream.
pub fn looks_random(stream: &[u8]) -> bool {
    // The first 128 bytes are enough to rule out most streams.
    stream.len() >= LONG_ENOUGH_TO_SAMPLE
        && collision_rate(&stream[..128]) < RANDOM_COLLISION_RATE * 3 / 2
        && collision_rate(stream) < RANDOM_COLLISION_RATE * 11 / 10
}
