//! The lz method beside zstd: one thread, on the same blocks, in memory.
//!
//!     cargo bench --profile dist --bench lz -- DIR_OR_FILE [--json] [--level=0,1] [--zstd=3,19] [--every=N]
//!         [--block-kib=1024] [--each] [--hostile]
//!
//! The files are joined in name order and cut into blocks, of which `--every` takes only each Nth. The sides take
//! turns on each block, and swap places, so that drift in machine speed hits all alike. None pays for checksums, and
//! every output is compared with the input. Each level gets a row against each level of zstd.
//!
//! `--each` gives rows to each name in the directory. `--hostile` adds inputs that are made to slow a match finder
//! or a decoder, in blocks of two sizes, to show how the time grows.

mod common;

use std::path::Path;
use std::time::{Duration, Instant};

use phz::Method;
use phz::internals::{Buffer, Decoder, Encoder, Kernel, LZ_HASH_FACTOR, Scheme, Segment};
use serde_json::json;

const MAX_ROUNDS: usize = 11;
/// An input gets no more rounds once it has taken this long.
const ENOUGH_TIME: Duration = Duration::from_secs(2);

struct Side {
    level: u8,
    encoder: Encoder,
    decoder: Decoder,
    head: Segment,
}

#[derive(Clone, Copy, Default)]
struct Totals {
    encode: f64,
    decode: f64,
    size: usize,
}

#[derive(Default)]
struct Buffers {
    block: Buffer,
    coded: Buffer,
    decoded: Buffer,
}

impl Side {
    fn measure(
        &mut self,
        bytes: &[u8],
        Buffers { block, coded, decoded }: &mut Buffers,
        totals: &mut Totals,
    ) {
        [&mut *block, coded, decoded].into_iter().for_each(Buffer::clear);
        // As in an archiver, the block has just been read into a reused buffer.
        block.append(bytes);
        let start = Instant::now();
        self.encoder.segment(block, coded);
        let encoded = Instant::now();
        self.decoder.segment(&mut self.head, coded.with_slack(), coded.len(), decoded).expect("it decodes");
        totals.decode += encoded.elapsed().as_secs_f64();
        totals.encode += (encoded - start).as_secs_f64();
        totals.size += coded.len();
        assert!(**decoded == *bytes, "the output differs from the input");
    }
}

struct Bench {
    /// Ours, and then from `first_peer` on those of zstd.
    sides: Vec<Side>,
    first_peer: usize,
    every: usize,
    buffers: Buffers,
    as_json: bool,
}

impl Bench {
    fn rows(&mut self, name: &str, data: &[u8], block_len: usize) {
        assert!(!data.is_empty(), "{name} has no data");
        let blocks = data.chunks(block_len).step_by(self.every);
        let (len, count) = (blocks.clone().map(<[u8]>::len).sum::<usize>(), self.sides.len());
        let (mut rounds, start) = (Vec::new(), Instant::now());
        // An odd number of rounds has a median.
        while rounds.len() % 2 == 0 || (rounds.len() < MAX_ROUNDS && start.elapsed() < ENOUGH_TIME) {
            let mut totals = vec![Totals::default(); count];
            for (nth, block) in blocks.clone().enumerate() {
                for side in (0..count).map(|turn| (turn + nth + rounds.len()) % count) {
                    self.sides[side].measure(block, &mut self.buffers, &mut totals[side]);
                }
            }
            rounds.push(totals);
        }
        for peer in self.first_peer..count {
            for ours in 0..self.first_peer {
                let pairs: Vec<_> = rounds.iter().map(|totals| [totals[ours], totals[peer]]).collect();
                self.print(name, len, [ours, peer].map(|side| self.sides[side].level), &pairs);
            }
        }
    }

    fn print(&self, name: &str, len: usize, [level, zstd_level]: [u8; 2], rounds: &[[Totals; 2]]) {
        let median = |figure: &dyn Fn(&[Totals; 2]) -> f64| common::median(rounds.iter().map(figure));
        let (encode, decode) = (
            median(&|[ours, zstd]| zstd.encode / ours.encode),
            median(&|[ours, zstd]| zstd.decode / ours.decode),
        );
        let megabytes = len as f64 / 1e6;
        let (encode_mb_s, decode_mb_s) =
            (median(&|[ours, _]| megabytes / ours.encode), median(&|[ours, _]| megabytes / ours.decode));
        let [ours, zstd] = rounds[0].map(|totals| totals.size as f64);
        let (share, size) = (100.0 * ours / len as f64, ours / zstd);
        if self.as_json {
            let row = json!({
                "input": name, "level": level, "zstd_level": zstd_level, "bytes": len, "size": ours,
                "encode_mb_s": encode_mb_s, "decode_mb_s": decode_mb_s,
                "size_vs_zstd": size, "encode_vs_zstd": encode, "decode_vs_zstd": decode,
            });
            return println!("{row}");
        }
        println!(
            "| {name} | {level} | {zstd_level} | {share:.2}% | {size:.3} | {encode:.2} | {decode:.2} | {encode_mb_s:.1} | {decode_mb_s:.0} |"
        );
    }
}

