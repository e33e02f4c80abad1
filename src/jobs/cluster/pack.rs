//! Packing in rounds. The leader (rank 0) plans tasks, with [all ranks' help](super::scanning), and assigns
//! them. Each rank encodes its own and sends back their tables and sizes. The leader lays the frames out in
//! the order of the plan. Each rank writes its own during the next round, so that ranks seldom write at the
//! same moment.
//!
//! A rank's tasks in a round are consecutive, so its frames are too. Only the two ends of that range share a
//! [stripe](super::stripes) with another rank, and are sent to the leader.

use std::path::Path;

use super::comm::{Communicator, Group, Summary, no_encryption};
use super::loads::ENTRY_WEIGHT;
use super::scanning::{ClusterScanner, SCAN, run_scans};
use super::stripes::StripeWriter;
use super::wire::{Message, Reader};
use crate::io::sys::{self, Dir, PendingFile, TemporaryName};
use crate::io::{Output, OwnFile, Sink};
use crate::run::{Job, Run, Stage};
use crate::tree::{
    Loader, NOTHING_IS_WRITTEN, PackReporter, Sources, Task, Tasks, Tree, items, items_found_by,
};
use crate::util::{Context, Error, ErrorKind, Hint, Name, Result, cancel};
use crate::write::{Assembler, PackOptions, Packed};

/// The tag that starts the orders for a round.
const ROUND: u64 = SCAN + 1;
/// The data that a rank's thread gets in a round, which bounds the memory for encoded frames.
const ROUND_LEN_PER_THREAD: u64 = 24 << 20;
/// Bounds a round's messages when the files are tiny, and keeps them within MPI's 32-bit counts.
const ROUND_TASKS_PER_THREAD: usize = 64;
const MAX_ROUND_TASKS: usize = 16 << 10;

/// Like [`Job::pack`], with the same bytes whatever the number of ranks.
///
/// # Errors
/// As for [`Job::pack`], or if `options` ask for dedup, `output` is not a file, or a rank cannot see it or the
/// sources.
pub fn pack(
    job: &Job<'_>,
    group: &dyn Group,
    sources: &Sources,
    output: Output<'_>,
    options: &PackOptions,
) -> Result<Summary> {
    let work = if output.is_dry_run() { dry_run_as_rank } else { pack_as_rank };
    job.run(|run| {
        let coders = options.coders(run)?;
        if coders.parity.is_some() {
            let what = "parity needs all the archive in one process, so a cluster cannot pack with it";
            return Err(Error::new(ErrorKind::InvalidInput, what).with_hint(Hint::ParityOnOneMachine));
        }
        if coders.scheme.deduplicates() {
            let what = "dedup needs all the data in one process, so a cluster cannot pack with it";
            return Err(Error::new(ErrorKind::InvalidInput, what).with_hint(Hint::DedupOnOneMachine));
        }
        work(run, Communicator(group), sources, output, options)
    })
}

/// Does a dry run, on the leader alone.
fn dry_run_as_rank(
    run: &Run<'_>,
    comm: Communicator<'_>,
    sources: &Sources,
    output: Output<'_>,
    options: &PackOptions,
) -> Result<Summary> {
    comm.broadcast(|_| {
        let (mut tree, mut out) = (Tree::new(run, sources, options)?, output.open()?);
        tree.leave_out(&out.own_files)?;
        tree.pack(run, items(run, &tree), options.coders(run)?, &mut out)?;
        run.commit(out)
    })?;
    comm.summarise(run, "the archive", NOTHING_IS_WRITTEN)
}

