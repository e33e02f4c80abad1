//! Encoding: chunks in parallel, with the runs at their ends merged in order.

use std::io::Write;
use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian as LE};

use super::RleFormat;
use crate::codec::RunFinder;
use crate::io::{Input, Output, Sink, Source, read_up_to};
use crate::run::{Job, Run, Stage};
use crate::util::{Buffer, Context, Pool, Pooled, Report, Result};

const CHUNK_LEN: usize = 1 << 20;
/// A chunk is read in steps that stay in the cache until they are scanned.
const STEP_LEN: usize = 64 << 10;

impl Job<'_> {
    /// Run-length encodes the inputs as one stream, so that runs merge across them.
    /// Each is taken from the iterator only when its turn comes.
    ///
    /// # Errors
    /// If an input is an error or cannot be read, or the output cannot be written.
    pub fn rle_encode<'i>(
        &self,
        format: RleFormat,
        inputs: impl IntoIterator<Item = Result<Input<'i>>>,
        output: Output<'_>,
    ) -> Result<Report> {
        self.run(|run| {
            let out = output.open()?;
            let mut joiner = Joiner { run, format, out, open: None, records: Buffer::default() };
            let (mut stage, buffers, kernel) = (Stage::new(&run.workers), Pool::default(), run.kernel);
            let (finders, chunks) =
                (Pool::new(move || (RunFinder::new(kernel), Buffer::default())), Pool::default());
            let mut submit = |chunk: Chunk| {
                let (finders, buffers) = (finders.clone(), buffers.clone());
                let task = move || {
                    let (finder, step) = &mut *finders.take();
                    chunk.encode(
                        Encoded { format, first: None, middle: buffers.buffer(), last: None, len: 0 },
                        finder,
                        step,
                    )
                };
                stage.push(task).map_or(Ok(()), |oldest| joiner.add(oldest?))
            };
            for input in inputs {
                let input = input?;
                if let Some(source) = input.source() {
                    for start in (0..source.len).step_by(CHUNK_LEN) {
                        submit(Chunk::Unread(
                            source.clone(),
                            start..source.len.min(start + CHUNK_LEN as u64),
                        ))?;
                    }
                    continue;
                }
                let (mut stream, mut len) = (input.into_stream(), CHUNK_LEN);
                while len == CHUNK_LEN {
                    let mut bytes = chunks.buffer();
                    len = read_up_to(&mut stream, CHUNK_LEN, &mut bytes)?;
                    submit(Chunk::Read(bytes))?;
                }
            }
            while let Some(encoded) = stage.pop() {
                joiner.add(encoded?)?;
            }
            joiner.close_run()?;
            run.commit(joiner.out)?;
            Ok(run.report())
        })
    }
}

#[derive(Clone, Copy)]
struct ByteRun {
    value: u8,
    len: u64,
}

impl ByteRun {
    fn put(self, format: RleFormat, out: &mut Buffer) {
        let (longest, record_len) = (format.longest_run(), format.record_len());
        let records = self.len.div_ceil(longest) as usize;
        let (room, full) = (out.room(records * record_len), format.record(self.value, longest));
        match format {
            RleFormat::Nyuenc => room[..2 * records].as_chunks_mut().0.fill((full as u16).to_le_bytes()),
            RleFormat::Pzip => (0..records).for_each(|nth| LE::write_u64(&mut room[5 * nth..], full)),
        }
        LE::write_u64(
            &mut room[(records - 1) * record_len..],
            format.record(self.value, self.len - (records as u64 - 1) * longest),
        );
        out.advance(records * record_len);
    }
}

enum Chunk {
    Unread(Source, Range<u64>),
    Read(Pooled<Buffer>),
}

impl Chunk {
    fn encode(self, mut encoded: Encoded, finder: &mut RunFinder, step: &mut Buffer) -> Result<Encoded> {
        match self {
            Chunk::Read(bytes) => encoded.scan(finder, &bytes),
            Chunk::Unread(source, range) => {
                for start in range.clone().step_by(STEP_LEN) {
                    step.clear();
                    source.read(start..range.end.min(start + STEP_LEN as u64), step)?;
                    encoded.scan(finder, step);
                }
            }
        }
        Ok(encoded)
    }
}

