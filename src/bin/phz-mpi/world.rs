//! MPI's world communicator as a [`Group`].

use std::io;
use std::time::{Duration, Instant};

use mpi::Count;
use mpi::datatype::{Partition, PartitionMut};
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Root};
use phz::cluster::Group;

use crate::shared::failure::Outcome;
use crate::shared::signals;

/// A short wait is spent polling, for latency, and a long one asleep, to leave the core to others.
const POLLING_TIME: Duration = Duration::from_millis(2);
const SLEEP_TIME: Duration = Duration::from_micros(200);

pub struct World {
    communicator: SimpleCommunicator,
    /// Dropping this finalizes MPI, so it must be the last field.
    _universe: Universe,
}

impl World {
    /// Initializes MPI. Only the calling thread uses it, though the process has others.
    pub fn join() -> Option<World> {
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled)?;
        Some(World { communicator: universe.world(), _universe: universe })
    }

    /// Runs `check` on rank 0 while the others wait.
    pub fn after_leader(&self, check: impl FnOnce() -> Outcome<()>) -> Outcome<()> {
        if self.rank() == 0 {
            check()?;
        }
        Ok(self.wait_for_all()?)
    }

    /// Waits for all ranks. A blocking call would not notice the signal that comes when one has died.
    fn wait_for_all(&self) -> io::Result<()> {
        let (mut barrier, started) = (self.communicator.immediate_barrier(), Instant::now());
        while let Err(pending) = barrier.test() {
            if signals::was_caught() {
                // The crate panics if an unfinished request is dropped.
                std::mem::forget(pending);
                return Err(io::ErrorKind::Interrupted.into());
            }
            barrier = pending;
            if started.elapsed() > POLLING_TIME {
                std::thread::sleep(SLEEP_TIME)
            } else {
                std::thread::yield_now()
            }
        }
        Ok(())
    }
}

/// Returns `len` zeros at a real address. An empty `Vec<u8>` points at address 1, which to Open MPI means
/// `MPI_IN_PLACE`.
fn buffer(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len + 1];
    bytes.pop();
    bytes
}

fn joined<'a>(messages: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    let mut bytes = buffer(0);
    messages.into_iter().for_each(|message| bytes.extend_from_slice(message));
    bytes
}

fn count(len: usize) -> io::Result<Count> {
    Count::try_from(len).map_err(|_| io::Error::other("a message is past MPI's limit of 2 GiB"))
}

/// Returns where each message starts when they lie end to end, and their total length.
fn displacements(counts: &[Count]) -> io::Result<(Vec<Count>, usize)> {
    let mut total = 0;
    let starts = counts
        .iter()
        .map(|&len| count(total).inspect(|_| total += len as usize))
        .collect::<io::Result<_>>()?;
    count(total).map(|_| (starts, total))
}

impl Group for World {
    fn rank(&self) -> usize {
        self.communicator.rank() as usize
    }

    fn size(&self) -> usize {
        self.communicator.size() as usize
    }

    fn gather(&self, message: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        let (root, len) = (self.communicator.process_at_rank(0), count(message.len())?);
        let message = &joined([message])[..];
        self.wait_for_all()?;
        if Group::rank(self) != 0 {
            root.gather_into(&len);
            root.gather_varcount_into(message);
            return Ok(Vec::new());
        }
        let mut counts = vec![0; Group::size(self)];
        root.gather_into_root(&len, &mut counts[..]);
        let (starts, total) = displacements(&counts)?;
        let mut all = buffer(total);
        root.gather_varcount_into_root(
            message,
            &mut PartitionMut::new(&mut all[..], &counts[..], &starts[..]),
        );
        Ok(starts
            .iter()
            .zip(counts)
            .map(|(&start, len)| all[start as usize..][..len as usize].to_vec())
            .collect())
    }

    fn scatter(&self, messages: &[Vec<u8>]) -> io::Result<Vec<u8>> {
        let (root, mut len): (_, Count) = (self.communicator.process_at_rank(0), 0);
        let counts = messages.iter().map(|message| count(message.len())).collect::<io::Result<Vec<_>>>()?;
        let (starts, _) = displacements(&counts)?;
        self.wait_for_all()?;
        let is_root = Group::rank(self) == 0;
        if is_root {
            root.scatter_into_root(&counts[..], &mut len)
        } else {
            root.scatter_into(&mut len)
        }
        let mut own = buffer(len as usize);
        if is_root {
            root.scatter_varcount_into_root(
                &Partition::new(&joined(messages.iter().map(Vec::as_slice))[..], &counts[..], &starts[..]),
                &mut own[..],
            );
        } else {
            root.scatter_varcount_into(&mut own[..]);
        }
        Ok(own)
    }
}