fn pack_as_rank(
    run: &Run<'_>,
    comm: Communicator<'_>,
    sources: &Sources,
    output: Output<'_>,
    options: &PackOptions,
) -> Result<Summary> {
    let coders = options.coders(run)?;
    let mut leading = None;
    let setup = comm.broadcast(|message| {
        let (mut tree, out) = (Tree::new(run, sources, options)?, output.open_with(PendingFile::named)?);
        let (pending, directory) = shared_file(&out)?;
        message
            .bytes(out.name.path().map_or(b"", sys::bytes_of))
            .bytes(sys::bytes_of(directory))
            .bytes(pending.temporary_name())
            .bytes(out.replaced_name().unwrap_or_default())
            .numbers([out.sync.into()]);
        tree.leave_out(&out.own_files)?;
        leading = Some((tree, out));
        Ok(())
    })?;
    let mut reader = Reader(&setup);
    let name = Name::of_bytes(reader.bytes()?);
    let shared = SharedFile::join(&sys::path_from(reader.bytes()?), reader.bytes()?, reader.bytes()?);
    let SharedFile { file, own_files, _cleaner } =
        shared.context("open", &name).map_err(|error| comm.unshared(error))?;
    let [sync] = reader.numbers()?;
    if !comm.is_leader() {
        sources.check_visible().map_err(|error| comm.unshared(error))?;
    }

    let mut tree = leading.as_ref().map_or_else(|| Tree::without_starts(options), |(tree, _)| tree.clone());
    if !comm.is_leader() {
        tree.leave_out(&own_files)?;
    }
    let loader = Loader::new(coders, tree.navigators.clone());
    let mut leader =
        leading.as_ref().map(|(tree, out)| Leader::new(run, comm, tree, out, &loader)).transpose()?;
    let mut rank = Rank {
        run,
        reporter: PackReporter::new(run),
        loader: &loader,
        out: StripeWriter::new(&file),
        name: &name,
        unwritten: Vec::new(),
    };
    loop {
        let orders = comm.scatter(leader.as_mut().map_or(Ok(Vec::new()), Leader::assign_round)?)?;
        let mut orders = Reader(&orders);
        if orders.numbers()? == [SCAN] {
            run_scans(run, comm, &tree, orders)?;
            continue;
        }
        let (result, is_last) = rank.round(&mut orders)?;
        let results = comm.gather(&result)?;
        if let Some(leader) = &mut leader {
            leader.place(&results)?;
        }
        if is_last {
            break;
        }
    }
    // Another machine's cache is out of reach of the leader's sync.
    if sync == 1 {
        file.sync().context("write", &name)?;
    }
    file.close().context("write", &name)?;
    // Every rank has written its frames before the index makes them an archive.
    let bytes_by_rank = comm.add_up(run)?;
    if let Some(len) = leader.map(Leader::finish).transpose()? {
        run.progress.add_coded(len);
    }
    if let Some((_, out)) = leading {
        run.commit(out)?;
    }
    comm.broadcast(|_| Ok(()))?;
    comm.conclude(run, bytes_by_rank, &name, "the rest was packed")
}

/// Returns the file being written, and its directory.
fn shared_file<'a>(out: &'a Sink<'_>) -> Result<(&'a PendingFile, &'a Path)> {
    if out.is_encrypted() {
        return Err(no_encryption().about(&out.name));
    }
    out.pending().ok_or_else(|| {
        Error::new(ErrorKind::InvalidInput, "ranks can share only a regular file")
            .about(&out.name)
            .with_hint("name a file on a shared file system")
    })
}

/// The leader's temporary file, as one rank sees it.
struct SharedFile {
    file: sys::File,
    own_files: Vec<OwnFile>,
    /// Removes the temporary file if this rank stops early, in case the leader cannot. Once the file has its
    /// final name, this does nothing.
    _cleaner: TemporaryName,
}

impl SharedFile {
    /// Opens the leader's temporary file. `replaced` is the name of the file that it will replace, or empty.
    fn join(directory: &Path, name: &[u8], replaced: &[u8]) -> std::io::Result<SharedFile> {
        let dir = Dir::open(directory)?;
        let file = dir.open_shared_file(name)?;
        let mut own_files = vec![OwnFile::of(file.stat()?.id)];
        own_files.extend(dir.stat(replaced).map(|old| OwnFile::replaced(old.id, replaced)));
        Ok(SharedFile { file, own_files, _cleaner: TemporaryName::adopt(dir, name) })
    }
}

/// The state of rank 0, which plans the tasks and lays out the archive.
struct Leader<'a> {
    run: &'a Run<'a>,
    tasks: Box<dyn Iterator<Item = Task> + 'a>,
    /// The weight given to each rank so far.
    loads: Vec<u64>,
    /// Each rank's next orders, which start with where its last frames go.
    orders: Vec<Message>,
    assembler: Assembler,
    out: StripeWriter<'a>,
    name: &'a Name,
}

