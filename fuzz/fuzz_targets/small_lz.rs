//! Any bytes as data for a segment of small blocks: every kernel writes the same, the data comes back, and a
//! changed segment gives the same result on every kernel.
#![no_main]

use std::cell::RefCell;

use phz::Method;
use phz::internals::{Buffer, Decoder, Encoder, Kernel, Scheme, Segment};

const DICTIONARY_SEGMENT: u8 = 0x40;
const BLOCK_LEN: usize = 4 << 10;

struct Coders {
    levels: [Encoder; 4],
    decoder: Decoder,
    head: Segment,
}

impl Coders {
    fn new(kernel: Kernel) -> Coders {
        let encoder = |level| Encoder::new(kernel, Scheme::new(Method::Lz(level), Some(BLOCK_LEN)).unwrap());
        Coders { levels: [1, 2, 4, 9].map(encoder), decoder: Decoder::new(kernel), head: Segment::default() }
    }
}

thread_local! {
    /// Those of each kernel. They are kept, as in a job, so that what one segment leaves behind is tried too.
    static CODERS: RefCell<Vec<Coders>> =
        RefCell::new(Kernel::available().map(|(_, kernel)| Coders::new(kernel)).collect());
}

fn decode(coded: &[u8]) -> Option<Vec<u8>> {
    let decode = |coders: &mut Coders| {
        let mut out = Buffer::default();
        coders.decoder.segment(&mut coders.head, coded, coded.len(), &mut out).map(|()| out.to_vec())
    };
    CODERS.with_borrow_mut(|all| phz_fuzz::agreed(all.iter_mut().map(decode))).ok()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // An input is a segment if it starts like one. Decoding alone is much quicker.
    if bytes.first() == Some(&DICTIONARY_SEGMENT) {
        decode(bytes);
        return;
    }
    let Some((&[mode, low, high, flip], unit @ [_, ..])) = bytes.split_first_chunk() else { return };
    // Short inputs fill several blocks, and each round of them differs a little from the one before.
    let rounds = unit.iter().cycle().enumerate();
    let data: Vec<u8> = rounds
        .map(|(at, &byte)| if byte >= mode { byte } else { byte.wrapping_add((at / unit.len()) as u8) })
        .take(2 * BLOCK_LEN + unit.len())
        .collect();
    let encode = |coders: &mut Coders| {
        let mut coded = Buffer::default();
        coders.levels[usize::from(mode % 4)].segment(&data, &mut coded);
        coded.to_vec()
    };
    let mut coded = CODERS.with_borrow_mut(|all| phz_fuzz::agreed(all.iter_mut().map(encode)));
    assert!(decode(&coded) == Some(data), "the data changed");
    let at = usize::from(u16::from_le_bytes([low, high])) % coded.len();
    coded[at] ^= flip;
    decode(&coded);
});
