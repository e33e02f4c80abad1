//! Reading a tar stream member by member: GNU, pax and ustar.

use std::io::{self, BufRead, Read};

use tar::Header;

use super::pax::{self, Records};
use super::sparse::Map;
use super::{BLOCK_LEN, malformed, padding};
use crate::error::{Error, ErrorKind, Result, escape};
use crate::format::{EntryKind, EntryPath, Metadata, Timestamp, compressor_of};

/// Room for the longest path, the most attributes, and a sparse map in pax form 0.
const MAX_EXTENSION_LEN: u64 = 8 << 20;

pub struct Member {
    /// `None` for the top directory, `./`.
    pub path: Option<EntryPath>,
    /// Or else why it cannot be stored.
    pub kind: Result<EntryKind, &'static str>,
    pub metadata: Metadata,
    /// Its stretches are the next bytes of the stream.
    pub map: Map,
    /// Whether it has access lists in a form other than attributes.
    pub has_text_acl: bool,
}

pub struct Members<R> {
    /// Limited to what is left of the current member's data.
    pub data: io::Take<R>,
    padding: u64,
    global: Records,
    has_begun: bool,
    /// Whether anything but zeros followed the end, as when tar files are joined or one is damaged.
    pub has_trailing_data: bool,
}

fn cut_short() -> Error {
    malformed("the tar file is cut short")
}

pub fn read_block(input: &mut impl Read, block: &mut [u8]) -> Result<()> {
    input.read_exact(block).map_err(|error| {
        if error.kind() == io::ErrorKind::UnexpectedEof { cut_short() } else { Error::io("read", error) }
    })
}

impl<R: BufRead> Members<R> {
    pub fn new(input: R) -> Members<R> {
        Members {
            data: input.take(0),
            padding: 0,
            global: Records::new(),
            has_begun: false,
            has_trailing_data: false,
        }
    }

    fn expect(&mut self, len: u64) {
        self.data.set_limit(len);
        self.padding = padding(len);
    }

    /// The next header, or `None` at the block of zeros that ends the archive.
    fn header(&mut self) -> Result<Option<Header>> {
        self.data.set_limit(self.data.limit().saturating_add(self.padding));
        io::copy(&mut self.data, &mut io::sink()).map_err(|error| Error::io("read", error))?;
        let mut block = Vec::with_capacity(BLOCK_LEN);
        self.data
            .get_mut()
            .take(BLOCK_LEN as u64)
            .read_to_end(&mut block)
            .map_err(|error| Error::io("read", error))?;
        let is_first = !std::mem::replace(&mut self.has_begun, true);
        match block.len() {
            BLOCK_LEN if block.iter().all(|&byte| byte == 0) => Ok(None),
            BLOCK_LEN if has_its_checksum(Header::from_byte_slice(&block)) => {
                Ok(Some(Header::from_byte_slice(&block).clone()))
            }
            _ if is_first => Err(not_a_tar_file(&block)),
            BLOCK_LEN => Err(malformed("a tar header fails its checksum")),
            _ => Err(cut_short()),
        }
    }

    /// Leaving the rest unread would also fail the program that writes it.
    fn read_to_end(&mut self) -> io::Result<()> {
        let input = self.data.get_mut();
        while let rest @ [_, ..] = input.fill_buf()? {
            self.has_trailing_data |= rest.iter().any(|&byte| byte != 0);
            let len = rest.len();
            input.consume(len);
        }
        Ok(())
    }

    fn extension(&mut self, header: &Header) -> Result<Vec<u8>> {
        let len = header.entry_size().map_err(|_| malformed("a tar header's size is malformed"))?;
        if len > MAX_EXTENSION_LEN {
            return Err(Error::new(
                ErrorKind::LimitExceeded,
                "a long name or pax header is past the limit of 8 MiB",
            ));
        }
        let mut bytes = vec![0; len as usize];
        self.expect(len);
        read_block(&mut self.data, &mut bytes).map(|()| bytes)
    }

    /// Skips what is left of the last member's data, and describes the next.
    pub fn next(&mut self) -> Result<Option<Member>> {
        let (mut records, mut long_name, mut long_link) = (Records::new(), None, None);
        let until_nul = |bytes: Vec<u8>| bytes.into_iter().take_while(|&byte| byte != 0).collect::<Vec<u8>>();
        let header = loop {
            let Some(header) = self.header()? else {
                return self.read_to_end().map(|()| None).map_err(|error| Error::io("read", error));
            };
            match header.entry_type().as_byte() {
                b'L' => long_name = Some(until_nul(self.extension(&header)?)),
                b'K' => long_link = Some(until_nul(self.extension(&header)?)),
                b'x' | b'X' => records = pax::parse(&self.extension(&header)?)?,
                b'g' => {
                    let new = pax::parse(&self.extension(&header)?)?;
                    for key in [&b"uid"[..], b"gid", b"mtime"] {
                        if let Some(record) = new.iter().rfind(|record| record.0 == key) {
                            self.global.retain(|old| old.0 != key);
                            // Each is parsed again for every member.
                            if record.1.len() > 64 {
                                return Err(malformed("a global pax header is malformed"));
                            }
                            self.global.push(record.clone());
                        }
                    }
                }
                _ => break header,
            }
        };
        records.splice(..0, self.global.iter().cloned());
        let name =
            value(&records, "GNU.sparse.name").or(value(&records, "path")).map(<[u8]>::to_vec).or(long_name);
        let name = name.unwrap_or_else(|| header.path_bytes().into_owned());
        let link = value(&records, "linkpath")
            .map(<[u8]>::to_vec)
            .or(long_link)
            .or(header.link_name_bytes().map(Into::into));
        self.describe(&header, &records, &name, link.unwrap_or_default())
            .map(Some)
            .map_err(|error| error.about(escape(&name)))
    }

