//! What both test programs use, and works on every system.
// Neither program uses all of it.
#![allow(dead_code, unused_imports)]

mod data;
mod ran;
mod scratch;
mod vectors;

use std::io::Write;

pub use data::*;
pub use ran::Ran;
pub use scratch::Scratch;
pub use vectors::*;

pub const PHZ: &str = env!("CARGO_BIN_EXE_phz");
pub const METHODS: &[&str] = if cfg!(feature = "zstd") {
    &["huffman", "rle", "store", "lz", "zstd"]
} else {
    &["huffman", "rle", "store", "lz"]
};

/// Says, past the harness's capture of output, that a test cannot run here.
/// With `PHZ_TEST_STRICT` set, as in CI, that is a failure.
pub fn not_tested(why: &str) {
    assert!(std::env::var_os("PHZ_TEST_STRICT").is_none(), "cannot be tested: {why}");
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::stderr().write_all(format!("NOT TESTED: {test}: {why}\n").as_bytes()).unwrap();
}