/// A chunk encoded as records, except for the runs at its ends, which may continue in its neighbours.
struct Encoded {
    format: RleFormat,
    /// The first run, or `None` while the chunk is all one run.
    first: Option<ByteRun>,
    middle: Pooled<Buffer>,
    last: Option<ByteRun>,
    len: u64,
}

impl Encoded {
    fn scan(&mut self, finder: &mut RunFinder, data: &[u8]) {
        let Some(&value) = data.last() else { return };
        self.len += data.len() as u64;
        let len = finder.scan(data, |first_len, values, ends| {
            self.extend(ByteRun { value: values[0], len: first_len as u64 });
            self.close_run();
            put_short_runs(self.format, &values[1..], ends, &mut self.middle);
        });
        self.extend(ByteRun { value, len: len as u64 });
    }

    fn extend(&mut self, run: ByteRun) {
        match &mut self.last {
            Some(last) if last.value == run.value => last.len += run.len,
            _ => {
                self.close_run();
                self.last = Some(run);
            }
        }
    }

    fn close_run(&mut self) {
        match self.last.take() {
            Some(run) if self.first.is_some() => run.put(self.format, &mut self.middle),
            run => self.first = self.first.or(run),
        }
    }
}

/// Appends a run of each of `values`, as long as the steps between `ends`. The loops have no
/// branch on the data, and the first vectorises.
fn put_short_runs(format: RleFormat, values: &[u8], ends: &[u16], out: &mut Buffer) {
    let runs = || {
        values
            .iter()
            .zip(ends.iter().zip(&ends[1..]))
            .map(|(&value, (start, end))| (value, end.wrapping_sub(*start)))
    };
    let room = out.room(values.len() * format.record_len());
    match format {
        RleFormat::Nyuenc => {
            let mut all_bits = 0;
            for (record, (value, len)) in room.as_chunks_mut().0.iter_mut().zip(runs()) {
                *record = (u16::from(value) | len << 8).to_le_bytes();
                all_bits |= len;
            }
            if all_bits > 255 {
                return runs().for_each(|(value, len)| ByteRun { value, len: len.into() }.put(format, out));
            }
        }
        RleFormat::Pzip => {
            for (record, (value, len)) in room.as_chunks_mut::<5>().0.iter_mut().zip(runs()) {
                LE::write_u32(record, len.into());
                record[4] = value;
            }
        }
    }
    out.advance(values.len() * format.record_len());
}

/// Writes encoded chunks in order.
struct Joiner<'a> {
    run: &'a Run<'a>,
    format: RleFormat,
    out: Sink<'a>,
    /// The run that the next chunk may continue.
    open: Option<ByteRun>,
    records: Buffer,
}

impl Joiner<'_> {
    fn add(&mut self, chunk: Encoded) -> Result<()> {
        if let Some(first) = chunk.first {
            self.extend(first)?;
            self.close_run()?;
            Self::write(self.run, &mut self.out, &chunk.middle)?;
        }
        chunk.last.map_or(Ok(()), |last| self.extend(last))?;
        self.run.progress.advance(chunk.len)
    }

    /// Adds a run. Full records are written at once, so that no run needs more memory than a chunk's.
    fn extend(&mut self, mut run: ByteRun) -> Result<()> {
        run.len += self.open.take_if(|open| open.value == run.value).map_or(0, |open| open.len);
        self.close_run()?;
        let rest = (run.len - 1) % self.format.longest_run() + 1;
        self.open = Some(ByteRun { len: run.len - rest, ..run }).filter(|full| full.len > 0);
        self.close_run()?;
        self.open = Some(ByteRun { len: rest, ..run });
        Ok(())
    }

    fn close_run(&mut self) -> Result<()> {
        let Some(run) = self.open.take() else { return Ok(()) };
        self.records.clear();
        run.put(self.format, &mut self.records);
        Self::write(self.run, &mut self.out, &self.records)
    }

    fn write(run: &Run<'_>, out: &mut Sink<'_>, records: &[u8]) -> Result<()> {
        run.progress.add_coded(records.len() as u64);
        out.write_all(records).context("write", &out.name)
    }
}
