//! Finding runs of equal bytes, and the run-length block method.

use super::Kernel;
use crate::util::{Buffer, Fault, SLACK, require, varint};

/// How many bytes are scanned at a time. Positions in a window fit 16 bits, and its results stay in the
/// first-level cache.
const WINDOW: usize = 4096;

/// Splits bytes into runs with vector compares.
#[derive(Debug)]
pub struct RunFinder {
    kernel: Kernel,
    values: Vec<u8>,
    ends: Vec<u16>,
}

impl RunFinder {
    /// A finder that runs on `kernel`.
    pub fn new(kernel: Kernel) -> Self {
        RunFinder { kernel, values: Vec::new(), ends: Vec::new() }
    }

    /// Reports every run of `data` but the last, and returns the length of the last.
    ///
    /// Runs come in groups, as `each(first_len, values, ends)`: run 0 has `first_len` bytes and
    /// run i > 0 has `ends[i] - ends[i - 1]`, which is less than 4096.
    pub fn scan(&mut self, data: &[u8], mut each: impl FnMut(usize, &[u8], &[u16])) -> usize {
        self.values.resize(WINDOW + SLACK, 0);
        self.ends.resize(WINDOW + SLACK, 0);
        let mut run_start = 0;
        for start in (0..data.len().saturating_sub(1)).step_by(WINDOW) {
            let window = &data[start..data.len().min(start + WINDOW + 1)];
            let found = self.kernel.run_ends(window, &mut self.values, &mut self.ends);
            if let ends @ ([first, .., last] | [first @ last]) = &self.ends[..found] {
                each(start + usize::from(*first) + 1 - run_start, &self.values[..found], ends);
                run_start = start + usize::from(*last) + 1;
            }
        }
        data.len() - run_start
    }

    /// Replaces `out` with `block` as runs, and returns whether that takes fewer than `limit` bytes. If not,
    /// the contents of `out` are of no use.
    pub(super) fn encode(&mut self, block: &[u8], limit: usize, out: &mut Buffer) -> bool {
        // Every run takes two bytes or more.
        if !self.kernel.has_fewer_runs(block, limit.div_ceil(2)) {
            return false;
        }
        out.clear();
        let mut put = |value: u8, len: usize| {
            out.append(&[value]);
            varint::put(out, len as u64 - 1);
        };
        let last_len = self.scan(block, |first_len, values, ends| {
            put(values[0], first_len);
            for (&value, pair) in values[1..].iter().zip(ends.windows(2)) {
                put(value, usize::from(pair[1] - pair[0]));
            }
        });
        put(block[block.len() - 1], last_len);
        out.len() < limit
    }
}

/// Appends the `len` bytes that the run-length block `coded` stands for.
pub(super) fn decode(mut coded: &[u8], len: usize, out: &mut Buffer) -> Result<(), Fault> {
    let room = out.room(len);
    let mut filled = 0;
    while let Some(&value) = coded.split_off_first() {
        let repeats = varint::take(&mut coded)?;
        require(repeats < (len - filled) as u64, "a run overflows its block")?;
        let run = repeats as usize + 1;
        fill_run(&mut room[filled..], value, run);
        filled += run;
    }
    require(filled == len, "the runs do not fill their block")?;
    out.advance(len);
    Ok(())
}

/// Fills the first `len` bytes of `room`, and perhaps some of the slack after them.
#[inline]
pub fn fill_run(room: &mut [u8], value: u8, len: usize) {
    // A fixed-size fill is two stores, where a variable one is a call.
    room[..32].fill(value);
    if len > 32 {
        room[..len].fill(value);
    }
}
