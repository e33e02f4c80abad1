//! Packing in rounds. The leader plans tasks and deals them out; each rank encodes its own and
//! sends back their records and sizes; the leader lays the frames out in the order of the plan; and
//! each rank writes its own, during the next round, so that ranks seldom write at the same moment.

use std::collections::VecDeque;
use std::path::Path;

use super::wire::{Message, Reader};
use super::{ENTRY_WEIGHT, Group, Loads, Summary, Team};
use crate::error::{Context, Error, ErrorKind, Result};
use crate::format::header;
use crate::fs::{self, Dir, PendingFile, TemporaryName};
use crate::job::{Job, Run};
use crate::pack::{Loader, PackOptions, Sources, Tally, Task, Tree, items, tasks};
use crate::write::{Assembler, Frame, Output};

/// The data that a rank's thread gets in a round, which bounds the memory for encoded frames.
const ROUND_LEN_PER_THREAD: u64 = 24 << 20;
/// Bounds a round's messages when the files are tiny, and keeps them within MPI's 32-bit counts.
const ROUND_TASKS_PER_THREAD: usize = 64;
const MAX_ROUND_TASKS: usize = 16 << 10;

/// Like [`Job::pack`], with the same bytes whatever the number of ranks.
///
/// # Errors
/// As for [`Job::pack`], or if `output` is not a file or a rank cannot see it or the sources.
pub fn pack(
    job: &Job<'_>,
    group: &dyn Group,
    sources: &Sources,
    output: Output<'_>,
    options: &PackOptions,
) -> Result<Summary> {
    let (team, run) = (Team(group), job.start()?);
    let loader = Loader::new(options.coders(&run)?);
    let mut leading = None;
    let opening = team.broadcast(|message| {
        let (mut tree, out) = (Tree::new(sources, options)?, output.open_with(PendingFile::named)?);
        let not_a_file = || {
            Error::new(ErrorKind::InvalidInput, "ranks can share only a regular file")
                .about(&out.name)
                .with_hint("name a file on a shared file system")
        };
        let (pending, directory) = out.pending().ok_or_else(not_a_file)?;
        pending.file().write_all_at(&header(), 0).context("write", &out.name)?;
        message
            .bytes(out.name.as_bytes())
            .bytes(fs::bytes_of(directory))
            .bytes(pending.temporary_name())
            .numbers([out.syncs().into()]);
        tree.leave_out(&out.own_files)?;
        leading = Some((tree, out));
        Ok(())
    })?;
    let mut reader = Reader(&opening);
    let name = String::from_utf8_lossy(reader.bytes()?).into_owned();
    let (file, _cleaner) = join(fs::path_from(reader.bytes()?), reader.bytes()?)
        .context("open", &name)
        .map_err(|error| team.unshared(error))?;
    let [sync] = reader.numbers()?;
    if !team.is_leader() {
        sources.check_visible().map_err(|error| team.unshared(error))?;
    }

    let mut planned = leading.as_ref().map(|(tree, _)| tasks(items(&run, tree), loader.coders.clone()));
    let mut leader = planned.as_mut().map(|tasks| Leader {
        tasks,
        threads: run.threads,
        loads: Loads::new(group.size()),
        owners: Vec::new(),
        assembler: Assembler::new(),
    });
    let mut rank = Rank {
        run: &run,
        tally: Tally::new(&run),
        loader: &loader,
        file: &file,
        name: &name,
        unwritten: VecDeque::new(),
    };
    let mut results = vec![Vec::new(); group.size()];
    loop {
        let orders =
            team.scatter(leader.as_mut().map_or(Ok(Vec::new()), |leader| leader.round(&results))?)?;
        let Some(result) = rank.round(&mut Reader(&orders))? else { break };
        results = team.gather(&result)?;
    }
    // Another machine's cache is out of reach of the leader's sync.
    if sync == 1 { file.sync() } else { Ok(()) }.and_then(|()| file.close()).context("write", &name)?;
    let assembler = leader.map(|leader| leader.assembler);
    drop(planned);
    // Every rank has written its frames before the index makes them an archive.
    team.gather(&Message::default())?;
    if let (Some(assembler), Some((_, out))) = (assembler, leading) {
        run.check_cancelled()?;
        let mut offset = assembler.offset();
        let (_, len) = assembler.finish(|bytes| {
            let (pending, _) = out.pending().expect("checked at the start");
            pending.file().write_all_at(bytes, offset).context("write", &name)?;
            offset += bytes.len() as u64;
            Ok(())
        })?;
        run.report.borrow_mut().coded_bytes = len;
        out.commit()?;
    }
    team.broadcast(|_| Ok(()))?;
    team.summarise(&run, &name, "the rest was packed")
}

