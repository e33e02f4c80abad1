//! The share of each job that one thread, or one rank, must do alone.

use std::cell::Cell;
use std::path::Path;
use std::time::{Duration, Instant};

use phz::cluster::{self, Group};
use phz::internals::TASK_TIME;
use phz::{Input, Job, Method, Output, PackOptions, Sources, UnpackOptions};
use serde_json::json;

use crate::common::median;

const RUNS: usize = 3;

/// A group of one, which counts its messages and the time from each gather to the next scatter.
/// That is when rank 0 works and any others would wait.
struct Alone {
    gathered_at: Cell<Instant>,
    leading: Cell<Duration>,
    message_bytes: Cell<usize>,
}

impl Group for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn gather(&self, message: &[u8]) -> std::io::Result<Vec<Vec<u8>>> {
        self.message_bytes.update(|bytes| bytes + message.len());
        self.gathered_at.set(Instant::now());
        Ok(vec![message.to_vec()])
    }

    fn scatter(&self, messages: &[Vec<u8>]) -> std::io::Result<Vec<u8>> {
        self.message_bytes.update(|bytes| bytes + messages[0].len());
        self.leading.update(|time| time + self.gathered_at.replace(Instant::now()).elapsed());
        Ok(messages[0].clone())
    }
}

pub fn report(source: &Path, work: &Path, as_json: bool) {
    let (job, archive, out) = (Job::new().threads(1), work.join("a.phz"), work.join("out"));
    let sources = if source.is_dir() { Sources::contents_of(source) } else { Sources::named([source]) };
    let input = || Input::open(&archive).expect("it was packed");
    let pack = |output, method| {
        job.pack(&sources, output, &PackOptions::new().method(method)).map(|_| None).expect("it packs")
    };
    let message_bytes = Cell::new(0);
    let pack_as_rank = |method| {
        let alone = Alone {
            gathered_at: Instant::now().into(),
            leading: Cell::default(),
            message_bytes: Cell::default(),
        };
        cluster::pack(&job, &alone, &sources, Output::file(&archive), &PackOptions::new().method(method))
            .expect("it packs");
        message_bytes.set(alone.message_bytes.get());
        Some(alone.leading.get())
    };
    // Each returns its serial time, unless that is all but the time in tasks.
    let jobs: [(&str, &dyn Fn() -> Option<Duration>); 7] = [
        ("pack, ranks, zstd", &|| pack_as_rank(Method::Zstd(3))),
        ("pack, ranks", &|| pack_as_rank(Method::Huffman)),
        ("pack to /dev/null", &|| pack(Output::file("/dev/null"), Method::Huffman)),
        ("pack, zstd", &|| pack(Output::file(&archive), Method::Zstd(3))),
        ("pack", &|| pack(Output::file(&archive), Method::Huffman)),
        ("verify", &|| job.verify(input()).map(|_| None).expect("it is sound")),
        ("unpack", &|| job.unpack(input(), &out, &UnpackOptions::new()).map(|_| None).expect("it unpacks")),
    ];
    if !as_json {
        println!("| Job | One thread, s | Serial | Speed-up on 64 | On 1,024 |\n|---|---|---|---|---|");
    }
    let mut rows = Vec::new();
    for (name, run) in jobs {
        let sample = |_| {
            // Either may not be there.
            let _ = (
                std::fs::remove_dir_all(&out),
                name.starts_with("pack").then(|| std::fs::remove_file(&archive)),
            );
            TASK_TIME.take();
            let (start, serial) = (Instant::now(), run());
            let whole = start.elapsed();
            (whole.as_secs_f64(), serial.unwrap_or(whole - TASK_TIME.get()).div_duration_f64(whole))
        };
        let samples: Vec<_> = (0..RUNS).map(sample).collect();
        let (seconds, share) =
            (median(samples.iter().map(|sample| sample.0)), median(samples.iter().map(|sample| sample.1)));
        // Amdahl's law.
        let [on_64, on_1024] = [64.0, 1024.0].map(|workers| 1.0 / (share + (1.0 - share) / workers));
        match as_json {
            true => rows.push(json!({"job": name, "seconds": seconds, "serial_share": share})),
            false => {
                println!("| {name} | {seconds:.2} | {:.1}% | {on_64:.1} | {on_1024:.1} |", 100.0 * share)
            }
        }
    }
    match as_json {
        true => println!("{}", json!({"jobs": rows, "message_bytes": message_bytes.get()})),
        false => println!("\nmessages between ranks when packing: {} bytes", message_bytes.get()),
    }
}