fn blank_orders(ranks: usize) -> Vec<Message> {
    let mut order = Message::default();
    order.numbers([ROUND]);
    vec![order; ranks]
}

fn weight(task: &Task) -> u64 {
    match task {
        Task::Entries(items) => items.iter().map(|item| item.size + ENTRY_WEIGHT).sum(),
        Task::Pieces(_, pieces) => pieces.iter().map(|piece| u64::from(piece.len) + ENTRY_WEIGHT).sum(),
    }
}

impl<'a> Leader<'a> {
    fn new(
        run: &'a Run<'a>,
        comm: Communicator<'a>,
        tree: &'a Tree,
        sink: &'a Sink<'_>,
        loader: &Loader,
    ) -> Result<Leader<'a>> {
        let mut out = StripeWriter::new(shared_file(sink)?.0.file());
        let start = loader.coders.clone().with_top(tree.top_directory).archive_start();
        out.write(&start, 0).context("write", &sink.name)?;
        // Loop detection and ignore rules depend on this machine's devices and its user's settings, so a walk
        // that needs them is not shared.
        let tasks: Box<dyn Iterator<Item = Task>> = match tree.needs_ancestry() {
            true => Box::new(Tasks::new(items(run, tree), loader.coders.scheme)),
            false => Box::new(Tasks::new(
                items_found_by(ClusterScanner { run, comm }, run, tree),
                loader.coders.scheme,
            )),
        };
        Ok(Leader {
            run,
            tasks,
            loads: vec![0; comm.0.size()],
            orders: blank_orders(comm.0.size()),
            assembler: Assembler::new(&start),
            out,
            name: &sink.name,
        })
    }

    /// Plans a round. Returns each rank's orders, ending with the round's task count and that rank's tasks.
    fn assign_round(&mut self) -> Result<Vec<Message>> {
        let ranks = self.loads.len();
        let (threads, mut tasks, mut total) = (self.run.workers.base_threads() * ranks, Vec::new(), 0);
        while total < ROUND_LEN_PER_THREAD * threads as u64
            && tasks.len() < (ROUND_TASKS_PER_THREAD * threads).min(MAX_ROUND_TASKS)
            && let Some(task) = self.tasks.next()
        {
            // The task is serialized at once, so that a round's long files are not all open together.
            let mut message = Message::default();
            message.task(&task);
            let weight = weight(&task);
            tasks.push((message, weight));
            total += weight;
        }
        cancel::check()?;

        let mut orders = std::mem::replace(&mut self.orders, blank_orders(ranks));
        let (count, mut tasks) = (tasks.len() as u64, tasks.into_iter().peekable());
        // Each rank in turn takes tasks until it has its share of the load of those still to be served.
        let mut unserved = total + self.loads.iter().sum::<u64>();
        for (rank, (order, load)) in orders.iter_mut().zip(&mut self.loads).enumerate() {
            order.numbers([count]);
            let share = unserved / (ranks - rank) as u64;
            while let Some((task, weight)) = tasks.next_if(|(_, weight)| *load + weight / 2 <= share) {
                order.0.extend(task.0);
                *load += weight;
            }
            unserved -= *load;
        }
        Ok(orders)
    }

    /// Assigns offsets to the frames that the ranks have encoded, and writes the fragments that they sent.
    fn place(&mut self, results: &[Vec<u8>]) -> Result<()> {
        for (result, orders) in results.iter().zip(&mut self.orders) {
            let mut reader = Reader(result);
            let [frames] = reader.numbers()?;
            for _ in 0..frames {
                let (table, [len, crc]) = (reader.frame_table()?, reader.numbers()?);
                orders.numbers([self.assembler.offset()]);
                if self.assembler.admits(&table) {
                    orders.bytes(&self.assembler.place(table, len as usize, crc as u32)?);
                } else {
                    orders.bytes(b"");
                }
            }
            while !reader.0.is_empty() {
                let [offset] = reader.numbers()?;
                self.out.write(reader.bytes()?, offset).context("write", self.name)?;
            }
        }
        Ok(())
    }

    /// Adds the index, and returns the length of the archive.
    fn finish(mut self) -> Result<u64> {
        let mut offset = self.assembler.offset();
        let totals = self.assembler.finish(|bytes| {
            self.out.write(bytes, offset).context("write", self.name)?;
            offset += bytes.len() as u64;
            Ok(())
        })?;
        self.out.finish().context("write", self.name)?;
        Ok(totals.len)
    }
}

