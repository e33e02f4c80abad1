//! The coder beside huff0: one thread, file by file, in memory.
//!
//!     cargo bench --profile dist --bench codec -- DIR_OR_FILE [--json]
//!
//! Both sides pay for histogram, header, code building and validation, neither for checksums, and
//! both outputs are compared with the input. The sides take turns on groups of files of about
//! 16 MB, so drift in machine speed hits both alike and no branch predictor learns the data.
#![allow(unsafe_code)] // huff0 is a C library.

mod common;

use std::ffi::{c_int, c_uint, c_void};
use std::time::Instant;

use phz::Method;
use phz::internals::{Buffer, Decoder, Encoder, Kernel, SEGMENT_LEN, Scheme, Segment};
use serde_json::json;

const GROUP_LEN: usize = 16 << 20;
const HUFF0_BLOCK: usize = 128 << 10;
/// Without `HUF_flags_bmi2`, huff0 skips its assembly loops.
const HUFF0_FLAGS: c_int = 1;

// Linked from the static library of zstd-sys, and declared as in its `lib/common/huf.h`.
use zstd_sys as _;
unsafe extern "C" {
    fn HUF_compress4X_repeat(
        dst: *mut u8,
        dst_len: usize,
        src: *const u8,
        src_len: usize,
        max_symbol: c_uint,
        table_log: c_uint,
        workspace: *mut c_void,
        workspace_len: usize,
        table: *mut usize,
        repeat: *mut c_int,
        flags: c_int,
    ) -> usize;
    fn HUF_decompress4X_hufOnly_wksp(
        table: *mut u32,
        dst: *mut u8,
        dst_len: usize,
        src: *const u8,
        src_len: usize,
        workspace: *mut c_void,
        workspace_len: usize,
        flags: c_int,
    ) -> usize;
}

trait Coder {
    /// The most bytes that it codes at once.
    const UNIT: usize;
    fn encode(&mut self, data: &[u8], out: &mut Buffer);
    /// `coded` starts with the unit's `coded_len` bytes.
    fn decode(&mut self, coded: &[u8], coded_len: usize, len: usize, out: &mut Buffer);
}

struct Phz(Encoder, Decoder, Segment);

impl Coder for Phz {
    const UNIT: usize = SEGMENT_LEN;

    fn encode(&mut self, data: &[u8], out: &mut Buffer) {
        self.0.segment(data, out);
    }

    fn decode(&mut self, coded: &[u8], coded_len: usize, _: usize, out: &mut Buffer) {
        self.1.segment(&mut self.2, coded, coded_len, out).expect("phz decodes its own output");
    }
}

struct Huff0 {
    flags: c_int,
    workspace: Vec<u64>,
    encode_table: Vec<usize>,
    decode_table: Vec<u32>,
}

impl Coder for Huff0 {
    const UNIT: usize = HUFF0_BLOCK;

    fn encode(&mut self, data: &[u8], out: &mut Buffer) {
        // With less room than the worst case it takes a slower, checked loop.
        let room = out.room(2 * data.len() + 1024);
        let mut repeat = 0;
        // SAFETY: each pointer comes with its length, and the tables are larger than huf.h asks.
        let len = unsafe {
            HUF_compress4X_repeat(
                room.as_mut_ptr(),
                room.len(),
                data.as_ptr(),
                data.len(),
                255,
                11,
                self.workspace.as_mut_ptr().cast(),
                self.workspace.len() * 8,
                self.encode_table.as_mut_ptr(),
                &mut repeat,
                self.flags,
            )
        };
        assert!(len <= room.len(), "huff0 failed to encode");
        // 0 means "not compressible" and 1 means "all one byte".
        if len == 0 || len >= data.len() { out.append(data) } else { out.advance(len) }
    }

    fn decode(&mut self, coded: &[u8], coded_len: usize, len: usize, out: &mut Buffer) {
        let room = &mut out.room(len)[..len];
        if coded_len == len {
            room.copy_from_slice(&coded[..len]);
        } else if coded_len == 1 {
            room.fill(coded[0]);
        } else {
            // The first word describes the table: room for codes of 12 bits, as in zstd.
            self.decode_table[0] = 12 * 0x0100_0001;
            // SAFETY: as in `encode`.
            let decoded = unsafe {
                HUF_decompress4X_hufOnly_wksp(
                    self.decode_table.as_mut_ptr(),
                    room.as_mut_ptr(),
                    len,
                    coded.as_ptr(),
                    coded_len,
                    self.workspace.as_mut_ptr().cast(),
                    self.workspace.len() * 8,
                    self.flags,
                )
            };
            assert_eq!(decoded, len, "huff0 failed to decode");
        }
        out.advance(len);
    }
}

#[derive(Default)]
struct Totals {
    encode: f64,
    decode: f64,
    size: usize,
}

