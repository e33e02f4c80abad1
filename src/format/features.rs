//! The required features: what a reader must know, beyond the format's version, to open an archive.

use crate::codec::{Method, Scheme, Segment};

/// A required feature. Its value is the number of its bit in the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    Lz = 1,
    Dictionary = 2,
    Dedup = 3,
}

impl Feature {
    const ALL: [Feature; 3] = [Feature::Lz, Feature::Dictionary, Feature::Dedup];

    pub fn name(self) -> &'static str {
        match self {
            Feature::Lz => "lz",
            Feature::Dictionary => "dictionary",
            Feature::Dedup => "dedup",
        }
    }

    fn bit(self) -> u32 {
        1 << self as u32
    }
}

/// A set of features that this version knows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Features(u32);

impl Features {
    pub fn all() -> Features {
        Features::from_iter(Feature::ALL)
    }

    /// Returns every feature that an archive written with `scheme` may use.
    pub fn for_scheme(scheme: Scheme) -> Features {
        let lz = matches!(scheme.method(), Method::Lz(_)).then_some(Feature::Lz);
        let dictionary = scheme.small_block_len().map(|_| Feature::Dictionary);
        let dedup = scheme.deduplicates().then_some(Feature::Dedup);
        [lz, dictionary, dedup].into_iter().flatten().collect()
    }

    /// Returns the features that `segment` uses.
    pub fn for_segment(segment: &Segment) -> Features {
        let lz = segment.uses_lz().then_some(Feature::Lz);
        lz.into_iter().chain(segment.small_block_len().map(|_| Feature::Dictionary)).collect()
    }

    /// Fails with the number of the lowest bit that this version does not know.
    pub fn from_bits(bits: u32) -> Result<Features, u32> {
        match bits & !Features::all().0 {
            0 => Ok(Features(bits)),
            unknown => Err(unknown.trailing_zeros()),
        }
    }

    pub fn bits(self) -> u32 {
        self.0
    }

    pub fn contains(self, feature: Feature) -> bool {
        self.0 & feature.bit() != 0
    }

    /// Whether it has every feature that `others` has.
    pub fn include(self, others: Features) -> bool {
        others.0 & !self.0 == 0
    }

    pub fn iter(self) -> impl Iterator<Item = Feature> {
        Feature::ALL.into_iter().filter(move |&feature| self.contains(feature))
    }
}

impl FromIterator<Feature> for Features {
    fn from_iter<I: IntoIterator<Item = Feature>>(features: I) -> Features {
        Features(features.into_iter().fold(0, |bits, feature| bits | feature.bit()))
    }
}
