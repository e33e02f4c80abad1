//! Errors in decoding bytes, which do not yet name a file or an offset.

/// The reason that some bytes could not be read. Callers add where the bytes came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    /// They break a rule of the format.
    #[error("{0}")]
    Damaged(&'static str),
    /// They do not have the checksum stored for them.
    #[error("checksum is {actual:08x} but should be {expected:08x}")]
    Checksum {
        /// The stored checksum.
        expected: u32,
        /// The checksum of the bytes.
        actual: u32,
    },
    /// They may be sound, but this build lacks the named cargo feature.
    #[error("this build of phz lacks the {0} feature")]
    NotBuilt(&'static str),
}

/// Fails with [`Fault::Damaged`] unless `holds`.
#[inline]
pub fn require(holds: bool, otherwise: &'static str) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::Damaged(otherwise)) }
}

/// Fails with [`Fault::Checksum`] unless the two agree.
#[inline]
pub fn check_crc(expected: u32, actual: u32) -> Result<(), Fault> {
    // A fuzzer cannot guess checksums, and must reach the code behind them.
    if expected == actual || cfg!(fuzzing) { Ok(()) } else { Err(Fault::Checksum { expected, actual }) }
}