fn measure<C: Coder>(
    coder: &mut C,
    files: &[Vec<u8>],
    [coded, decoded]: &mut [Buffer; 2],
    totals: &mut Totals,
) {
    let units: Vec<&[u8]> = files.iter().flat_map(|file| file.chunks(C::UNIT)).collect();
    let mut ends = Vec::with_capacity(units.len());
    coded.clear();
    let start = Instant::now();
    for unit in &units {
        coder.encode(unit, coded);
        ends.push(coded.len());
    }
    totals.encode += start.elapsed().as_secs_f64();
    totals.size += coded.len();

    // As in an archiver, each unit goes to one reused buffer. The second pass is the check.
    for timed in [true, false] {
        let (start, mut at) = (Instant::now(), 0);
        for (unit, &end) in units.iter().zip(&ends) {
            decoded.clear();
            coder.decode(&coded.with_slack()[at..], end - at, unit.len(), decoded);
            assert!(timed || **decoded == **unit, "the output differs from the input");
            at = end;
        }
        totals.decode += if timed { start.elapsed().as_secs_f64() } else { 0.0 };
    }
}

fn main() {
    let Some(arguments) = common::Arguments::parse("codec DIR_OR_FILE [--json]") else { return };
    let kernel = Kernel::selected().expect("PHZ_KERNEL names a kernel that this CPU runs");
    let (kernel_name, _) = Kernel::available().find(|pair| pair.1 == kernel).expect("it is available");
    let mut groups: Vec<Vec<Vec<u8>>> = Vec::new();
    let (mut bytes, mut files, mut group_len) = (0, 0, GROUP_LEN);
    for (path, _) in common::files_under(&arguments.path) {
        if group_len >= GROUP_LEN {
            groups.push(Vec::new());
            group_len = 0;
        }
        let data = std::fs::read(&path).expect("the input is readable");
        (bytes, files, group_len) = (bytes + data.len(), files + 1, group_len + data.len());
        groups.last_mut().expect("one was pushed").push(data);
    }
    assert!(bytes > 0, "there is no data under {}", arguments.path.display());

    let encoder = Encoder::new(kernel, Scheme::usual(Method::Huffman)).with_checksum(|_| 0);
    let mut phz = Phz(encoder, Decoder::new(kernel).with_checksum(|_| 0), Segment::default());
    #[cfg(target_arch = "x86_64")]
    let flags = if is_x86_feature_detected!("bmi2") { HUFF0_FLAGS } else { 0 };
    #[cfg(not(target_arch = "x86_64"))]
    let flags = HUFF0_FLAGS;
    let mut huff0 =
        Huff0 { flags, workspace: vec![0; 2048], encode_table: vec![0; 512], decode_table: vec![0; 8192] };
    let mut buffers = Default::default();
    let rounds: Vec<[Totals; 2]> = (0..(1_000_000_000 / bytes).clamp(3, 101))
        .map(|_| {
            let [mut ours, mut theirs] = Default::default();
            for group in &groups {
                // Neither side pays for bringing the group into the cache.
                std::hint::black_box(
                    group.iter().flat_map(|file| file.iter().step_by(64)).fold(0, |a, b| a ^ b),
                );
                measure(&mut phz, group, &mut buffers, &mut ours);
                measure(&mut huff0, group, &mut buffers, &mut theirs);
            }
            [ours, theirs]
        })
        .collect();

    let median = |figure: &dyn Fn(&[Totals; 2]) -> f64| common::median(rounds.iter().map(figure));
    let speeds = |side: usize| {
        let speed = |seconds: fn(&Totals) -> f64| median(&|round| bytes as f64 / 1e6 / seconds(&round[side]));
        (speed(|totals| totals.encode), speed(|totals| totals.decode), rounds[0][side].size)
    };
    let (ours, theirs) = (speeds(0), speeds(1));
    let encode = median(&|[ours, theirs]| theirs.encode / ours.encode);
    let decode = median(&|[ours, theirs]| theirs.decode / ours.decode);
    let size = ours.2 as f64 / theirs.2 as f64;
    if arguments.json {
        let side =
            |(encode, decode, size)| json!({"encode_mb_s": encode, "decode_mb_s": decode, "size": size});
        let result = json!({
            "kernel": kernel_name, "files": files, "bytes": bytes, "phz": side(ours), "huff0": side(theirs),
            "encode_vs_huff0": encode, "decode_vs_huff0": decode, "size_vs_huff0": size,
        });
        return println!("{result}");
    }
    println!("{files} files, {bytes} bytes, {kernel_name} kernel, median of {} rounds\n", rounds.len());
    println!("| Coder | Encode MB/s | Decode MB/s | Size |\n|---|---|---|---|");
    for (name, (encode, decode, size)) in [("phz", ours), ("huff0", theirs)] {
        println!("| {name} | {encode:.0} | {decode:.0} | {:.2}% |", 100.0 * size as f64 / bytes as f64);
    }
    println!("| phz / huff0 | {encode:.2} | {decode:.2} | {size:.4} |");
}
