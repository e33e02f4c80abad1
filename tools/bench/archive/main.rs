//! Whole processes beside their peers: pack, unpack, list, one file, size and peak memory.
//!
//!     cargo bench --profile dist --bench archive -- DIR [--json] [--runs=3] [--work=/dev/shm] [--cold]
//!         [--only=phz,tar] [--chart=FILE.svg] [--serial]
//!
//! The tools take turns, and each figure is a median. A tool that has taken half a minute gets no more turns.
//! `--chart` measures phz, tar.zst, tar.xz and zip at several levels instead, and draws them. `--work` is where
//! archives and trees are written. `--cold` drops the page cache before each command, and needs root. Memory is that
//! of the largest process, from GNU time. `--serial` measures instead what more cores cannot speed up.

mod chart;
#[path = "../common/mod.rs"]
mod common;
mod floor;
mod serial;
mod tools;

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use serde_json::json;
use tools::Tool;

const MAX_TOUCHED: u64 = 4 << 30;
/// A tool gets no more turns once packing and unpacking have taken it this many seconds.
const MAX_SECONDS: f64 = 30.0;

/// The samples of one tool. Times are in seconds, and empty where it has no such command.
#[derive(Default)]
struct Samples {
    pack: Vec<f64>,
    unpack: Vec<f64>,
    list: Vec<f64>,
    one_file: Vec<f64>,
    pack_mib: Vec<f64>,
    unpack_mib: Vec<f64>,
    size: u64,
}

pub struct Row {
    name: &'static str,
    pack: f64,
    unpack: f64,
    list: Option<f64>,
    one_file: Option<f64>,
    pack_mib: f64,
    unpack_mib: f64,
    size: u64,
}

struct Bench<'a> {
    source: &'a Path,
    work: &'a Path,
    /// The file to take out, relative to the source.
    file: &'a Path,
    bytes: u64,
    is_cold: bool,
    /// Whether listing and taking out one file are timed too.
    has_queries: bool,
}

impl Bench<'_> {
    fn time(&self, command: &mut Command) -> f64 {
        assert!(Command::new("sync").status().is_ok_and(|status| status.success()));
        if self.is_cold {
            std::fs::write("/proc/sys/vm/drop_caches", "3").expect("--cold needs root");
        }
        let start = Instant::now();
        let status = command.current_dir(self.work).stdout(Stdio::null()).status();
        let seconds = start.elapsed().as_secs_f64();
        assert!(status.is_ok_and(|status| status.success()), "{command:?} failed");
        seconds
    }

    /// The seconds and peak MiB of a script.
    fn script(&self, script: &str) -> (f64, f64) {
        let mut command = Command::new("time");
        command.args(["-f", "%M", "-o", "memory", "bash", "-o", "pipefail", "-ec", script]);
        command.env("SOURCE", self.source).env("PHZ", env!("CARGO_BIN_EXE_phz"));
        // This lets xz decompress on every core.
        command.env("XZ_DEFAULTS", "-T0");
        let seconds = self.time(command.env("FLOOR", std::env::current_exe().expect("it is running")));
        let kib: f64 = std::fs::read_to_string(self.work.join("memory"))
            .expect("time wrote it")
            .trim()
            .parse()
            .expect("it is a number");
        (seconds, kib / 1024.0)
    }

    /// A virtual machine hands idle memory back to its host, and taking it again is slow. That would
    /// count against whichever tool writes more than the one before it, so the memory is touched first.
    fn script_that_writes(&self, script: &str) -> (f64, f64) {
        drop(std::hint::black_box(vec![1u8; (self.bytes * 3 / 2).min(MAX_TOUCHED) as usize]));
        self.script(script)
    }

    /// A short command, without a shell, as often as fits in half a second.
    fn query(&self, words: &[&str], samples: &mut Vec<f64>) {
        let Some((program, arguments)) = words.split_first() else { return };
        let start = Instant::now();
        for _ in 0..if self.is_cold { 1 } else { 40 } {
            let mut command =
                Command::new(if *program == "phz" { env!("CARGO_BIN_EXE_phz") } else { program });
            command.args(arguments.iter().map(|word| {
                word.strip_suffix("FILE").map_or(word.into(), |prefix| Path::new(prefix).join(self.file))
            }));
            samples.push(self.time(&mut command));
            if start.elapsed().as_secs_f64() > 0.5 {
                break;
            }
        }
    }

    fn round(&self, tool: &Tool, samples: &mut Samples, check: bool) {
        std::fs::create_dir(self.work.join("out")).expect("the work directory is writable");
        let ((pack, pack_mib), (unpack, unpack_mib)) =
            (self.script_that_writes(tool.pack), self.script_that_writes(tool.unpack));
        samples.pack.push(pack);
        samples.unpack.push(unpack);
        samples.pack_mib.push(pack_mib);
        samples.unpack_mib.push(unpack_mib);
        samples.size = self.work.join("archive.bin").metadata().expect("it was written").len();
        if self.has_queries {
            self.query(tool.list, &mut samples.list);
            self.query(tool.one_file, &mut samples.one_file);
        }
        if check && tool.name.starts_with("phz") {
            self.script("diff -rq --no-dereference \"$SOURCE\" out >&2");
        }
        self.script("chmod -R u+rwX out; rm -rf out archive.bin");
    }
}

