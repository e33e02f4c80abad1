//! Writing a zip file's headers, in one pass and without seeking.
//!
//! A member's compressed size is known only after its data, so it goes in a data descriptor. A reader of a
//! stream takes that to have 64-bit sizes if the local header has a Zip64 field (APPNOTE 4.3.9.2). So the
//! local header has one whenever either size could need it.

use std::io::{self, Write};

use zerocopy::IntoBytes;

use super::content::Method;
use super::fields::{self, DOS_TIMES, Owner};
use super::records::{
    CentralHeader, Common, DESCRIPTOR_SIGNATURE, DOS_DIRECTORY, End, HAS_DESCRIPTOR, HasSignature, IS_UTF8,
    LocalHeader, SEE_ZIP64, UNIX, Zip64End, Zip64Locator,
};
use super::{DIRECTORY, FILE, SYMLINK};
use crate::format::{EntryKind, EntryPath, Metadata};
use crate::util::{Error, Growing, Result};

/// The versions of APPNOTE that brought deflate and Zip64.
const USUAL_VERSION: u8 = 20;
const ZIP64_VERSION: u8 = 45;

pub struct ZipWriter<W> {
    out: Counting<W>,
    /// The deflate level.
    level: u8,
    /// The central directory so far.
    directory: Vec<u8>,
    count: u64,
    has_zip64: bool,
}

struct Member<'a> {
    name: &'a [u8],
    metadata: &'a Metadata,
    kind_bits: u32,
    offset: u64,
    has_wide_sizes: bool,
    crc: u32,
    size: u64,
    compressed_size: u64,
}

fn needs_zip64(value: u64) -> bool {
    value >= SEE_ZIP64.into()
}

/// Returns an upper bound on the deflated size. Level 1 may spend nine bits on a byte, and the others store
/// what they cannot shrink.
fn most_deflated(size: u64, level: u8) -> u64 {
    size.saturating_add(if level == 1 { size / 7 } else { size / 256 })
}

fn narrow(value: u64) -> u32 {
    value.try_into().unwrap_or(SEE_ZIP64)
}

impl<W: Write> ZipWriter<W> {
    pub fn new(out: W, level: u8) -> ZipWriter<W> {
        ZipWriter {
            out: Counting { out, position: 0 },
            level,
            directory: Vec::new(),
            count: 0,
            has_zip64: false,
        }
    }

    /// Adds a directory. The path must leave room for a `/` in 65,535 bytes.
    pub fn add_directory(&mut self, path: &EntryPath, metadata: &Metadata) -> Result<()> {
        let name = [path.as_bytes(), b"/"].concat();
        let member = Member::new(&name, metadata, DIRECTORY, self.out.position, 0);
        self.put(&member.local_header())?;
        self.list(&member)
    }

    /// Adds a file or symbolic link. `deflate` writes its `size` bytes compressed, and returns their CRC.
    pub fn add_deflated(
        &mut self,
        path: &EntryPath,
        kind: &EntryKind,
        metadata: &Metadata,
        size: u64,
        deflate: impl FnOnce(&mut dyn Write) -> Result<u32>,
    ) -> Result<()> {
        let kind_bits = if *kind == EntryKind::File { FILE } else { SYMLINK };
        let mut member = Member::new(path.as_bytes(), metadata, kind_bits, self.out.position, size);
        member.has_wide_sizes = needs_zip64(most_deflated(size, self.level));
        self.put(&member.local_header())?;
        let start = self.out.position;
        member.crc = deflate(&mut self.out)?;
        member.compressed_size = self.out.position - start;
        // Only a file of very many tiny pieces can grow by more than was allowed for.
        member.has_wide_sizes |= needs_zip64(member.compressed_size);
        self.put(&member.descriptor())?;
        self.list(&member)
    }

    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.out.write_all(bytes).map_err(|error| Error::io("write", error))
    }

    fn list(&mut self, member: &Member<'_>) -> Result<()> {
        let header = member.central_header();
        self.directory.room_for(header.len(), 0)?.extend(header);
        self.count += 1;
        self.has_zip64 |= member.has_wide_sizes;
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        let (directory, offset) = (std::mem::take(&mut self.directory), self.out.position);
        let len = directory.len() as u64;
        self.put(&directory)?;
        let count = u16::try_from(self.count).unwrap_or(u16::MAX);
        if self.has_zip64 || count == u16::MAX || needs_zip64(offset) || needs_zip64(len) {
            let end = Zip64End {
                signature: Zip64End::SIGNATURE,
                rest_len: (Zip64End::LEN - Zip64End::HEAD_LEN).into(),
                version: u16::from(ZIP64_VERSION).into(),
                version_needed: u16::from(ZIP64_VERSION).into(),
                disk: 0.into(),
                directory_disk: 0.into(),
                count_on_disk: self.count.into(),
                count: self.count.into(),
                directory_len: len.into(),
                directory_offset: offset.into(),
            };
            let locator = Zip64Locator {
                signature: Zip64Locator::SIGNATURE,
                disk: 0.into(),
                offset: self.out.position.into(),
                disks: 1.into(),
            };
            self.put(end.as_bytes())?;
            self.put(locator.as_bytes())?;
        }
        let end = End {
            signature: End::SIGNATURE,
            disk: 0.into(),
            directory_disk: 0.into(),
            count_on_disk: count.into(),
            count: count.into(),
            directory_len: narrow(len).into(),
            directory_offset: narrow(offset).into(),
            comment_len: 0.into(),
        };
        self.put(end.as_bytes())?;
        self.out.flush().map_err(|error| Error::io("write", error))
    }
}

