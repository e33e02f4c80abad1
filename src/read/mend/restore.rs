//! Computing what a group has lost, and checking the result.

use std::sync::Arc;

use super::cursor::Cursor;
use super::locate::{Located, Shard, State, read_shard};
use super::mended::{Lack, Shortfall};
use super::view::ViewBuilder;
use crate::codec::{MAX_PARITY_SHARDS, Parity, ParityEncoder, Shards};
use crate::format::{MAX_SHARD_LEN, ParityGroup};
use crate::io::Forgiving;
use crate::run::{Run, Stage};
use crate::util::Result;

/// Each task takes 32 MiB, so a group has no more than this many.
const MAX_TASKS: usize = 4;

/// Adds a group to `view`: mended, or else as the file has it.
pub fn restore(
    run: &Run<'_>,
    file: &Arc<Forgiving>,
    group: &ParityGroup,
    located: &Located,
    view: &mut ViewBuilder,
) -> Result<()> {
    match compute(run, file, group, located)? {
        Some(restored) => add_mended(file, group, located, &restored, view),
        None => add_as_found(group, located, view),
    }
}

struct Restored {
    /// The numbers of the `shards`, in order.
    numbers: Vec<usize>,
    shards: Shards,
    parity: Parity,
}

/// Returns the parity of the `shards`, with zeros for those that are lost.
fn parity_of(run: &Run<'_>, file: &Arc<Forgiving>, group: &ParityGroup, shards: &[Shard]) -> Result<Parity> {
    let rows = shards.len().div_ceil(MAX_PARITY_SHARDS);
    let share = rows.div_ceil(run.workers.base_threads().min(MAX_TASKS)) * MAX_PARITY_SHARDS;
    let tasks = shards.chunks(share).zip((0..).step_by(share)).map(|(shards, first)| {
        let (file, group, shards) = (file.clone(), group.clone(), shards.to_vec());
        move || -> Result<ParityEncoder> {
            let (mut cursor, mut encoder) =
                (Cursor::new(&file), ParityEncoder::after(first, group.size.shard_len));
            for (nth, shard) in (first..).zip(shards) {
                match shard.state {
                    State::Lost => encoder.push(&[0; MAX_SHARD_LEN][..group.size.shard_len]),
                    State::Flipped(bit) => {
                        encoder.push(&bit.flip_copy(found_shard(&mut cursor, &group, nth, shard)?))
                    }
                    State::Intact | State::Unchecked => {
                        encoder.push(found_shard(&mut cursor, &group, nth, shard)?)
                    }
                }
                encoder.pad();
            }
            if rows > 1 {
                encoder.close_row();
            }
            Ok(encoder)
        }
    });
    let mut encoders = Stage::new(&run.workers).results(tasks);
    let mut whole = encoders.next().expect("a group has data")?;
    for encoder in encoders {
        whole.append(encoder?);
    }
    Ok(whole.finish(group.size.count))
}

fn found_shard<'c>(
    cursor: &'c mut Cursor<'_>,
    group: &ParityGroup,
    nth: usize,
    shard: Shard,
) -> Result<&'c [u8]> {
    Ok(read_shard(cursor, group, nth, shard.shift)?.expect("it was found in the file"))
}

fn compute(
    run: &Run<'_>,
    file: &Arc<Forgiving>,
    group: &ParityGroup,
    located: &Located,
) -> Result<Option<Restored>> {
    let Some(spare) = located.sound_parts().checked_sub(located.count(State::Lost)) else { return Ok(None) };
    let mut found = located.shards.clone();
    // If they are too many to compute, shards without a checksum are taken as they are. The digest will tell.
    if located.count(State::Unchecked) <= spare {
        found
            .iter_mut()
            .filter(|shard| shard.state == State::Unchecked)
            .for_each(|shard| shard.state = State::Lost);
    }
    let numbers: Vec<_> = (0..found.len()).filter(|&nth| found[nth].state == State::Lost).collect();
    let data_start = group.size.part_len() - group.size.shard_len;
    let stored = |number: usize| located.parts[number].bytes.as_ref().map(|bytes| &bytes[data_start..]);
    let mut parity = parity_of(run, file, group, &found)?;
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
    file: &Forgiving,
    group: &ParityGroup,
    located: &Located,
    restored: &Restored,
    view: &mut ViewBuilder,
) -> Result<()> {
    let mut cursor = Cursor::new(file);
    for (nth, &shard) in located.shards.iter().enumerate() {
        let range = group.shard(nth);
        if let Ok(place) = restored.numbers.binary_search(&nth) {
            view.add_new(range.start, &restored.shards.get(place)[..(range.end - range.start) as usize])?;
        } else if let State::Flipped(bit) = shard.state {
            view.add_new(range.start, &bit.flip_copy(found_shard(&mut cursor, group, nth, shard)?))?;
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