fn main() {
    if floor::run_if_asked() {
        return;
    }
    let Some(arguments) = common::Arguments::parse(
        "archive DIR [--json] [--runs=N] [--work=DIR] [--cold] [--only=TOOL,...] [--chart=FILE] [--serial]",
    ) else {
        return;
    };
    let work = tempfile::tempdir_in(arguments.option("work").unwrap_or("/dev/shm"))
        .expect("--work names a writable directory");
    if arguments.option("serial").is_some() {
        return serial::report(&arguments.path, work.path(), arguments.json);
    }
    let (source, files) = (&*arguments.path, common::files_under(&arguments.path));
    let bytes: u64 = files.iter().map(|file| file.1).sum();
    // Half-way through, where a tool without an index does an average amount of work.
    let file = files
        .get(files.len() / 2)
        .expect("there are files")
        .0
        .strip_prefix(source)
        .expect("it lies under the source");
    let (is_cold, chart) = (arguments.option("cold").is_some(), arguments.option("chart"));
    let bench = Bench { source, work: work.path(), file, bytes, is_cold, has_queries: chart.is_none() };
    bench.script("\"$PHZ\" pack -q \"$SOURCE\" archive.bin");
    floor::prepare(work.path(), source, &files);

    let is_chosen = |tool: &&Tool| {
        arguments.option("only").is_none_or(|only| only.split(',').any(|name| name == tool.name))
    };
    let all: Vec<&Tool> = match chart {
        Some(_) => tools::CURVES.iter().flat_map(|curve| curve.tools).collect(),
        None => tools::ALL.iter().collect(),
    };
    let chosen: Vec<&Tool> = all.into_iter().filter(is_chosen).filter(|tool| tool.is_installed()).collect();
    let mut samples: Vec<Samples> = chosen.iter().map(|_| Samples::default()).collect();
    let runs = arguments.option("runs").map_or(3, |runs| runs.parse().expect("--runs is a number"));
    for run in 0..runs {
        for (tool, samples) in chosen.iter().zip(&mut samples) {
            if samples.pack.iter().chain(&samples.unpack).sum::<f64>() < MAX_SECONDS {
                bench.round(tool, samples, run == 0);
            }
        }
    }

    let summarise = |(tool, samples): (&&Tool, Samples)| {
        let median = |values: Vec<f64>| (!values.is_empty()).then(|| common::median(values));
        let [pack, unpack, pack_mib, unpack_mib] =
            [samples.pack, samples.unpack, samples.pack_mib, samples.unpack_mib].map(common::median);
        Row {
            name: tool.name,
            pack,
            unpack,
            list: median(samples.list),
            one_file: median(samples.one_file),
            pack_mib,
            unpack_mib,
            size: samples.size,
        }
    };
    let rows: Vec<Row> = chosen.iter().zip(samples).map(summarise).collect();
    if let Some(path) = chart {
        let title = format!(
            "{} files, {:.0} MB, {} threads. Each point is a level; lower and further left is better.",
            files.len(),
            bytes as f64 / 1e6,
            floor::threads()
        );
        std::fs::write(path, chart::svg(&title, &rows)).expect("the chart's path is writable");
    }
    report(&rows, files.len(), bytes, runs, arguments.json);
}

