//! Decoding: records are checked and cut into tasks of bounded output, and expanded in parallel.

use std::io::Write;

use super::RleFormat;
use crate::codec::fill_run;
use crate::io::{Input, Output, Sink, read_up_to};
use crate::run::{Job, Run, Stage};
use crate::util::Subject;
use crate::util::{Buffer, Context, Error, ErrorKind, Hint, Name, Pool, Pooled, Report, Result};

const READ_LEN: usize = 256 << 10;
const TASK_OUTPUT_LEN: usize = 1 << 20;

impl Job<'_> {
    /// Decodes the inputs as one run-length stream. Each is taken from the iterator when its turn comes.
    ///
    /// # Errors
    /// If a record is cut short or has a count of zero, after writing all that came before it.
    /// If an input is an error or cannot be read, or the output cannot be written.
    pub fn rle_decode<'i>(
        &self,
        format: RleFormat,
        inputs: impl IntoIterator<Item = Result<Input<'i>>>,
        output: Output<'_>,
    ) -> Result<Report> {
        self.run(|run| {
            let mut expander = Expander {
                run,
                format,
                stage: Stage::new(&run.workers),
                buffers: Pool::default(),
                out: output.open()?,
            };
            let outcome = expander.read(inputs);
            while let Some(bytes) = expander.stage.pop() {
                expander.write(&bytes)?;
            }
            outcome?;
            run.commit(expander.out)?;
            Ok(run.report())
        })
    }
}

struct Expander<'a> {
    run: &'a Run<'a>,
    format: RleFormat,
    stage: Stage<Pooled<Buffer>>,
    buffers: Pool<Buffer>,
    out: Sink<'a>,
}

impl Expander<'_> {
    fn read<'i>(&mut self, inputs: impl IntoIterator<Item = Result<Input<'i>>>) -> Result<()> {
        let (mut pending, record_len) = (Buffer::default(), self.format.record_len());
        // The input and offset at which `pending` starts.
        let mut start = ("".to_name(), 0);
        let malformed = |(name, offset): &(Name, u64), what: &str| {
            Error::new(ErrorKind::Damaged, format_args!("the record at offset {offset} {what}"))
                .about(name)
                .with_hint(Hint::CheckRleFormat)
        };
        for input in inputs {
            let input = input?;
            let (name, mut read) = (input.name.clone(), 0);
            let mut stream = input.into_stream();
            loop {
                if pending.is_empty() {
                    start = (name.clone(), read);
                }
                let len = read_up_to(&mut stream, READ_LEN, &mut pending)?;
                read += len as u64;
                self.run.progress.add_coded(len as u64);
                let whole = pending.len() - pending.len() % record_len;
                let sound = self.expand(&pending[..whole])?;
                if sound > 0 {
                    start = (name.clone(), read - (pending.len() - sound) as u64);
                }
                if sound < whole {
                    return Err(malformed(&start, "has a count of zero"));
                }
                pending.copy_within(whole.., 0);
                pending.truncate(pending.len() - whole);
                if len < READ_LEN {
                    break;
                }
            }
        }
        if pending.is_empty() { Ok(()) } else { Err(malformed(&start, "is cut short")) }
    }

    /// Expands whole records up to the first with a count of zero, and returns their length.
    fn expand(&mut self, records: &[u8]) -> Result<usize> {
        let (format, record_len) = (self.format, self.format.record_len());
        let (mut start, mut output_len) = (0, 0);
        for (nth, record) in records.chunks_exact(record_len).enumerate() {
            let (at, (value, mut count)) = (nth * record_len, format.parse(record));
            if count == 0 || count > TASK_OUTPUT_LEN - output_len {
                self.submit(&records[start..at], output_len)?;
                (start, output_len) = (at, 0);
            }
            if count == 0 {
                return Ok(at);
            }
            if count <= TASK_OUTPUT_LEN {
                output_len += count;
                continue;
            }
            while count > 0 {
                let part = count.min(TASK_OUTPUT_LEN);
                self.submit(&format.record(value, part as u64).to_le_bytes()[..record_len], part)?;
                count -= part;
            }
            start = at + record_len;
        }
        self.submit(&records[start..], output_len).map(|()| records.len())
    }

    fn submit(&mut self, records: &[u8], output_len: usize) -> Result<()> {
        let (format, records, buffers) = (self.format, records.to_vec(), self.buffers.clone());
        let oldest = self.stage.push(move || {
            let (mut out, mut filled) = (buffers.buffer(), 0);
            let room = out.room(output_len);
            for (value, count) in records.chunks_exact(format.record_len()).map(|record| format.parse(record))
            {
                fill_run(&mut room[filled..], value, count);
                filled += count;
            }
            out.advance(output_len);
            out
        });
        oldest.map_or(Ok(()), |bytes| self.write(&bytes))
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.out.write_all(bytes).context("write", &self.out.name)?;
        self.run.progress.advance(bytes.len() as u64)
    }
}
