//! Any bytes as an lz block, and as data for one: every kernel gives the same result, and data comes back.
#![no_main]

use std::cell::RefCell;

use phz::internals::{Buffer, Kernel, LzCompressor, LzDecompressor};

struct Coders {
    levels: [LzCompressor; 10],
    decompressor: LzDecompressor,
}

thread_local! {
    /// Those of each kernel. They are kept, as in a job, so that what one block leaves behind is tried too.
    static CODERS: RefCell<Vec<Coders>> = RefCell::new(
        Kernel::available()
            .map(|(_, kernel)| Coders { levels: std::array::from_fn(|level| LzCompressor::new(kernel, level as u8)), decompressor: LzDecompressor::new(kernel) })
            .collect(),
    );
}

fn agreed<T: PartialEq>(run: impl FnMut(&mut Coders) -> T) -> T {
    CODERS.with_borrow_mut(|all| phz_fuzz::agreed(all.iter_mut().map(run)))
}

fn decode(coded: &[u8], len: usize) -> Option<Vec<u8>> {
    let decode = |coders: &mut Coders| {
        let mut out = Buffer::default();
        coders.decompressor.decode(coded, len, &mut out).map(|()| out.to_vec())
    };
    agreed(decode).ok()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&[mode, low, high, flip], rest @ [_, ..])) = bytes.split_first_chunk() else { return };
    let number = usize::from(u16::from_le_bytes([low, high]));
    if mode % 4 < 2 {
        decode(rest, 1 + number * if mode == 0xfd { 64 } else { 1 });
        return;
    }
    let level = usize::from(mode / 4 % 10);
    // Level 0 has a finder of its own only for blocks of 64 KiB or more.
    let rest = &rest.repeat(if level == 0 { (64usize << 10).div_ceil(rest.len()) } else { 1 })[..];
    let encode = |coders: &mut Coders| {
        let mut coded = Buffer::default();
        coders.levels[level].encode(rest, &mut coded).then(|| coded.to_vec())
    };
    let Some(mut coded) = agreed(encode) else { return };
    assert!(decode(&coded, rest.len()).as_deref() == Some(rest), "the data changed");
    let at = number % coded.len();
    coded[at] ^= flip;
    decode(&coded, rest.len());
});
