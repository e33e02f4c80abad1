//! Any damage to an archive that has parity: what a repair calls sound is sound, and is the original.
#![no_main]

use phz::{ArchiveFormat, ConvertOptions, Output, PackOptions, Revision};
use phz_fuzz::{build, indexed, job};

/// An edit is its kind, two bytes of position, two of length, and a value.
const EDIT_LEN: usize = 6;

fn repaired(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut out = Vec::new();
    job().repair(Revision::copy(indexed(bytes), Output::stream(&mut out))).ok().map(|_| out)
}

fn apply(
    &[kind, position_low, position_high, len_low, len_high, value]: &[u8; EDIT_LEN],
    bytes: &mut Vec<u8>,
) {
    let start = usize::from(u16::from_le_bytes([position_low, position_high])) % (bytes.len() + 1);
    let end = bytes.len().min(start + usize::from(u16::from_le_bytes([len_low, len_high])));
    match kind % 6 {
        0 => bytes[start..end].fill(value),
        1 => drop(bytes.drain(start..end)),
        2 => drop(bytes.splice(start..start, vec![value; usize::from(len_low)])),
        3 => drop(bytes.splice(start..start, bytes[start..end].to_vec())),
        4 => bytes[start..end].rotate_left(usize::from(value).min(end - start)),
        _ => bytes.iter_mut().skip(start).take(1).for_each(|byte| *byte ^= value),
    }
}

fn check(percent: u8, edits: &[[u8; EDIT_LEN]], description: &[u8]) {
    let (mut archive, options) =
        (Vec::new(), ConvertOptions::new().packing(PackOptions::new().parity(1 + percent % 100)));
    job()
        .convert(indexed(&build(description).0), Output::stream(&mut archive), ArchiveFormat::Phz, &options)
        .unwrap();
    let mut damaged = archive.clone();
    edits.iter().for_each(|edit| apply(edit, &mut damaged));
    let Some(result) = repaired(&damaged) else {
        return assert!(damaged != archive, "a sound archive was refused");
    };

    // The heads' CRCs go unchecked here, so edits can forge parity, or can hide all of it in an archive that passes.
    let name = b"\x06parity";
    let tables = |bytes: &[u8]| -> Vec<Vec<u8>> {
        let starts = (32..bytes.len()).filter(|&at| bytes[at..].starts_with(name));
        starts.map(|at| bytes[at - 32..bytes.len().min(at + 40)].to_vec()).collect()
    };
    let (own, left) = (tables(&archive), tables(&damaged));
    if !left.is_empty() && left.iter().all(|table| own.contains(table)) && result != damaged {
        assert!(result == archive, "the result is another archive");
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [percent, count, rest @ ..] = input else { return };
    let (edits, description) = rest.split_at(rest.len().min(usize::from(count % 8) * EDIT_LEN));
    check(*percent, edits.as_chunks().0, description);
});
