//! Following a tar stream from header to header: GNU, pax and ustar.

use std::io::{self, BufRead, Read};

use tar::Header;

use super::header::{self, has_its_checksum, until_nul};
use super::member::Headers;
use super::pax::{self, Records};
use super::sparse;
use super::{BLOCK_LEN, cut_short, malformed, padding, read_block};
use crate::format::foreign_format;
use crate::jobs::convert::importer::Member;
use crate::jobs::convert::importer::SparseMap;
use crate::util::{Error, ErrorKind, Growing, Name, Result, escape, memory};

/// The limit on an extension header. It has room for the longest path, the most attributes, and a sparse map
/// in pax form 0.
const MAX_EXTENSION_LEN: u64 = 8 << 20;
/// The keys of a global header that apply to the members after it.
const GLOBAL_KEYS: [&[u8]; 3] = [b"uid", b"gid", b"mtime"];
/// The limit on a global value, which is parsed again for every member.
const MAX_GLOBAL_LEN: usize = 64;

pub enum Next {
    Member(Member),
    End(Ending),
}

/// How a tar stream ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Zeros,
    /// Data follows the block of zeros, as when tar files are joined, or one is damaged.
    MoreData,
    /// The stream ends after a whole member, but without the block of zeros.
    Abrupt,
}

enum Block {
    Header(Box<Header>),
    End(Ending),
}

pub struct Members<R> {
    /// The input, limited to what is left of the current member's data.
    pub data: io::Take<R>,
    padding: u64,
    /// The size in the last header, if that was of a kind that has no data.
    ignored_size: u64,
    global: Records,
    has_begun: bool,
}

fn unreadable(error: io::Error) -> Error {
    Error::io("read", error)
}

impl<R: BufRead> Members<R> {
    pub fn new(input: R) -> Members<R> {
        Members { data: input.take(0), padding: 0, ignored_size: 0, global: Records::new(), has_begun: false }
    }

    fn expect(&mut self, len: u64) {
        self.data.set_limit(len);
        self.padding = padding(len);
    }

    /// Skips what is left of the last member's data, and returns the next block, or what there is of it.
    fn read_next(&mut self) -> Result<Vec<u8>> {
        self.data.set_limit(self.data.limit().saturating_add(self.padding));
        io::copy(&mut self.data, &mut io::sink()).map_err(unreadable)?;
        if self.data.limit() > self.padding {
            return Err(cut_short());
        }
        self.expect(0);
        let mut block = Vec::with_capacity(BLOCK_LEN);
        self.data.get_mut().take(BLOCK_LEN as u64).read_to_end(&mut block).map_err(unreadable)?;
        Ok(block)
    }

    fn block(&mut self) -> Result<Block> {
        let block = self.read_next()?;
        let is_first = !std::mem::replace(&mut self.has_begun, true);
        let ignored_size = std::mem::take(&mut self.ignored_size);
        let is_blank = block.iter().all(|&byte| byte == 0);
        match block.len() {
            BLOCK_LEN if is_blank => self.read_to_end().map(Block::End).map_err(unreadable),
            BLOCK_LEN if has_its_checksum(&block) => {
                Ok(Block::Header(Header::from_byte_slice(&block).clone().into()))
            }
            // Links and the like have no data, whatever their size says. But a few writers give them some.
            BLOCK_LEN if ignored_size > 0 => {
                self.expect(ignored_size.saturating_sub(BLOCK_LEN as u64));
                self.block()
            }
            _ if is_first => Err(not_a_tar_file(&block)),
            BLOCK_LEN => Err(malformed("a tar header fails its checksum")),
            _ if is_blank => Ok(Block::End(Ending::Abrupt)),
            _ => Err(cut_short()),
        }
    }

    /// Reads what follows the block of zeros, to see whether it has data. Leaving it unread would also fail
    /// the program that writes it.
    fn read_to_end(&mut self) -> io::Result<Ending> {
        let (input, mut ending) = (self.data.get_mut(), Ending::Zeros);
        while let rest @ [_, ..] = input.fill_buf()? {
            if rest.iter().any(|&byte| byte != 0) {
                ending = Ending::MoreData;
            }
            let len = rest.len();
            input.consume(len);
        }
        Ok(ending)
    }