/// Opens the leader's temporary file. Any rank that stops early removes it, in case the leader
/// cannot; once it has its final name, that does nothing.
fn join(directory: &Path, name: &[u8]) -> std::io::Result<(fs::File, TemporaryName)> {
    let dir = Dir::open(directory)?;
    Ok((dir.join_file(name)?, TemporaryName::adopt(dir, name)))
}

struct Leader<'a> {
    tasks: &'a mut dyn Iterator<Item = Task>,
    threads: usize,
    loads: Loads,
    /// The rank that has each task of the last round.
    owners: Vec<usize>,
    assembler: Assembler,
}

fn weight(task: &Task) -> u64 {
    match task {
        Task::Entries(items) => items.iter().map(|item| item.size + ENTRY_WEIGHT).sum(),
        Task::Pieces(_, pieces) => pieces.iter().map(|piece| u64::from(piece.len) + ENTRY_WEIGHT).sum(),
    }
}

impl Leader<'_> {
    /// Each rank's orders: where its last frames go, whether there is another round, and its tasks.
    fn round(&mut self, results: &[Vec<u8>]) -> Result<Vec<Message>> {
        let mut orders = vec![Message::default(); results.len()];
        let mut readers: Vec<Reader<'_>> = results.iter().map(|result| Reader(result)).collect();
        for &owner in &self.owners {
            for (mut records, [len, crc]) in
                readers[owner].list(|reader| Ok((reader.records()?, reader.numbers()?)))?
            {
                let (offset, is_admitted) = (
                    self.assembler.offset(),
                    records.first().is_some_and(|first| self.assembler.admits(first)),
                );
                let head = if is_admitted {
                    self.assembler.place(&mut records, len as usize, crc as u32)
                } else {
                    Vec::new()
                };
                orders[owner].numbers([offset]).bytes(&head);
            }
        }

        let (threads, mut tasks, mut weights, mut total) =
            (self.threads * orders.len(), Vec::new(), Vec::new(), 0);
        while total < ROUND_LEN_PER_THREAD * threads as u64
            && tasks.len() < (ROUND_TASKS_PER_THREAD * threads).min(MAX_ROUND_TASKS)
            && let Some(task) = self.tasks.next()
        {
            weights.push(weight(&task));
            total += weight(&task);
            // Encoded at once, so that a round's long files are not all open together.
            let mut message = Message::default();
            message.task(&task);
            tasks.push(message);
        }
        self.owners = self.loads.assign_all(&weights);
        orders.iter_mut().for_each(|order| _ = order.numbers([tasks.len() as u64]));
        tasks.into_iter().zip(&self.owners).for_each(|(task, &owner)| orders[owner].0.extend(task.0));
        Ok(orders)
    }
}

struct Rank<'a> {
    run: &'a Run<'a>,
    tally: Tally<'a>,
    loader: &'a Loader,
    file: &'a fs::File,
    name: &'a str,
    /// The frames of the last round, which wait for their offsets.
    unwritten: VecDeque<Frame>,
}

impl Rank<'_> {
    /// Carries out the orders, and returns the records and sizes of the new frames unless the job is done.
    fn round(&mut self, orders: &mut Reader<'_>) -> Result<Option<Message>> {
        let placed = std::mem::take(&mut self.unwritten)
            .into_iter()
            .map(|frame| Ok((frame, orders.numbers::<1>()?[0], orders.bytes()?)));
        let mut placed = placed.collect::<Result<Vec<_>>>()?.into_iter();
        let [tasks_in_round] = orders.numbers()?;
        let own_tasks = std::iter::from_fn(|| (!orders.0.is_empty()).then(|| orders.task()))
            .collect::<Result<Vec<_>>>()?;
        let mut result = Message::default();
        for packed in self.loader.load_all(self.run, own_tasks.into_iter()) {
            self.tally.problems(packed.problems)?;
            result.numbers([packed.frames.len() as u64]);
            packed.frames.iter().for_each(|frame| {
                _ = result.records(&frame.records).numbers([frame.data.len() as u64, frame.data_crc.into()])
            });
            self.unwritten.extend(packed.frames);
            placed.next().map_or(Ok(()), |frame| self.write(frame))?;
        }
        placed.try_for_each(|frame| self.write(frame))?;
        Ok((tasks_in_round > 0).then_some(result))
    }

    /// A frame without a head was not admitted.
    fn write(&self, (frame, offset, head): (Frame, u64, &[u8])) -> Result<()> {
        if head.is_empty() {
            return Ok(());
        }
        let written = self
            .file
            .write_all_at(head, offset)
            .and_then(|()| self.file.write_all_at(&frame.data, offset + head.len() as u64));
        written.context("write", self.name)?;
        self.run.handled(&frame.records)
    }
}
