//! One job shared by many processes that see the same file system.
//!
//! Every process calls the same function with the same arguments. Plans, sizes, index records and a
//! little coded data pass between them, through a [`Group`] that the caller supplies; `phz-mpi` makes one of MPI.
//! Rank 0 gets the totals and the verdict on failures. If a function fails on one rank, the caller
//! must stop the others, which may be waiting for it.

mod pack;
mod stretches;
mod unpack;
mod wire;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io;
use std::path::Path;

pub use pack::pack;
pub use unpack::unpack;
use wire::{Message, Reader};

use crate::error::{Error, ErrorKind, Result};
use crate::job::{Job, Report, Run};
use crate::source::Input;
use crate::verify::{THE_REST, verify_frames};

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
    /// The totals.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// How many bytes of files each rank handled.
    pub fn bytes_by_rank(&self) -> &[u64] {
        &self.bytes_by_rank
    }
}

/// Like [`Job::verify`]. Every rank reads the tables, and each decodes its share of the frames.
///
/// # Errors
/// As for [`Job::verify`], or if a rank cannot see the archive.
pub fn verify(job: &Job<'_>, group: &dyn Group, archive: &Path) -> Result<Summary> {
    let team = Team(group);
    let input = Input::from_source(team.open_shared(archive)?);
    let name = input.name.clone();
    let mut loads = Loads::new(group.size());

    let is_mine = |frame: &crate::read::ScannedFrame| {
        loads.assign(crate::format::Record::data_len(&frame.batch.records)) == group.rank()
    };
    job.run(|run| {
        // All ranks see the same faults in the structure, so only one tells of them.
        Job::new()
            .run(|quiet| verify_frames(run, if team.is_leader() { run } else { quiet }, input, is_mine))?;
        team.summarise(run, &name, THE_REST)
    })
}

/// The bytes given to each rank so far.
struct Loads(BinaryHeap<Reverse<(u64, usize)>>);

impl Loads {
    fn new(ranks: usize) -> Loads {
        Loads((0..ranks).map(|rank| Reverse((0, rank))).collect())
    }

    /// Gives work to the least loaded rank, and returns that rank.
    fn assign(&mut self, weight: u64) -> usize {
        let mut least = self.0.peek_mut().expect("a group has a rank");
        least.0.0 = least.0.0.saturating_add(weight);
        least.0.1
    }

    /// The rank for each of `weights`, which are given out largest first.
    fn assign_all(&mut self, weights: &[u64]) -> Vec<usize> {
        let mut order: Vec<usize> = (0..weights.len()).collect();
        order.sort_by_key(|&nth| Reverse(weights[nth]));
        let mut ranks = vec![0; weights.len()];
        order.into_iter().for_each(|nth| ranks[nth] = self.assign(weights[nth]));
        ranks
    }
}

/// What an entry counts for beside its data, so that empty files are shared out too.
const ENTRY_WEIGHT: u64 = 128;

#[derive(Clone, Copy)]
struct Team<'a>(&'a dyn Group);

impl Team<'_> {
    fn is_leader(self) -> bool {
        self.0.rank() == 0
    }

    fn broken(error: io::Error) -> Error {
        match error.kind() {
            io::ErrorKind::Interrupted => Error::cancelled(),
            _ => Error::io("reach the other ranks", error),
        }
    }

    fn gather(self, message: &Message) -> Result<Vec<Vec<u8>>> {
        self.0.gather(&message.0).map_err(Team::broken)
    }

    fn scatter(self, messages: Vec<Message>) -> Result<Vec<u8>> {
        self.0
            .scatter(&messages.into_iter().map(|message| message.0).collect::<Vec<_>>())
            .map_err(Team::broken)
    }

    /// Returns the leader's message, which only it makes, to every rank.
    fn broadcast(self, make: impl FnOnce(&mut Message) -> Result<()>) -> Result<Vec<u8>> {
        let mut message = Message::default();
        let copies = if self.is_leader() { make(&mut message).map(|()| self.0.size())? } else { 0 };
        self.scatter(vec![message; copies])
    }

    fn unshared(self, error: Error) -> Error {
        let advice = "every rank must see the same files under the same paths; use a shared file system, and absolute paths";
        if self.is_leader() {
            error
        } else {
            error.so(format_args!("rank {} does not see what rank 0 sees", self.0.rank())).with_hint(advice)
        }
    }

    /// The leader opens the archive first, so that a mistake in its name is reported once.
    fn open_shared(self, archive: &Path) -> Result<crate::source::Source> {
        let open = || {
            let source = Input::open(archive)?.into_source()?;
            let mut ends = crate::codec::Buffer::default();
            source.read(0..512, &mut ends)?;
            crate::format::check_header(&ends).map_err(|error| error.about(&source.name))?;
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
    fn summarise(self, run: &Run<'_>, subject: &str, remains: &str) -> Result<Summary> {
        let bytes_by_rank = self.add_up(run)?;
        self.conclude(run, bytes_by_rank, subject, remains)
    }

    fn conclude(
        self,
        run: &Run<'_>,
        bytes_by_rank: Vec<u64>,
        subject: &str,
        remains: &str,
    ) -> Result<Summary> {
        if !self.is_leader() {
            return Ok(Summary::default());
        }
        Ok(Summary { report: run.finish(subject, remains)?, bytes_by_rank })
    }

    /// Moves every rank's report and failures to the leader's run, and returns their file bytes.
    fn add_up(self, run: &Run<'_>) -> Result<Vec<u64>> {
        run.check_stopped()?;
        let (own, (failures, worst), mut message) = (run.report.take(), run.failures(), Message::default());
        let hint = worst.as_ref().and_then(Error::hint).unwrap_or_default();
        message
            .numbers([
                own.entries,
                own.file_bytes,
                own.coded_bytes,
                own.incomplete,
                failures,
                run.has_failed_by_damage().into(),
            ])
            .bytes(hint.as_bytes());
        let mut bytes_by_rank = Vec::new();
        for (rank, message) in self.gather(&message)?.iter().enumerate() {
            let mut reader = Reader(message);
            let [entries, file_bytes, coded_bytes, incomplete, failures, is_damage] = reader.numbers()?;
            let mut sum = run.report.borrow_mut();
            (sum.entries, sum.file_bytes) =
                (sum.entries + entries, sum.file_bytes.saturating_add(file_bytes));
            (sum.coded_bytes, sum.incomplete) = (sum.coded_bytes + coded_bytes, sum.incomplete + incomplete);
            bytes_by_rank.push(file_bytes);
            if rank > 0 && failures > 0 {
                let failure = Error::new(if is_damage == 1 { ErrorKind::Damaged } else { ErrorKind::Io }, "");
                let hint = String::from_utf8_lossy(reader.bytes()?).into_owned();
                run.count_failures(failures, if hint.is_empty() { failure } else { failure.with_hint(hint) });
            }
        }
        Ok(bytes_by_rank)
    }
}