    fn extension(&mut self, header: &Header) -> Result<Vec<u8>> {
        let len = header::size(header::number(&header.as_old().size))?;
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

    /// Applies a global pax header. Returns a warning if it has keys that are not applied.
    fn set_global(&mut self, records: Records) -> Result<Option<Error>> {
        // POSIX would keep the earlier values, but neither GNU tar nor bsdtar does.
        self.global.clear();
        let mut unused = None;
        for (key, value) in records {
            if !GLOBAL_KEYS.contains(&&key[..]) {
                // `git archive` names its commit in the comment.
                let is_of_use = !pax::is_ignorable(&key) || key == b"comment" && !value.is_empty();
                unused = unused.or(is_of_use.then_some(key));
            } else if value.len() > MAX_GLOBAL_LEN {
                return Err(malformed("a global pax header is malformed"));
            } else {
                self.global.retain(|old| old.0 != key);
                self.global.push((key, value));
            }
        }
        let what = "a field of a global pax header is not converted";
        Ok(unused.map(|key| Error::new(ErrorKind::Unsupported, what).with_detail(pax::shown_key(&key))))
    }

    /// Skips what is left of the last member's data, and describes the next. `warn` hears of what
    /// concerns the whole tar file and is not kept.
    pub fn next(&mut self, mut warn: impl FnMut(Error)) -> Result<Next> {
        let (mut records, mut long_name, mut long_link) = (None, None, None);
        let header = loop {
            let header = match self.block()? {
                Block::Header(header) => header,
                Block::End(_) if records.is_some() || long_name.is_some() || long_link.is_some() => {
                    return Err(cut_short());
                }
                Block::End(ending) => return Ok(Next::End(ending)),
            };
            match header.as_old().linkflag[0] {
                b'L' => long_name = Some(until_nul(&self.extension(&header)?).to_vec()),
                b'K' => long_link = Some(until_nul(&self.extension(&header)?).to_vec()),
                b'x' | b'X' => records = Some(pax::parse(&self.extension(&header)?)?),
                b'g' => {
                    let global = pax::parse(&self.extension(&header)?)?;
                    self.set_global(global)?.into_iter().for_each(&mut warn);
                }
                b'V' => {
                    self.extension(&header)?;
                    let label = long_name.take().unwrap_or_else(|| header::name(&header));
                    warn(
                        Error::new(ErrorKind::Unsupported, "its volume label is not kept")
                            .with_detail(escape(&label)),
                    );
                }
                _ => break header,
            }
        };
        let mut records = records.unwrap_or_default();
        records.room_for(self.global.len(), 0)?.splice(..0, self.global.iter().cloned());
        // The member's attributes are copied a few times, so claim the memory for that.
        memory::claim(records.iter().map(|(key, value)| 200 + 3 * (key.len() + value.len())).sum())?;
        let headers = Headers::new(&header, records, long_name, long_link);
        let member = self.data_map(&headers).and_then(|map| headers.member(map));
        member.map(Next::Member).map_err(|error| error.about(Name::of_bytes(&headers.name)))
    }

    /// Reads a sparse file's map, and makes the member's data the next bytes.
    fn data_map(&mut self, headers: &Headers<'_>) -> Result<SparseMap> {
        if !headers.has_data() {
            self.ignored_size = headers.size().unwrap_or(0);
            return Ok(SparseMap::default());
        }
        let mut stored = headers.size()?;
        let sparse = match headers.block.as_gnu() {
            Some(gnu) if gnu.typeflag == *b"S" => Some(sparse::gnu(gnu, self.data.get_mut())?),
            _ => sparse::pax(&headers.records, self.data.get_mut(), &mut stored)?,
        };
        self.expect(stored);
        sparse::checked(sparse.unwrap_or_else(|| SparseMap::dense(stored)), stored)
    }
}

fn not_a_tar_file(start: &[u8]) -> Error {
    let (what, hint) = match foreign_format(start) {
        Some(foreign) => foreign,
        None if start.is_empty() => ("it is empty".into(), "check the command that made it".into()),
        None => (
            "it does not start like one".into(),
            "check the order of the arguments: the tar file comes first".into(),
        ),
    };
    Error::new(ErrorKind::NotAnArchive, format_args!("not a tar file: {what}")).with_hint(hint)
}
