//! The required features: what a reader must know, beyond the format's version, to open an archive.

use crate::codec::Method;

/// A required feature. Its value is the number of its bit in the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    Lz = 1,
}

impl Feature {
    const ALL: [Feature; 1] = [Feature::Lz];

    pub fn name(self) -> &'static str {
        match self {
            Feature::Lz => "lz",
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
    /// Returns every feature that an archive written with `method` may use.
    pub fn for_method(method: Method) -> Features {
        matches!(method, Method::Lz(_)).then_some(Feature::Lz).into_iter().collect()
    }

    /// Fails with the number of the lowest bit that this version does not know.
    pub fn from_bits(bits: u32) -> Result<Features, u32> {
        match bits & !Features::from_iter(Feature::ALL).0 {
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

    pub fn iter(self) -> impl Iterator<Item = Feature> {
        Feature::ALL.into_iter().filter(move |&feature| self.contains(feature))
    }
}

impl FromIterator<Feature> for Features {
    fn from_iter<I: IntoIterator<Item = Feature>>(features: I) -> Features {
        Features(features.into_iter().fold(0, |bits, feature| bits | feature.bit()))
    }
}