impl<'a> Member<'a> {
    fn new(name: &'a [u8], metadata: &'a Metadata, kind_bits: u32, offset: u64, size: u64) -> Member<'a> {
        Member { name, metadata, kind_bits, offset, has_wide_sizes: false, crc: 0, size, compressed_size: 0 }
    }

    fn version(&self) -> u8 {
        if self.has_wide_sizes || needs_zip64(self.offset) { ZIP64_VERSION } else { USUAL_VERSION }
    }

    fn common(&self, crc: u32, compressed_size: u64, size: u64, extra: &[u8]) -> Common {
        let (method, mut flags) =
            if self.kind_bits == DIRECTORY { (Method::STORE, 0) } else { (Method::DEFLATE, HAS_DESCRIPTOR) };
        // Code pages agree only on this part of ASCII.
        if str::from_utf8(self.name).is_ok() && !self.name.iter().all(|byte| (b' '..=b'}').contains(byte)) {
            flags |= IS_UTF8;
        }
        let [compressed_size, size] =
            [compressed_size, size].map(|size| if self.has_wide_sizes { SEE_ZIP64 } else { narrow(size) });
        Common {
            version_needed: u16::from(self.version()).into(),
            flags: flags.into(),
            method: method.0.into(),
            modified: fields::encode_dos_time(self.metadata.mtime()),
            crc: crc.into(),
            compressed_size: compressed_size.into(),
            size: size.into(),
            name_len: (self.name.len() as u16).into(),
            extra_len: (extra.len() as u16).into(),
        }
    }

    fn owner_field(&self) -> Vec<u8> {
        fields::encode_owner(Owner { uid: self.metadata.uid(), gid: self.metadata.gid() })
    }

    fn local_header(&self) -> Vec<u8> {
        let extra = [
            fields::encode_zip64(if self.has_wide_sizes { &[0, 0] } else { &[] }),
            fields::encode_extended_time(self.metadata.mtime()).unwrap_or_default(),
            self.owner_field(),
        ]
        .concat();
        let header = LocalHeader { signature: LocalHeader::SIGNATURE, common: self.common(0, 0, 0, &extra) };
        [header.as_bytes(), self.name, &extra].concat()
    }

    fn descriptor(&self) -> Vec<u8> {
        let width = if self.has_wide_sizes { 8 } else { 4 };
        let (compressed_size, size) = (self.compressed_size.to_le_bytes(), self.size.to_le_bytes());
        [&DESCRIPTOR_SIGNATURE, &self.crc.to_le_bytes(), &compressed_size[..width], &size[..width]].concat()
    }

    fn central_header(&self) -> Vec<u8> {
        let time = self.metadata.mtime();
        let needs_ntfs =
            time.nanoseconds() > 0 || !(*DOS_TIMES.start()..=i32::MAX.into()).contains(&time.seconds());
        let mut wide = if self.has_wide_sizes { vec![self.size, self.compressed_size] } else { Vec::new() };
        if needs_zip64(self.offset) {
            wide.push(self.offset);
        }
        let extra = [
            fields::encode_zip64(&wide),
            fields::encode_ntfs_time(time).filter(|_| needs_ntfs).unwrap_or_default(),
            self.owner_field(),
            fields::encode_extended_time(time).unwrap_or_default(),
        ]
        .concat();
        let dos_attributes = if self.kind_bits == DIRECTORY { DOS_DIRECTORY } else { 0 };
        let header = CentralHeader {
            signature: CentralHeader::SIGNATURE,
            version: self.version(),
            system: UNIX,
            common: self.common(self.crc, self.compressed_size, self.size, &extra),
            comment_len: 0.into(),
            disk: 0.into(),
            internal_attributes: 0.into(),
            attributes: ((self.kind_bits | self.metadata.mode()) << 16 | dos_attributes).into(),
            offset: narrow(self.offset).into(),
        };
        [header.as_bytes(), self.name, &extra].concat()
    }
}

