//! The commands of each tool, at its fastest settings for the job.

use std::process::Command;

/// `pack` turns `$SOURCE` into `archive.bin`, and `unpack` turns that into the empty directory
/// `out`. Both are bash scripts. In the other two, `FILE` is the path of one file.
pub struct Tool {
    pub name: &'static str,
    programs: &'static [&'static str],
    pub pack: &'static str,
    pub unpack: &'static str,
    pub list: &'static [&'static str],
    pub one_file: &'static [&'static str],
}

impl Tool {
    pub fn is_installed(&self) -> bool {
        let is_found = |program: &&str| {
            Command::new("sh")
                .args(["-c", "command -v $0", program])
                .output()
                .is_ok_and(|found| found.status.success())
        };
        let missing = self.programs.iter().find(|program| !is_found(program));
        missing
            .inspect(|program| eprintln!("NOT RUN: {}, since {program} is not installed", self.name))
            .is_none()
    }
}

macro_rules! piped_tar {
    ($name:expr, $tar:literal, $program:literal, $compress:expr) => {
        Tool {
            name: $name,
            programs: &["tar", $program],
            pack: concat!($tar, " -cf - -C \"$SOURCE\" . | ", $compress, " > archive.bin"),
            unpack: concat!($program, " -dc < archive.bin | ", $tar, " -B --no-same-owner -xf - -C out"),
            list: &["tar", "-I", $program, "-tf", "archive.bin"],
            one_file: &[
                "bash",
                "-c",
                concat!($program, " -dc < archive.bin | tar --occurrence -xOf - \"$0\""),
                "./FILE",
            ],
        }
    };
}

macro_rules! tar {
    ($name:literal, $tar:literal) => {
        Tool {
            name: $name,
            programs: &["tar"],
            pack: concat!($tar, " -cf archive.bin -C \"$SOURCE\" ."),
            unpack: concat!($tar, " --no-same-owner -xf archive.bin -C out"),
            list: &["tar", "-tf", "archive.bin"],
            one_file: &["tar", "--occurrence", "-xOf", "archive.bin", "./FILE"],
        }
    };
}

macro_rules! phz {
    ($name:expr, $method:expr) => {
        Tool {
            name: $name,
            programs: &[],
            pack: concat!("\"$PHZ\" pack -q --method ", $method, " \"$SOURCE\" archive.bin"),
            unpack: "\"$PHZ\" unpack -q archive.bin out",
            list: &["phz", "list", "archive.bin"],
            one_file: &["phz", "cat", "archive.bin", "FILE"],
        }
    };
}

macro_rules! zip {
    ($name:expr, $level:literal) => {
        Tool {
            name: $name,
            programs: &["zip", "unzip"],
            pack: concat!(
                "archive=$PWD/archive.bin; cd \"$SOURCE\"; zip -q -",
                $level,
                " -r -y \"$archive\" ."
            ),
            unpack: "unzip -q archive.bin -d out",
            list: &["unzip", "-Z1", "archive.bin"],
            one_file: &["unzip", "-p", "archive.bin", "FILE"],
        }
    };
}

/// One program at several levels. Each tool's name ends in a hyphen and its level.
pub struct Curve {
    pub name: &'static str,
    pub colour: &'static str,
    pub tools: &'static [Tool],
}

macro_rules! at_levels {
    (phz: $($level:literal)*) => { &[$(phz!(concat!("phz-lz-", $level), concat!("lz --level ", $level))),*] };
    (zip: $($level:literal)*) => { &[$(zip!(concat!("zip-", $level), $level)),*] };
    ($program:literal: $($level:literal)*) => { &[$(piped_tar!(
        concat!("tar-", $program, "-", $level), "tar -b 512", $program, concat!($program, " -q -T$(nproc) -", $level)
    )),*] };
}

pub const CURVES: [Curve; 4] = [
    Curve { name: "phz -z", colour: "#d9541e", tools: at_levels!(phz: 0 1 2 3 4 5 6 7 8 9) },
    Curve { name: "tar.zst", colour: "#2b6cb0", tools: at_levels!("zstd": 1 3 6 9 12 15 19) },
    Curve { name: "tar.xz", colour: "#2f855a", tools: at_levels!("xz": 0 1 3 6) },
    Curve { name: "zip", colour: "#6b7280", tools: at_levels!(zip: 1 6 9) },
];

/// `-b 512` gives tar 256 KiB records in place of 10 KiB, for fewer and larger reads and writes.
pub const ALL: [Tool; 16] = [
    Tool {
        name: "floor",
        programs: &[],
        pack: "\"$FLOOR\" --floor-pack \"$SOURCE\"",
        unpack: "\"$FLOOR\" --floor-unpack",
        list: &[],
        one_file: &[],
    },
    phz!("phz-lz-fast", "lz --fast"),
    phz!("phz-lz", "lz"),
    phz!("phz-lz-8K", "lz --block-size 8K"),
    phz!("phz", "huffman"),
    phz!("phz-store", "store"),
    Tool {
        name: "floor-store",
        programs: &[],
        pack: "\"$FLOOR\" --floor-pack-whole \"$SOURCE\"",
        unpack: "\"$FLOOR\" --floor-unpack-whole",
        list: &[],
        one_file: &[],
    },
    tar!("tar", "tar"),
    tar!("tar-tuned", "tar -b 512"),
    phz!("phz-zstd", "zstd"),
    piped_tar!("tar-zstd", "tar", "zstd", "zstd -q -3 -T$(nproc)"),
    piped_tar!("tar-zstd-tuned", "tar -b 512", "zstd", "zstd -q -3 -T$(nproc)"),
    piped_tar!("tar-lz4", "tar -b 512", "lz4", "lz4 -q -1"),
    piped_tar!("tar-pigz-H", "tar -b 512", "pigz", "pigz -H -p $(nproc)"),
    zip!("zip", 1),
    Tool {
        name: "squashfs",
        programs: &["mksquashfs", "unsquashfs"],
        pack: "mksquashfs \"$SOURCE\" archive.bin -quiet -no-progress -comp zstd -Xcompression-level 3 -b 1M -no-duplicates",
        unpack: "rmdir out; unsquashfs -q -n -d out archive.bin",
        list: &["unsquashfs", "-l", "archive.bin"],
        one_file: &["unsquashfs", "-cat", "archive.bin", "FILE"],
    },
];