fn joined(root: &Path) -> Vec<u8> {
    let mut data = Vec::new();
    for (path, _) in common::files_under(root) {
        data.extend(std::fs::read(path).expect("the input is readable"));
    }
    data
}

fn hostile_inputs(len: usize) -> [(&'static str, Vec<u8>); 9] {
    let mut state = 1u64;
    let mut random = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        state >> 33
    };
    let noise: Vec<u8> = (0..len).map(|_| random() as u8).collect();
    let periodic = |period: usize| (0..len).map(|at| noise[at % period]).collect();
    // Newton's method, modulo 2^64. A word then hashes to any product that we choose.
    let inverse = (0..6)
        .fold(1u64, |guess, _| guess.wrapping_mul(2u64.wrapping_sub(LZ_HASH_FACTOR.wrapping_mul(guess))));
    let colliding = std::iter::repeat_with(|| (random() % (1 << 20)).wrapping_mul(inverse).to_le_bytes())
        .filter(|word| word[..6].iter().all(|&byte| byte >= b' '))
        .take(200)
        .collect::<Vec<_>>();
    let run = |pair: &[u8]| std::iter::repeat_n(pair[0], 1 + 16 * usize::from(pair[1]));
    let runs = noise.chunks_exact(2).flat_map(run).take(len).collect();
    let sums = noise.iter().scan(1u64 << 40, |sum, &step| {
        *sum += u64::from(step);
        Some(*sum)
    });
    let sorted = sums.flat_map(u64::to_le_bytes).take(len).collect();
    let (mut shorter, mut fibonacci) = (b"a".to_vec(), b"ab".to_vec());
    while fibonacci.len() < len {
        (fibonacci, shorter) = ([&fibonacci[..], &shorter].concat(), fibonacci);
    }
    [
        ("zeros", vec![0; len]),
        ("long runs", runs),
        ("sorted numbers", sorted),
        ("period 3", periodic(3)),
        ("period 67", periodic(67)),
        ("Fibonacci word", fibonacci[..len].to_vec()),
        ("two letters", noise.iter().map(|byte| b'a' + byte % 2).collect()),
        (
            "colliding hashes",
            noise
                .iter()
                .flat_map(|&pick| &colliding[usize::from(pick) % 200][..6])
                .take(len)
                .copied()
                .collect(),
        ),
        ("random", noise),
    ]
}

fn main() {
    let usage = "lz DIR_OR_FILE [--json] [--level=N,...] [--zstd=N,...] [--every=N] [--block-kib=N] [--each] [--hostile]";
    let Some(arguments) = common::Arguments::parse(usage) else { return };
    let number = |name, usual| {
        arguments.option(name).map_or(usual, |text| text.parse::<usize>().expect("it is a number"))
    };
    let (every, block_len) = (number("every", 1), number("block-kib", 1024) << 10);
    let kernel = Kernel::selected().expect("PHZ_KERNEL names a kernel that this CPU runs");
    let side = |level, method| Side {
        level,
        encoder: Encoder::new(kernel, Scheme::new(method, None).expect("it has that level"))
            .with_checksum(|_| 0),
        decoder: Decoder::new(kernel).with_checksum(|_| 0),
        head: Segment::default(),
    };
    let levels = |name, usual| {
        let list = arguments.option(name).unwrap_or(usual).split(',');
        list.map(|level| level.parse::<u8>().expect("it is a list of numbers"))
    };
    let mut sides: Vec<Side> = levels("level", "1").map(|level| side(level, Method::Lz(level))).collect();
    let first_peer = sides.len();
    sides.extend(levels("zstd", "3").map(|level| side(level, Method::Zstd(level))));
    let mut bench = Bench { sides, first_peer, every, buffers: Buffers::default(), as_json: arguments.json };
    if !arguments.json {
        println!(
            "| Input | Level | zstd | Of the input | Size | Encode | Decode | Encode MB/s | Decode MB/s |"
        );
        println!("{}|", "|---".repeat(9));
    }
    let depth = usize::from(arguments.option("each").is_some());
    for input in walkdir::WalkDir::new(&arguments.path).min_depth(depth).max_depth(depth).sort_by_file_name()
    {
        let input = input.expect("the input is readable");
        bench.rows(&input.file_name().to_string_lossy(), &joined(input.path()), block_len);
    }
    if arguments.option("hostile").is_some() {
        for (name, data) in hostile_inputs(4 << 20) {
            for kib in [256, 4096] {
                bench.rows(&format!("{name}, {kib} KiB"), &data, kib << 10);
            }
        }
    }
}
