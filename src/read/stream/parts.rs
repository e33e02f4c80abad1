//! Cutting an archive into its parts, without looking into them.

use std::io::Read;

use super::tape::Tape;
use crate::format::{
    Features, HEADER_LEN, PartHead, PartKind, Place, Record, Settings, TableReader, check_header,
};
use crate::read::piece::Data;
use crate::util::{Error, ErrorKind, Name, Result, cancel};

const SEARCH_LEN: usize = 256 << 10;
const NOTHING_AFTER: &str = "nothing after it was read";

pub struct Part {
    pub head: PartHead,
    /// The head and the table, which has not been checked.
    pub bytes: Vec<u8>,
    /// If the archive ends inside its data, or goes on after its footer.
    pub wrong_ending: Option<Error>,
}

impl Part {
    /// How many bytes a frame's data decodes to, as far as its table can be read.
    pub fn decoded_len(&self) -> u64 {
        let (mut reader, mut record, mut len) = (TableReader::default(), Record::blank(), 0);
        let (table, place) = (&self.bytes[PartHead::LEN..], Place::Frame { data_offset: 0 });
        while self.head.kind == PartKind::Frame
            && matches!(reader.advance(table, place, &mut record), Ok(true))
        {
            len += u64::from(record.piece.len);
        }
        len
    }
}

#[allow(clippy::large_enum_variant)] // Damage is rare.
pub enum Cut {
    Part(Part, Data),
    /// What lies where a part should be is none.
    Damage(Error),
}

/// After damage, it goes on at the next sound head.
pub struct Parts<R> {
    tape: Tape<R>,
    pub features: Features,
    is_astray: bool,
    ended: bool,
}

impl<R: Read> Parts<R> {
    pub fn new(mut tape: Tape<R>) -> Result<Parts<R>> {
        let features = match check_header(tape.peek(HEADER_LEN)?) {
            Ok(features) => features,
            Err(_) => check_header(tape.peek(512)?).map_err(|error| error.about(tape.name()))?,
        };
        tape.skip(HEADER_LEN);
        Ok(Parts { tape, features, is_astray: false, ended: false })
    }

    pub fn name(&self) -> &Name {
        self.tape.name()
    }

    /// Call before the first part is taken.
    pub fn settings(&mut self) -> Result<Settings> {
        let len = Settings::len_after(self.tape.peek(PartHead::LEN)?);
        Ok(Settings::read(self.tape.peek(len)?))
    }

    fn cut_short(&mut self) -> Error {
        self.tape.skip(usize::MAX);
        self.ended = true;
        if let Some(damage) = self.tape.damage.take() {
            return damage.so(NOTHING_AFTER);
        }
        Error::damaged(format_args!(
            "the archive is cut short: it ends at byte {} without its footer",
            self.tape.position()
        ))
    }

    /// Moves to the next head that is where it says it is, which one in a stored archive is not.
    fn resynchronise(&mut self) -> Result<()> {
        self.tape.skip(1);
        loop {
            cancel::check()?;
            let position = self.tape.position();
            let window = self.tape.peek(SEARCH_LEN)?;
            let is_head = |&at: &usize| PartHead::read_at(&window[at..], position + at as u64).is_ok();
            if let Some(at) = memchr::memmem::find_iter(window, &PartHead::MAGIC).find(is_head) {
                self.tape.skip(at);
                return Ok(());
            }
            self.ended = window.len() < SEARCH_LEN;
            if self.ended {
                return Ok(());
            }
            self.tape.skip(SEARCH_LEN - PartHead::LEN);
        }
    }

    fn step(&mut self) -> Result<Option<Cut>> {
        if std::mem::take(&mut self.is_astray) {
            self.resynchronise()?;
        }
        if self.ended {
            return Ok(None);
        }
        cancel::check()?;
        let offset = self.tape.position();
        let bytes = self.tape.peek(PartHead::LEN)?;
        let head = match PartHead::read_at(bytes, offset) {
            Ok(head) => head,
            Err(_) if bytes.len() < PartHead::LEN => return Ok(Some(Cut::Damage(self.cut_short()))),
            Err(fault) => {
                self.is_astray = true;
                return Ok(Some(Cut::Damage(Error::fault(fault, offset))));
            }
        };
        let len = PartHead::LEN + head.table_len;
        let Some(bytes) = self.tape.peek(len)?.get(..len).map(<[u8]>::to_vec) else {
            return Ok(Some(Cut::Damage(self.cut_short())));
        };
        self.tape.skip(len);
        let (data, end) = (self.tape.take(head.data_len)?, head.data().end);
        self.ended = head.kind == PartKind::Footer;
        let wrong_ending = if self.tape.position() < end {
            Some(self.cut_short())
        } else if self.ended && !self.tape.peek(1)?.is_empty() {
            Some(Error::damaged(format_args!("other bytes follow the end of the archive at byte {end}")))
        } else {
            None
        };
        Ok(Some(Cut::Part(Part { head, bytes, wrong_ending }, data)))
    }
}

impl<R: Read> Iterator for Parts<R> {
    /// An error means that the input could not be read, and is the last.
    type Item = Result<Cut>;

    fn next(&mut self) -> Option<Result<Cut>> {
        match self.step().inspect_err(|_| self.ended = true) {
            // A chunk of an age file. What came before it is as good as in an archive that is cut short.
            Err(error) if error.kind() == ErrorKind::Damaged => {
                Some(Ok(Cut::Damage(error.so(NOTHING_AFTER))))
            }
            outcome => outcome.transpose(),
        }
    }
}