/// A figure of one tool over that of another.
fn ratios(rows: &[Row]) -> Vec<(String, f64)> {
    type Figure = (&'static str, fn(&Row) -> Option<f64>);
    let (pack, unpack, size): (Figure, Figure, Figure) = (
        ("pack", |row| Some(row.pack)),
        ("unpack", |row| Some(row.unpack)),
        ("size", |row| Some(row.size as f64)),
    );
    let (list, one_file): (Figure, Figure) = (("list", |row| row.list), ("one_file", |row| row.one_file));
    let pairs = [
        ("phz", "tar", vec![pack, unpack]),
        ("phz", "tar-tuned", vec![pack, unpack]),
        ("phz", "floor", vec![pack, unpack]),
        ("phz-store", "floor", vec![pack]),
        ("phz-store", "floor-store", vec![pack, unpack]),
        ("phz", "squashfs", vec![list, one_file]),
        ("phz-lz-fast", "tar-tuned", vec![pack, unpack]),
        ("phz-lz-fast", "tar-zstd-tuned", vec![pack, size]),
        ("phz-lz", "tar-zstd", vec![pack, unpack, size]),
        ("phz-lz", "tar-zstd-tuned", vec![pack, unpack]),
        ("phz-lz", "tar", vec![pack, unpack]),
        ("phz-lz", "phz-zstd", vec![unpack, one_file]),
        ("phz-lz", "phz-store", vec![pack]),
        ("phz-zstd", "tar-zstd", vec![pack, unpack, size]),
        ("phz-zstd", "tar-zstd-tuned", vec![pack, unpack]),
        ("phz-zstd", "squashfs", vec![one_file]),
    ];
    let mut ratios = Vec::new();
    for (ours, theirs, figures) in pairs {
        for (what, figure) in figures {
            let of = |name| figure(rows.iter().find(|row| row.name == name)?);
            ratios
                .extend(of(ours).zip(of(theirs)).map(|(a, b)| (format!("{what}: {ours} / {theirs}"), a / b)));
        }
    }
    ratios
}

fn report(rows: &[Row], files: usize, bytes: u64, runs: usize, as_json: bool) {
    if as_json {
        let describe = |row: &Row| {
            json!({"tool": row.name, "pack_s": row.pack, "unpack_s": row.unpack, "list_s": row.list, "one_file_s": row.one_file,
                   "size": row.size, "pack_mib": row.pack_mib, "unpack_mib": row.unpack_mib})
        };
        let ratios: serde_json::Map<_, _> =
            ratios(rows).into_iter().map(|(name, ratio)| (name, ratio.into())).collect();
        return println!(
            "{}",
            json!({"files": files, "bytes": bytes, "runs": runs, "tools": rows.iter().map(describe).collect::<Vec<_>>(), "ratios": ratios})
        );
    }
    println!("{files} files, {bytes} bytes, median of up to {runs} runs\n");
    println!(
        "| Tool | Pack s | Unpack s | Size MB | List ms | One file ms | Pack MiB | Unpack MiB |\n|---|---|---|---|---|---|---|---|"
    );
    for Row { name, pack, unpack, list, one_file, pack_mib, unpack_mib, size } in rows {
        let [list, one_file] = [list, one_file]
            .map(|seconds| seconds.map_or(String::new(), |seconds| format!("{:.1}", seconds * 1e3)));
        println!(
            "| {name} | {pack:.2} | {unpack:.2} | {:.0} | {list} | {one_file} | {pack_mib:.0} | {unpack_mib:.0} |",
            *size as f64 / 1e6
        );
    }
    println!();
    ratios(rows).iter().for_each(|(name, ratio)| println!("{name} = {ratio:.3}"));
}