/// The state of every rank, the leader included, which encodes tasks and writes their frames.
struct Rank<'a> {
    run: &'a Run<'a>,
    reporter: PackReporter<'a>,
    loader: &'a Loader,
    out: StripeWriter<'a>,
    name: &'a Name,
    /// The frames of the last round, which wait for their offsets.
    unwritten: Vec<Packed>,
}

/// The output of a task, with the offset and the head of each frame.
struct Placed<'a> {
    packed: Packed,
    heads: Vec<(u64, &'a [u8])>,
}

impl Rank<'_> {
    /// Carries out the orders. Returns a message with the tables and sizes of the new frames and the
    /// fragments of the old ones, and whether the job is done.
    fn round(&mut self, orders: &mut Reader<'_>) -> Result<(Message, bool)> {
        let mut placed = Vec::new();
        for packed in std::mem::take(&mut self.unwritten) {
            let heads = packed.frames.iter().map(|_| Ok((orders.numbers::<1>()?[0], orders.bytes()?)));
            placed.push(Placed { heads: heads.collect::<Result<_>>()?, packed });
        }
        let [tasks_in_round] = orders.numbers()?;
        let own_tasks = std::iter::from_fn(|| (!orders.0.is_empty()).then(|| orders.task()))
            .collect::<Result<Vec<_>>>()?;
        let mut placed = placed.into_iter();
        let loader = self.loader;
        for packed in
            Stage::new(&self.run.workers).results(own_tasks.into_iter().map(|task| loader.later(task)))
        {
            cancel::check()?;
            self.unwritten.push(packed);
            if let Some(old) = placed.next() {
                self.write(old)?;
            }
        }
        placed.try_for_each(|placed| self.write(placed))?;

        let (mut result, frames) =
            (Message::default(), self.unwritten.iter().flat_map(|packed| &packed.frames));
        result.numbers([frames.clone().count() as u64]);
        for frame in frames {
            result.bytes(frame.table.bytes()).numbers([frame.data.len() as u64, frame.data_crc.into()]);
        }
        for fragment in self.out.take_fragments() {
            result.numbers([fragment.offset]).bytes(&fragment.bytes);
        }
        Ok((result, tasks_in_round == 0))
    }

    /// Writes a task's frames. If the leader rejected them they have no heads, and the task is dropped.
    fn write(&mut self, Placed { packed, heads }: Placed<'_>) -> Result<()> {
        if heads.first().is_some_and(|(_, head)| head.is_empty()) {
            return Ok(());
        }
        for (frame, (offset, head)) in packed.frames.iter().zip(heads) {
            self.out.write(head, offset).context("write", self.name)?;
            self.out.write(&frame.data, offset + head.len() as u64).context("write", self.name)?;
        }
        self.reporter.count(packed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A job on a remote archive starts with the threads that slow storage would add.
    fn tasks_in_a_round(has_added_threads: bool) -> usize {
        let directory = tempfile::tempdir().unwrap();
        let file = Dir::open(directory.path()).unwrap().create_file(b"a.phz", 0o600).unwrap();
        let count_tasks = |run: &Run<'_>| {
            let mut leader = Leader {
                run,
                tasks: Box::new((0..MAX_ROUND_TASKS).map(|_| Task::Entries(Vec::new()))),
                loads: vec![0],
                orders: blank_orders(1),
                assembler: Assembler::new(&[]),
                out: StripeWriter::new(&file),
                name: &Name::of_bytes(b"a.phz"),
            };
            leader.assign_round()?;
            Ok(MAX_ROUND_TASKS - leader.tasks.count())
        };
        Job::new().run_reading(has_added_threads, count_tasks).unwrap()
    }

    #[test]
    fn rounds_do_not_grow_with_added_threads() {
        assert_eq!(tasks_in_a_round(true), tasks_in_a_round(false));
    }
}
