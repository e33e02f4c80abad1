//! Keeps the bytes that were fetched of a remote archive that has references.
//!
//! Many pieces of such an archive use one block, and neighbouring tasks want it at the same moment, before any of
//! them has decoded it. So a thread also waits for bytes that another is fetching.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use super::cache::Cache;
use crate::io::{ReadAt, Source};
use crate::util::{cancel, lock};

/// Reads are widened to whole stretches of this length. It divides an age chunk, so that damage spreads no further.
const STRETCH_LEN: u64 = 16 << 10;

/// Marks `source` as having references. If it is remote, up to `capacity` bytes of it are kept.
pub fn with_references(mut source: Source, capacity: usize) -> Source {
    if std::mem::replace(&mut source.has_references, true) || !source.is_remote {
        return source;
    }
    let state = Mutex::new(State { kept: Cache::new(capacity), on_their_way: Vec::new() });
    source.clone().read_through(Fetched { source, state, arrival: Condvar::new() })
}

struct Fetched {
    source: Source,
    state: Mutex<State>,
    arrival: Condvar,
}

/// A stretch is known by its number.
struct State {
    kept: Cache<u64, Arc<[u8]>>,
    on_their_way: Vec<Range<u64>>,
}

impl State {
    fn get(&mut self, stretch: u64) -> Option<Arc<[u8]>> {
        self.kept.find(stretch, |found, _| found == stretch).map(|(_, bytes)| bytes)
    }

    fn is_on_its_way(&self, stretch: u64) -> bool {
        self.on_their_way.iter().any(|range| range.contains(&stretch))
    }
}

/// The stretches that this thread is fetching. Dropping it wakes the threads that wait, even after a failure.
struct Claim<'a> {
    fetched: &'a Fetched,
    stretches: Range<u64>,
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        lock(&self.fetched.state).on_their_way.retain(|range| *range != self.stretches);
        self.fetched.arrival.notify_all();
    }
}

impl Fetched {
    /// Returns the first of `stretches`, with as many after it as came in the same request.
    fn first_of(&self, stretches: Range<u64>) -> io::Result<Arc<[u8]>> {
        let mut state = lock(&self.state);
        while state.is_on_its_way(stretches.start) {
            drop(
                self.arrival
                    .wait_timeout(state, cancel::POLL_INTERVAL)
                    .unwrap_or_else(PoisonError::into_inner),
            );
            cancel::check()?;
            state = lock(&self.state);
        }
        if let Some(bytes) = state.get(stretches.start) {
            return Ok(bytes);
        }
        let known = stretches.clone().find(|&nth| state.is_on_its_way(nth) || state.get(nth).is_some());
        let claim = Claim { fetched: self, stretches: stretches.start..known.unwrap_or(stretches.end) };
        state.on_their_way.push(claim.stretches.clone());
        drop(state);

        let range =
            claim.stretches.start * STRETCH_LEN..self.source.len.min(claim.stretches.end * STRETCH_LEN);
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.source.bytes().read_exact_at(&mut bytes, range.start)?;
        for (nth, stretch) in claim.stretches.clone().zip(bytes.chunks(STRETCH_LEN as usize)) {
            lock(&self.state).kept.insert(nth, stretch.into(), stretch.len());
        }
        Ok(bytes.into())
    }
}

impl ReadAt for Fetched {
    fn size(&self) -> io::Result<u64> {
        Ok(self.source.len)
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        let end = offset.checked_add(buffer.len() as u64).filter(|&end| end <= self.source.len);
        let end = end.ok_or(io::ErrorKind::UnexpectedEof)?;
        while offset < end {
            let bytes = self.first_of(offset / STRETCH_LEN..end.div_ceil(STRETCH_LEN))?;
            offset += io::Write::write(&mut buffer, &bytes[(offset % STRETCH_LEN) as usize..])? as u64;
        }
        Ok(())
    }
}
