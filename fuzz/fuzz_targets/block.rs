//! Any bytes as a segment: every kernel gives the same data or the same fault.
#![no_main]

use phz::internals::{Buffer, Decoder, Encoder, Kernel, Scheme, Segment};

fn agree(coded: &[u8]) {
    let decode = |(_, kernel)| {
        let mut out = Buffer::default();
        Decoder::new(kernel)
            .segment(&mut Segment::default(), coded, coded.len(), &mut out)
            .map(|()| out.to_vec())
    };
    _ = phz_fuzz::agreed(Kernel::available().map(decode));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    agree(bytes);
    // A segment's lengths must add up, which raw mutation seldom manages. So also code the input,
    // and then swap two of the coded bytes.
    let Some((&[a, b, c, d], data @ [_, ..])) = bytes.split_first_chunk() else { return };
    let mut coded = Buffer::default();
    Encoder::new(Kernel::selected().unwrap(), Scheme::usual(phz::Method::Huffman)).segment(data, &mut coded);
    let [first, second] = [[a, b], [c, d]].map(|at| usize::from(u16::from_le_bytes(at)) % coded.len());
    coded.swap(first, second);
    agree(&coded);
});
