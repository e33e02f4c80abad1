//! The ranks, and the exchanges that every job makes between them.

use std::io;
use std::path::Path;

use super::wire::{Message, Reader};
use crate::format::{age, check_header};
use crate::io::{Input, Source};
use crate::run::Run;
use crate::util::{Buffer, Error, ErrorKind, Report, Result, Subject, cancel};

/// Processes numbered from 0, which all make the same calls in the same order.
pub trait Group {
    /// This process's number.
    fn rank(&self) -> usize;

    /// How many processes there are.
    fn size(&self) -> usize;

    /// Returns every rank's `message`, in order, to rank 0, and nothing to the others.
    ///
    /// # Errors
    /// If the group has broken up.
    fn gather(&self, message: &[u8]) -> io::Result<Vec<Vec<u8>>>;

    /// Returns to each rank its own of the `messages` that rank 0 passes. The others pass none.
    ///
    /// # Errors
    /// If the group has broken up.
    fn scatter(&self, messages: &[Vec<u8>]) -> io::Result<Vec<u8>>;
}

/// What the whole group did. On ranks other than 0 it is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    report: Report,
    bytes_by_rank: Vec<u64>,
}

impl Summary {
    /// Returns the totals of all ranks.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// How many bytes of files each rank handled.
    pub fn bytes_by_rank(&self) -> &[u64] {
        &self.bytes_by_rank
    }
}

/// A group, with the collective operations that the jobs need. Rank 0 is the leader.
#[derive(Clone, Copy)]
pub struct Communicator<'a>(pub &'a dyn Group);

impl Communicator<'_> {
    pub fn is_leader(self) -> bool {
        self.0.rank() == 0
    }

    fn broken(error: io::Error) -> Error {
        match error.kind() {
            io::ErrorKind::Interrupted => Error::cancelled(),
            _ => Error::io("reach the other ranks", error),
        }
    }

    pub fn gather(self, message: &Message) -> Result<Vec<Vec<u8>>> {
        self.0.gather(&message.0).map_err(Communicator::broken)
    }

    pub fn scatter(self, messages: Vec<Message>) -> Result<Vec<u8>> {
        self.0
            .scatter(&messages.into_iter().map(|message| message.0).collect::<Vec<_>>())
            .map_err(Communicator::broken)
    }

    /// Returns the leader's message, which only it makes, to every rank.
    pub fn broadcast(self, make: impl FnOnce(&mut Message) -> Result<()>) -> Result<Vec<u8>> {
        let mut message = Message::default();
        let copies = if self.is_leader() { make(&mut message).map(|()| self.0.size())? } else { 0 };
        self.scatter(vec![message; copies])
    }

    /// Adds to an error on any rank but the leader that the rank does not see the leader's files.
    pub fn unshared(self, error: Error) -> Error {
        let advice = "every rank must see the same files under the same paths; use a shared file system, and absolute paths";
        if self.is_leader() {
            error
        } else {
            error.so(format_args!("rank {} does not see what rank 0 sees", self.0.rank())).with_hint(advice)
        }
    }

    /// Opens the archive, and checks that every rank sees the same one. The leader goes first, so that a
    /// mistake in the name is reported once.
    pub fn open_shared(self, archive: &Path) -> Result<Source> {
        let open = || {
            let source = Input::open(archive)?.into_source()?;
            let mut ends = Buffer::default();
            source.read(0..512, &mut ends)?;
            if ends.starts_with(age::MAGIC) {
                return Err(no_encryption().about(&source.name));
            }
            check_header(&ends).map_err(|error| error.about(&source.name))?;
            source.read(source.len.saturating_sub(512)..source.len, &mut ends)?;
            Ok((source, ends))
        };
        let mut opened = None;
        let expected = self.broadcast(|message| {
            message.0.extend_from_slice(&opened.insert(open()?).1);
            Ok(())
        })?;
        let (source, ends) = opened.map_or_else(open, Ok).map_err(|error| self.unshared(error))?;
        if *ends == expected {
            Ok(source)
        } else {
            Err(self.unshared(Error::new(ErrorKind::Changed, "is another archive here").about(&source.name)))
        }
    }

    /// Adds up the ranks' reports and failures, and gives the leader's verdict on them.
    pub fn summarise(self, run: &Run<'_>, subject: impl Subject, remains: &str) -> Result<Summary> {
        let bytes_by_rank = self.add_up(run)?;
        self.conclude(run, bytes_by_rank, subject, remains)
    }

    pub fn conclude(
        self,
        run: &Run<'_>,
        bytes_by_rank: Vec<u64>,
        subject: impl Subject,
        remains: &str,
    ) -> Result<Summary> {
        if !self.is_leader() {
            return Ok(Summary::default());
        }
        Ok(Summary { report: run.finish(subject, remains)?, bytes_by_rank })
    }

    /// Adds every other rank's report and failures to the leader's run, and returns each one's file bytes.
    pub fn add_up(self, run: &Run<'_>) -> Result<Vec<u64>> {
        cancel::check()?;
        let mut message = Message::default();
        message.outcome(&run.report(), &run.problems.failures());
        let mut bytes_by_rank = Vec::new();
        for (rank, message) in self.gather(&message)?.iter().enumerate() {
            let (report, failures) = Reader(message).outcome()?;
            bytes_by_rank.push(report.file_bytes);
            if rank > 0 {
                run.progress.absorb(&report);
                run.problems.absorb(report.incomplete, failures);
            }
        }
        Ok(bytes_by_rank)
    }
}

pub fn no_encryption() -> Error {
    Error::new(ErrorKind::Unsupported, "a cluster cannot write or read an encrypted archive")
        .with_hint("use plain phz")
}
