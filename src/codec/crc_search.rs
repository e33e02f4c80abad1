//! Searching with CRC-32: for the place of some bytes, and for the bit that changed in them.
//!
//! Both rest on this: the CRC of some bytes, XORed with that of as many zeros, is linear in those bytes.

/// The CRC's polynomial, with its lowest bit for the highest power.
const POLYNOMIAL: u32 = 0xedb8_8320;

/// The CRC of a window that moves through data one byte at a time.
pub struct RollingCrc {
    of_zeros: u32,
    /// What each byte adds as it enters the window.
    entering: [u32; 256],
    /// What each byte would add from just before the window.
    leaving: [u32; 256],
}

impl RollingCrc {
    pub fn new(window_len: usize) -> RollingCrc {
        let followed_by = |zeros: usize| {
            let mut bytes = vec![0; 1 + zeros];
            let of_zeros = crc32fast::hash(&bytes);
            std::array::from_fn(|byte| {
                bytes[0] = byte as u8;
                crc32fast::hash(&bytes) ^ of_zeros
            })
        };
        let of_zeros = crc32fast::hash(&vec![0; window_len]);
        RollingCrc { of_zeros, entering: followed_by(0), leaving: followed_by(window_len) }
    }

    /// Given a window's `crc`, returns that of the window one byte further on.
    #[inline]
    pub fn roll(&self, crc: u32, leaving: u8, entering: u8) -> u32 {
        let linear = crc ^ self.of_zeros;
        let longer = linear >> 8 ^ self.entering[usize::from(linear as u8 ^ entering)];
        longer ^ self.leaving[usize::from(leaving)] ^ self.of_zeros
    }
}

/// One bit of some bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bit {
    pub byte: usize,
    pub mask: u8,
}

impl Bit {
    /// Returns the bit whose flipping gives `bytes` the `expected` CRC, if there is one.
    ///
    /// Any other damage to 4 KiB passes for one bit with a chance of 1 in 131,072, and that CRC is then blind to it.
    /// So the caller must check the result in another way.
    pub fn flipped_in(bytes: &[u8], expected: u32) -> Option<Bit> {
        let (difference, mut change) = (crc32fast::hash(bytes) ^ expected, POLYNOMIAL);
        for from_end in 0..bytes.len() * 8 {
            if change == difference {
                return Some(Bit { byte: bytes.len() - 1 - from_end / 8, mask: 0x80 >> (from_end % 8) });
            }
            change = (change >> 1) ^ ((change & 1) * POLYNOMIAL);
        }
        None
    }

    pub fn flip(self, bytes: &mut [u8]) {
        bytes[self.byte] ^= self.mask;
    }

    pub fn flip_copy(self, bytes: &[u8]) -> Vec<u8> {
        let mut copy = bytes.to_vec();
        self.flip(&mut copy);
        copy
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::tests::Random;

    #[test]
    fn rolling_gives_the_crc_of_every_window() {
        let mut random = Random::new(1);
        let (data, rolling) = ((0..2000).map(|_| random.byte()).collect::<Vec<_>>(), RollingCrc::new(512));
        let mut crc = crc32fast::hash(&data[..512]);
        for window in data.windows(513) {
            crc = rolling.roll(crc, window[0], window[512]);
            assert_eq!(crc, crc32fast::hash(&window[1..]));
        }
    }

    #[test]
    fn one_flipped_bit_is_found_and_two_are_not() {
        let mut random = Random::new(2);
        let mut data: Vec<u8> = (0..100).map(|_| random.byte()).collect();
        let crc = crc32fast::hash(&data);
        assert_eq!(Bit::flipped_in(&data, crc), None);
        for bit in (0..800).map(|nth| Bit { byte: nth / 8, mask: 1 << (nth % 8) }) {
            bit.flip(&mut data);
            assert_eq!(Bit::flipped_in(&data, crc), Some(bit));
            let mut twice = data.clone();
            twice[(bit.byte + 7) % 100] ^= 4;
            assert_eq!(Bit::flipped_in(&twice, crc), None);
            bit.flip(&mut data);
        }
    }
}
