//! The fixed parts of a zip file's headers and end records, as they lie in the file.

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes};

pub type Signature = [u8; 4];

/// The signature of a data descriptor. It also begins the first part of a zip file that may have several.
pub const DESCRIPTOR_SIGNATURE: Signature = *b"PK\x07\x08";

pub const IS_ENCRYPTED: u16 = 1;
/// The flag that says that the CRC and the sizes follow the data.
pub const HAS_DESCRIPTOR: u16 = 1 << 3;
pub const IS_UTF8: u16 = 1 << 11;

/// In place of a size or offset, this says that the value is in a Zip64 field or record.
pub const SEE_ZIP64: u32 = u32::MAX;

pub const UNIX: u8 = 3;
pub const MACOS: u8 = 19;

pub const DOS_READ_ONLY: u32 = 0x01;
pub const DOS_DIRECTORY: u32 = 0x10;

/// A record that begins with a signature.
pub trait HasSignature: Sized + FromBytes + IntoBytes + Immutable {
    const SIGNATURE: Signature;
    const LEN: u64 = size_of::<Self>() as u64;

    /// Parses the record at the start of `bytes`, if there is a whole one.
    fn parse(bytes: &[u8]) -> Option<Self> {
        let (record, _) = Self::read_from_prefix(bytes).ok()?;
        bytes.starts_with(&Self::SIGNATURE).then_some(record)
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct DosTime {
    pub time: U16,
    pub date: U16,
}

/// What both of a member's headers have.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Common {
    pub version_needed: U16,
    pub flags: U16,
    pub method: U16,
    pub modified: DosTime,
    pub crc: U32,
    pub compressed_size: U32,
    pub size: U32,
    pub name_len: U16,
    pub extra_len: U16,
}

impl Common {
    pub fn has(&self, flag: u16) -> bool {
        self.flags.get() & flag != 0
    }
}

/// A member's local header. The name, the extra fields and the data follow.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct LocalHeader {
    pub signature: Signature,
    pub common: Common,
}

impl HasSignature for LocalHeader {
    const SIGNATURE: Signature = *b"PK\x03\x04";
}

impl LocalHeader {
    /// Returns the length including the name and extra fields.
    pub fn full_len(&self) -> u64 {
        Self::LEN + u64::from(self.common.name_len.get()) + u64::from(self.common.extra_len.get())
    }
}

/// A member's header in the central directory. The name, the extra fields and the comment follow.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct CentralHeader {
    pub signature: Signature,
    pub version: u8,
    pub system: u8,
    pub common: Common,
    pub comment_len: U16,
    pub disk: U16,
    pub internal_attributes: U16,
    pub attributes: U32,
    pub offset: U32,
}

impl HasSignature for CentralHeader {
    const SIGNATURE: Signature = *b"PK\x01\x02";
}

impl CentralHeader {
    /// Returns the length including the name, extra fields and comment.
    pub fn full_len(&self) -> u64 {
        let lens = [self.common.name_len, self.common.extra_len, self.comment_len];
        Self::LEN + lens.iter().map(|len| u64::from(len.get())).sum::<u64>()
    }
}

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Zip64End {
    pub signature: Signature,
    /// The length of all that follows this field, including any extensible data.
    pub rest_len: U64,
    pub version: U16,
    pub version_needed: U16,
    pub disk: U32,
    pub directory_disk: U32,
    pub count_on_disk: U64,
    pub count: U64,
    pub directory_len: U64,
    pub directory_offset: U64,
}

impl HasSignature for Zip64End {
    const SIGNATURE: Signature = *b"PK\x06\x06";
}

impl Zip64End {
    /// The bytes that `rest_len` does not count.
    pub const HEAD_LEN: u64 = 12;
}

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Zip64Locator {
    pub signature: Signature,
    pub disk: U32,
    pub offset: U64,
    pub disks: U32,
}

impl HasSignature for Zip64Locator {
    const SIGNATURE: Signature = *b"PK\x06\x07";
}

/// The end of central directory record. The comment follows.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct End {
    pub signature: Signature,
    pub disk: U16,
    pub directory_disk: U16,
    pub count_on_disk: U16,
    pub count: U16,
    pub directory_len: U32,
    pub directory_offset: U32,
    pub comment_len: U16,
}

impl HasSignature for End {
    const SIGNATURE: Signature = *b"PK\x05\x06";
}
