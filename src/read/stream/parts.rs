//! Cutting an archive into its parts, without looking into them.

use std::io::Read;

use super::forward::ForwardReader;
use crate::format::{
    Feature, Features, HEADER_LEN, ParityTable, PartHead, PartKind, Place, Record, Settings, TableReader,
    check_header,
};
use crate::read::piece::Data;
use crate::util::{Error, ErrorKind, Name, Result, cancel};

const SEARCH_LEN: usize = 256 << 10;
const NOTHING_AFTER: &str = "nothing after it was read";

/// A part as it was read from the archive, without its data.
pub struct Part {
    pub head: PartHead,
    /// The head and the table, which has not been checked.
    pub bytes: Vec<u8>,
    /// Those of its archive.
    pub features: Features,
    /// Set if the archive ends inside this part's data, or continues after this part, the footer.
    pub wrong_ending: Option<Error>,
}

impl Part {
    pub fn is_parity(&self) -> bool {
        self.head.kind == PartKind::Extension && ParityTable::is_named_in(&self.bytes[PartHead::LEN..])
    }

    /// How many bytes a frame's data decodes to, as far as its table can be read.
    pub fn decoded_len(&self) -> u64 {
        let (mut reader, mut record, mut len) = (TableReader::default(), Record::blank(), 0);
        let (table, place) = (&self.bytes[PartHead::LEN..], Place::Frame { data_offset: 0 });
        while self.head.kind == PartKind::Frame
            && matches!(reader.advance(table, place, &mut record), Ok(true))
        {
            len += if record.owns_data() { u64::from(record.piece.len) } else { 0 };
        }
        len
    }
}

/// What was found where a part should start: a part with its data, or damage.
#[allow(clippy::large_enum_variant)] // Damage is rare.
pub enum PartOrDamage {
    Part(Part, Data),
    /// There is no valid part here, or the archive ends too early.
    Damage(Error),
}

/// An iterator over the parts of an archive. After damage, it resumes at the next sound head.
pub struct Parts<R> {
    reader: ForwardReader<R>,
    pub features: Features,
    needs_resync: bool,
    ended: bool,
}

impl<R: Read> Parts<R> {
    pub fn new(mut reader: ForwardReader<R>) -> Result<Parts<R>> {
        let features = match check_header(reader.peek(HEADER_LEN)?) {
            Ok(features) => features,
            Err(_) => check_header(reader.peek(512)?).map_err(|error| error.about(reader.name()))?,
        };
        reader.skip(HEADER_LEN);
        if features.contains(Feature::Dedup) {
            reader.expect_references();
        }
        Ok(Parts { reader, features, needs_resync: false, ended: false })
    }

    pub fn name(&self) -> &Name {
        self.reader.name()
    }

    /// Reads the archive's settings. Call before the first part is taken.
    pub fn settings(&mut self) -> Result<Settings> {
        let len = Settings::len_after(self.reader.peek(PartHead::LEN)?);
        Ok(Settings::read(self.reader.peek(len)?))
    }

    fn cut_short(&mut self) -> Error {
        self.reader.skip(usize::MAX);
        self.ended = true;
        if let Some(damage) = self.reader.damage.take() {
            return damage.so(NOTHING_AFTER);
        }
        Error::damaged(format_args!(
            "the archive is cut short: it ends at byte {} without its footer",
            self.reader.position()
        ))
    }

    /// Moves to the next head whose recorded offset is its actual one. That test skips the heads of an
    /// archive that is stored as a file in this one.
    fn resynchronise(&mut self) -> Result<()> {
        self.reader.skip(1);
        loop {
            cancel::check()?;
            let position = self.reader.position();
            let window = self.reader.peek(SEARCH_LEN)?;
            let is_head = |&at: &usize| PartHead::read_at(&window[at..], position + at as u64).is_ok();
            if let Some(at) = memchr::memmem::find_iter(window, &PartHead::MAGIC).find(is_head) {
                self.reader.skip(at);
                return Ok(());
            }
            self.ended = window.len() < SEARCH_LEN;
            if self.ended {
                return Ok(());
            }
            self.reader.skip(SEARCH_LEN - PartHead::LEN);
        }
    }

    fn step(&mut self) -> Result<Option<PartOrDamage>> {
        if std::mem::take(&mut self.needs_resync) {
            self.resynchronise()?;
        }
        if self.ended {
            return Ok(None);
        }
        cancel::check()?;
        let offset = self.reader.position();
        let bytes = self.reader.peek(PartHead::LEN)?;
        let head = match PartHead::read_at(bytes, offset) {
            Ok(head) => head,
            Err(_) if bytes.len() < PartHead::LEN => return Ok(Some(PartOrDamage::Damage(self.cut_short()))),
            Err(fault) => {
                self.needs_resync = true;
                return Ok(Some(PartOrDamage::Damage(Error::fault(fault, offset))));
            }
        };
        let len = PartHead::LEN + head.table_len;
        let Some(bytes) = self.reader.peek(len)?.get(..len).map(<[u8]>::to_vec) else {
            return Ok(Some(PartOrDamage::Damage(self.cut_short())));
        };
        self.reader.skip(len);
        let (data, end) = (self.reader.take(head.data_len)?, head.data().end);
        self.ended = head.kind == PartKind::Footer;
        let wrong_ending = if self.reader.position() < end {
            Some(self.cut_short())
        } else if self.ended && !self.reader.peek(1)?.is_empty() {
            Some(Error::damaged(format_args!("other bytes follow the end of the archive at byte {end}")))
        } else {
            None
        };
        Ok(Some(PartOrDamage::Part(Part { head, bytes, features: self.features, wrong_ending }, data)))
    }
}

impl<R: Read> Iterator for Parts<R> {
    /// An error means that the input could not be read, and ends the iteration.
    type Item = Result<PartOrDamage>;

    fn next(&mut self) -> Option<Result<PartOrDamage>> {
        match self.step().inspect_err(|_| self.ended = true) {
            // A chunk of an age file is damaged. What came before it is usable, as in a truncated archive.
            Err(error) if error.kind() == ErrorKind::Damaged => {
                Some(Ok(PartOrDamage::Damage(error.so(NOTHING_AFTER))))
            }
            outcome => outcome.transpose(),
        }
    }
}
