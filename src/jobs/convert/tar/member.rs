//! What a member's headers say, taken together.

use tar::Header;

use super::header::{self, until_nul};
use super::malformed;
use super::pax::{self, Records};
use crate::format::{EntryKind, EntryPath, Metadata, Timestamp};
use crate::jobs::convert::importer::{Member, MemberKind, SparseMap, leading_slash};
use crate::util::{Error, ErrorKind, Result};

/// A member's own header, with what the headers before it add.
pub struct Headers<'a> {
    pub block: &'a Header,
    pub records: Records,
    pub name: Vec<u8>,
    link: Vec<u8>,
}

impl<'a> Headers<'a> {
    pub fn new(
        block: &'a Header,
        records: Records,
        long_name: Option<Vec<u8>>,
        long_link: Option<Vec<u8>>,
    ) -> Headers<'a> {
        let text = |key| pax::value(&records, key).map(|value| until_nul(value).to_vec());
        let name =
            text("GNU.sparse.name").or(text("path")).or(long_name).unwrap_or_else(|| header::name(block));
        let link =
            text("linkpath").or(long_link).unwrap_or_else(|| until_nul(&block.as_old().linkname).to_vec());
        Headers { block, records, name, link }
    }

    /// Returns the type as ustar would give it. Older writers mark a directory only by a final `/`.
    fn type_byte(&self) -> u8 {
        match self.block.as_old().linkflag[0] {
            0 | b'0' | b'7' if self.name.ends_with(b"/") => b'5',
            byte => byte,
        }
    }

    pub fn has_data(&self) -> bool {
        !matches!(self.type_byte(), b'1'..=b'6')
    }

    /// Returns a number from its pax record if there is one, or else from the header's field.
    fn number(&self, key: &str, field: &[u8]) -> Option<i128> {
        pax::value(&self.records, key).map_or_else(|| header::number(field), pax::number)
    }

    pub fn size(&self) -> Result<u64> {
        header::size(self.number("size", &self.block.as_old().size))
    }

    fn device(&self) -> Result<(u32, u32)> {
        let [major, minor] = header::device_fields(self.block);
        let number = |key, field| u32::try_from(self.number(key, field)?).ok();
        let device = number("SCHILY.devmajor", major).zip(number("SCHILY.devminor", minor));
        device.ok_or_else(|| malformed("a device number in its tar header is malformed"))
    }

    fn kind(&self) -> Result<MemberKind> {
        Ok(MemberKind::Stored(match self.type_byte() {
            b'1' => EntryKind::HardLink(EntryPath::new(&self.link)?),
            b'2' if self.link.is_empty() => {
                return Ok(MemberKind::Unsupported("is a symbolic link without a target".into()));
            }
            b'2' => EntryKind::Symlink(self.link.clone()),
            b'3' => self.device().map(|(major, minor)| EntryKind::CharDevice(major, minor))?,
            b'4' => self.device().map(|(major, minor)| EntryKind::BlockDevice(major, minor))?,
            b'5' | b'D' => EntryKind::Directory,
            b'6' => EntryKind::Fifo,
            b'M' => return Ok(MemberKind::Unsupported("continues a file from another volume".into())),
            // POSIX has unknown types read as regular files.
            _ => EntryKind::File,
        }))
    }

    /// Returns the metadata. A malformed field gets a default and a warning, and does not fail the member.
    fn metadata(&self, warnings: &mut Vec<Error>) -> Metadata {
        let fields = self.block.as_old();
        let mut unusable = |field: &str, instead: &str| {
            let what = format_args!(
                "the {field} in its tar header is malformed or out of range; stored as {instead}"
            );
            warnings.push(Error::new(ErrorKind::Unsupported, what));
        };
        let mut small = |field: &str, number: Option<i128>, instead: u32| {
            number.and_then(|number| u32::try_from(number).ok()).unwrap_or_else(|| {
                unusable(field, &format!("{instead:o}"));
                instead
            })
        };
        let mode = small("mode", header::number(&fields.mode).map(|mode| mode & 0o7777), 0o700);
        let uid = small("owner", self.number("uid", &fields.uid), 0);
        let gid = small("group", self.number("gid", &fields.gid), 0);
        let mtime = match pax::value(&self.records, "mtime") {
            Some(text) => pax::parse_time(text),
            None => {
                header::number(&fields.mtime).and_then(|seconds| Timestamp::new(seconds.try_into().ok()?, 0))
            }
        };
        let mtime = mtime.unwrap_or_else(|| {
            unusable("time", "1970");
            Timestamp::default()
        });
        let mut metadata = Metadata::new(mode).with_owner(uid, gid).with_mtime(mtime);
        let attributes = pax::attributes(&self.records, warnings);
        warnings
            .extend(metadata.keep_attributes(attributes).into_iter().map(|refusal| refusal.so("left out")));
        metadata
    }

    /// Returns warnings for the pax records whose information is not stored.
    fn unconverted(&self, metadata: &Metadata) -> impl Iterator<Item = Error> {
        let keys = || self.records.iter().map(|(key, _)| &key[..]);
        let has_binary_acl = metadata.attributes().any(|(name, _)| name.starts_with(b"system.posix_acl_"));
        let text_acl = (keys().any(pax::is_access_list) && !has_binary_acl).then(|| {
            Error::new(ErrorKind::Unsupported, "its access list is in text form, which is not converted")
        });
        let unknown = keys()
            .find(|key| !pax::is_converted(key) && !pax::is_ignorable(key) && !pax::is_access_list(key));
        let unknown = unknown.map(|key| {
            Error::new(ErrorKind::Unsupported, "a field of its pax header is not converted")
                .with_detail(pax::shown_key(key))
        });
        text_acl.into_iter().chain(unknown)
    }

    pub fn member(&self, map: SparseMap) -> Result<Member> {
        let (path, kind, mut warnings) = (EntryPath::new_or_root(&self.name)?, self.kind()?, Vec::new());
        if path.is_none() && kind == MemberKind::Stored(EntryKind::File) && map.size > 0 {
            return Err(malformed("a file has no name"));
        }
        let metadata = self.metadata(&mut warnings);
        warnings.extend(self.unconverted(&metadata));
        warnings.extend(leading_slash(&self.name));
        Ok(Member { path, kind, metadata, map, warnings })
    }
}
