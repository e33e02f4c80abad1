//! Computing what a group has lost, and checking the result.

use super::discover::FoundGroup;
use super::locate::{Located, Locator, State};
use super::mended::{Lack, Shortfall};
use super::view::ViewBuilder;
use crate::codec::{Parity, ParityEncoder, Shards};
use crate::format::{MAX_SHARD_LEN, ParityGroup};
use crate::util::Result;

/// Adds a group to `view`: mended, or else as the file has it.
pub fn restore(locator: &mut Locator<'_>, found: &FoundGroup, view: &mut ViewBuilder) -> Result<()> {
    let (group, located) = (&found.group, locator.locate(found)?);
    match compute(locator, group, &located)? {
        Some(restored) => add_mended(locator, group, &located, &restored, view),
        None => add_as_found(group, &located, view),
    }
}

struct Restored {
    /// The numbers of the `shards`, in order.
    numbers: Vec<usize>,
    shards: Shards,
    parity: Parity,
}

fn compute(locator: &mut Locator<'_>, group: &ParityGroup, located: &Located) -> Result<Option<Restored>> {
    let Some(spare) = located.sound_parts().checked_sub(located.count(State::Lost)) else { return Ok(None) };
    // If they are too many to compute, shards without a checksum are taken as they are. The digest will tell.
    let computes_unchecked = located.count(State::Unchecked) <= spare;
    let (mut encoder, mut numbers) = (ParityEncoder::new(group.size.shard_len), Vec::new());
    for (nth, shard) in located.shards.iter().enumerate() {
        if shard.state == State::Lost || (shard.state == State::Unchecked && computes_unchecked) {
            encoder.push(&[0; MAX_SHARD_LEN][..group.size.shard_len]);
            numbers.push(nth);
            continue;
        }
        let bytes = locator.read(group, nth, shard.shift)?.expect("it was found in the file");
        match shard.state {
            State::Flipped(bit) => encoder.push(&bit.flip_copy(bytes)),
            _ => encoder.push(bytes),
        }
        encoder.pad();
    }
    let data_start = group.size.part_len() - group.size.shard_len;
    let stored = |number: usize| located.parts[number].bytes.as_ref().map(|bytes| &bytes[data_start..]);
    let mut parity = encoder.finish(group.size.count);
    let shards = parity.restore(&numbers, stored);

    // A bit that was flipped by mistake passes every CRC of its own shard, but spoils the parity and all that is
    // computed from it. So does other damage that a CRC misses, of which the stored parity is then the only sign.
    let has_flips = located.shards.iter().any(|shard| matches!(shard.state, State::Flipped(_)));
    let agrees = |number| stored(number).is_none_or(|shard| shard == parity.shard(number));
    let is_right = (!has_flips || located.sound_parts() > 0)
        && (0..group.size.count).all(agrees)
        && ParityGroup::digest_of(&parity.checksums) == group.digest;
    Ok(is_right.then_some(Restored { numbers, shards, parity }))
}

fn add_mended(
    locator: &mut Locator<'_>,
    group: &ParityGroup,
    located: &Located,
    restored: &Restored,
    view: &mut ViewBuilder,
) -> Result<()> {
    for (nth, shard) in located.shards.iter().enumerate() {
        let range = group.shard(nth);
        if let Ok(place) = restored.numbers.binary_search(&nth) {
            view.add_new(range.start, &restored.shards.get(place)[..(range.end - range.start) as usize])?;
        } else if let State::Flipped(bit) = shard.state {
            let bytes = locator.read(group, nth, shard.shift)?.expect("it was found in the file");
            view.add_new(range.start, &bit.flip_copy(bytes))?;
        } else {
            view.add_found(range, shard.shift)?;
        }
    }
    let mut bytes = Vec::new();
    for (number, part) in located.parts.iter().enumerate() {
        bytes.clear();
        group.encode_part(number, &restored.parity.checksums, restored.parity.shard(number), &mut bytes);
        match part.bytes.as_ref() == Some(&bytes) && !part.is_flipped {
            true => view.add_found(group.part_offset(number)..group.part_offset(number + 1), part.shift)?,
            false => view.add_new(group.part_offset(number), &bytes)?,
        }
    }
    Ok(())
}

fn add_as_found(group: &ParityGroup, located: &Located, view: &mut ViewBuilder) -> Result<()> {
    for (nth, shard) in located.shards.iter().enumerate() {
        match shard.state {
            State::Intact => view.add_found(group.shard(nth), shard.shift)?,
            _ => view.add_guess(group.shard(nth), shard.shift)?,
        }
    }
    for (number, part) in located.parts.iter().enumerate() {
        let range = group.part_offset(number)..group.part_offset(number + 1);
        match part.bytes {
            Some(_) => view.add_found(range, part.shift)?,
            None => view.add_guess(range, part.shift)?,
        }
    }
    let bytes_in = |shards: usize| (shards * group.size.shard_len) as u64;
    let lack = Lack {
        damaged_bytes: bytes_in(located.count(State::Lost)),
        parity_bytes: bytes_in(located.sound_parts()),
    };
    let [frames, index] = group.ranges();
    if index.start == frames.end {
        return view.add_shortfall(Shortfall { range: frames.start..index.end, lack: Some(lack) });
    }
    let mut ranges = [frames, index].into_iter().filter(|range| !range.is_empty());
    ranges.try_for_each(|range| view.add_shortfall(Shortfall { range, lack: Some(lack) }))
}