    fn describe(&mut self, header: &Header, records: &Records, name: &[u8], link: Vec<u8>) -> Result<Member> {
        let bad_field = || malformed("a field of its tar header is malformed");
        let number = |key, field: io::Result<u64>| value(records, key).map_or(field.ok(), pax::number);
        // Some writers leave the fields that they do not care about blank.
        let id = |key, field: io::Result<u64>| {
            number(key, field.or(Ok(0))).and_then(|id| u32::try_from(id).ok()).ok_or_else(bad_field)
        };
        let device = || Some((header.device_major().ok()??, header.device_minor().ok()??));
        let path = EntryPath::new_or_root(name)?;
        if path.is_none() && header.entry_size().is_ok_and(|size| size > 0) && header.entry_type().is_file() {
            return Err(malformed("a file has no name"));
        }
        let type_byte = header.entry_type().as_byte();
        let kind = match type_byte {
            b'1' => Ok(EntryKind::HardLink(EntryPath::new(&link)?)),
            b'2' => Ok(EntryKind::Symlink(link)),
            b'3' => Ok(device()
                .map(|(major, minor)| EntryKind::CharDevice(major, minor))
                .ok_or_else(bad_field)?),
            b'4' => Ok(device()
                .map(|(major, minor)| EntryKind::BlockDevice(major, minor))
                .ok_or_else(bad_field)?),
            b'5' | b'D' => Ok(EntryKind::Directory),
            b'6' => Ok(EntryKind::Fifo),
            b'M' => Err("continues a file from another volume"),
            b'V' => Err("is a volume label"),
            b'0' if name.ends_with(b"/") => Ok(EntryKind::Directory),
            // POSIX has unknown types read as regular files.
            _ => Ok(EntryKind::File),
        };

        // As in GNU tar, links and directories have no data whatever their size field says.
        let mut stored = if matches!(type_byte, b'1' | b'5') {
            0
        } else {
            number("size", header.entry_size()).ok_or_else(bad_field)?
        };
        let sparse = match header.as_gnu() {
            Some(gnu) if type_byte == b'S' => Some(Map::gnu(gnu, self.data.get_mut())?),
            _ => Map::pax(records, self.data.get_mut(), &mut stored)?,
        };
        self.expect(stored);
        let map = sparse.unwrap_or_else(|| Map::dense(stored)).checked(stored)?;

        // The crate reads the base-256 form as unsigned, which wraps to the right negative time.
        let header_time = Timestamp::new(header.mtime().unwrap_or(0) as i64, 0);
        let mtime = value(records, "mtime").map_or(header_time, pax::parse_time).ok_or_else(bad_field)?;
        let attributes = records
            .iter()
            .filter_map(|(key, value)| Some((pax::decode_name(key.strip_prefix(pax::ATTRIBUTE)?), value)));
        let metadata = Metadata::new(header.mode().map_err(|_| bad_field())?)
            .with_owner(id("uid", header.uid())?, id("gid", header.gid())?);
        let metadata = metadata.with_mtime(mtime).with_attributes(attributes)?;
        let has_text_acl = records.iter().any(|(key, _)| key.starts_with(b"SCHILY.acl."))
            && !metadata.attributes().any(|(name, _)| name.starts_with(b"system.posix_acl_"));
        Ok(Member { path, kind, metadata, map, has_text_acl })
    }
}

/// The last value of a key, unless it is empty, which unsets it.
fn value<'a>(records: &'a Records, key: &str) -> Option<&'a [u8]> {
    records
        .iter()
        .rfind(|record| record.0 == key.as_bytes())
        .map(|record| &record.1[..])
        .filter(|value| !value.is_empty())
}

/// Old writers summed the bytes as signed.
fn has_its_checksum(header: &Header) -> bool {
    let bytes = || {
        header
            .as_bytes()
            .iter()
            .enumerate()
            .map(|(at, &byte)| if (148..156).contains(&at) { b' ' } else { byte })
    };
    header.cksum().is_ok_and(|sum| {
        bytes().map(u32::from).sum::<u32>() == sum
            || bytes().map(|byte| i64::from(byte as i8)).sum::<i64>() == i64::from(sum)
    })
}

fn not_a_tar_file(start: &[u8]) -> Error {
    let (what, hint) = match compressor_of(start) {
        Some(command) => (
            format!("it is {command} data"),
            format!("decompress it on the way in: `{command} -dc FILE | phz pack --from-tar - NEW.phz`"),
        ),
        None if start.starts_with(b"PK\x03\x04") => (
            "it is a zip file".into(),
            "convert it with `bsdtar -cf - @FILE | phz pack --from-tar - NEW.phz`".into(),
        ),
        None if start.is_empty() => ("it is empty".into(), "check the command that made it".into()),
        None => (
            "it does not start like one".into(),
            "check the order of the arguments: the tar file comes first".into(),
        ),
    };
    Error::new(ErrorKind::NotAnArchive, format_args!("not a tar file: {what}")).with_hint(hint)
}