struct Counting<W> {
    out: W,
    position: u64,
}

impl<W: Write> Write for Counting<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes).inspect(|&len| self.position += len as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

#[cfg(test)]
mod tests {
    use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

    use super::*;
    use crate::jobs::convert::deflate::Deflaters;

    /// Keeps all but the long writes, which stand for a member's data.
    struct Headers<'a>(&'a mut Vec<u8>);

    impl Write for Headers<'_> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            if bytes.len() < 1 << 20 {
                self.0.extend(bytes);
            }
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    #[test]
    fn deflate_grows_no_more_than_is_allowed_for() {
        let hasher = BuildHasherDefault::<DefaultHasher>::new();
        let data: Vec<_> = (0..1 << 15).flat_map(|nth: u32| hasher.hash_one(nth).to_le_bytes()).collect();
        for level in 1..=9 {
            let grown = Deflaters::new(level).chunk(&data, true).bytes.len() as u64;
            assert!(
                (data.len() as u64..=most_deflated(data.len() as u64, level)).contains(&grown),
                "{level}: {grown}"
            );
        }
    }

    #[test]
    fn a_member_whose_compressed_size_alone_passes_4_gib_is_zip64_throughout() {
        let (size, compressed_size, mut bytes) = ((4 << 30) - 1000, 4097_u64 << 20, Vec::new());
        let (mut zip, metadata) = (ZipWriter::new(Headers(&mut bytes), 6), Metadata::new(0o644));
        let data = |out: &mut dyn Write| {
            let mebibyte = vec![0; 1 << 20];
            (0..compressed_size >> 20).for_each(|_| out.write_all(&mebibyte).unwrap());
            Ok(7)
        };
        zip.add_deflated(&EntryPath::new("a").unwrap(), &EntryKind::File, &metadata, size, data).unwrap();
        zip.add_directory(&EntryPath::new("b").unwrap(), &metadata).unwrap();
        zip.finish().unwrap();

        let mut rest = &bytes[..];
        let mut take = |len: u64| rest.split_off(..len as usize).unwrap();
        let wide = |extra: &[u8]| fields::zip64_values(extra).collect::<Vec<_>>();
        let numbers =
            |common: Common| (common.version_needed.get(), common.size.get(), common.compressed_size.get());

        let local = LocalHeader::parse(take(LocalHeader::LEN)).unwrap();
        assert_eq!(numbers(local.common), (45, u32::MAX, u32::MAX));
        assert_eq!(wide(&take(local.full_len() - LocalHeader::LEN)[1..]), [0, 0]);
        assert_eq!(
            take(24),
            [*b"PK\x07\x08\x07\0\0\0", compressed_size.to_le_bytes(), size.to_le_bytes()].concat()
        );
        let second_offset = local.full_len() + compressed_size + 24;
        let second = LocalHeader::parse(take(LocalHeader::LEN)).unwrap();
        assert_eq!(numbers(second.common), (45, 0, 0));
        take(second.full_len() - LocalHeader::LEN);

        let central = CentralHeader::parse(take(CentralHeader::LEN)).unwrap();
        assert_eq!(numbers(central.common), (45, u32::MAX, u32::MAX));
        assert_eq!(wide(&take(central.full_len() - CentralHeader::LEN)[1..]), [size, compressed_size]);
        let central = CentralHeader::parse(take(CentralHeader::LEN)).unwrap();
        assert_eq!((numbers(central.common), central.offset.get()), ((45, 0, 0), u32::MAX));
        assert_eq!(wide(&take(central.full_len() - CentralHeader::LEN)[2..]), [second_offset]);

        let end = Zip64End::parse(take(Zip64End::LEN)).unwrap();
        assert_eq!((end.count.get(), end.directory_offset.get()), (2, second_offset + second.full_len()));
        let locator = Zip64Locator::parse(take(Zip64Locator::LEN)).unwrap();
        assert_eq!(locator.offset.get(), end.directory_offset.get() + end.directory_len.get());
        assert_eq!(End::parse(take(End::LEN)).unwrap().directory_offset.get(), u32::MAX);
    }
}
