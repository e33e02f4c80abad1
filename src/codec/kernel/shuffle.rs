//! The primitives in 16-byte parts, with shuffle tables indexed by map bytes.
//! AVX2, SSSE3, NEON and WebAssembly share them and supply only [`Vector`].
//!
//! Each function needs the vector type's CPU features and the slice lengths that its namesake on
//! `Kernel` asserts. Those leave slack, so loops run to a whole number of vectors.

use super::portable::{self, MERGE_PICKS};
use super::{COMPARED_LEN, Compared, prefetch_ahead};

/// A register of one or two *parts* of sixteen bytes. A *pick* is an index of a byte shuffle, and selects
/// only within its own part.
///
/// # Safety
/// Every method needs the implementing module's CPU features, and pointers valid for their width.
pub trait Vector: Copy {
    const PARTS: usize;
    const LEN: usize = 16 * Self::PARTS;

    unsafe fn load(from: *const u8) -> Self;
    /// Loads each part, in order, from the address that `from` gives for it.
    unsafe fn load_parts(from: impl FnMut(usize) -> *const u8) -> Self;
    unsafe fn store(self, to: *mut u8);
    unsafe fn store_part(self, part: usize, to: *mut u8);
    /// Puts `word` in every 64-bit lane.
    unsafe fn splat(word: u64) -> Self;
    /// `self[picks[i]]`, or zero where the pick is 128 or more. Picks 16-127 are not used.
    unsafe fn pick(self, picks: Self) -> Self;
    /// `self[picks[i] % 16]`, or zero where the pick is 128 or more.
    unsafe fn pick_wrapping(self, picks: Self) -> Self;
    /// Adds byte by byte, wrapping.
    unsafe fn add(self, other: Self) -> Self;
    unsafe fn and(self, other: Self) -> Self;
    unsafe fn or(self, other: Self) -> Self;
    unsafe fn xor(self, other: Self) -> Self;
    /// Shifts each 64-bit lane.
    unsafe fn shift_left(self, bits: usize) -> Self;
    /// Shifts each 64-bit lane.
    unsafe fn shift_right(self, bits: usize) -> Self;
    /// Bit i is whether byte i is at least that of `other`, unsigned.
    unsafe fn at_least(self, other: Self) -> usize;
    /// Bit i is whether byte i equals that of `other`.
    unsafe fn equals(self, other: Self) -> usize;
}

const EACH_BYTE: u64 = 0x0101_0101_0101_0101;

#[repr(align(16))]
struct Table<const ROWS: usize>([[u8; 16]; ROWS]);

macro_rules! table {
    ($rows:literal, |$row:ident, $lane:ident| $value:expr) => {{
        let mut table = [[0u8; 16]; $rows];
        let mut at = 0;
        while at < $rows * 16 {
            let ($row, $lane): (usize, usize) = (at / 16, at % 16);
            table[$row][$lane] = ($value) as u8;
            at += 1;
        }
        Table(table)
    }};
}

/// The position of the `nth` set bit of the byte `bits`, or 0 if there are too few.
const fn nth_set(mut bits: usize, mut nth: usize) -> usize {
    while nth > 0 {
        bits &= bits.wrapping_sub(1);
        nth -= 1;
    }
    if bits & 255 == 0 { 0 } else { bits.trailing_zeros() as usize }
}

/// Returns the pick for one lane of a merge under the map byte `bits`. A pick from the right child is plain.
/// One from the left child is moved on by `left_before`, and inverted.
const fn merge_pick(bits: usize, lane: usize, left_before: u8) -> u8 {
    let pick = MERGE_PICKS[bits][lane];
    if pick >= 8 { pick - 8 } else { !(left_before + pick) }
}

/// The rows for two map bytes add up to the picks that put a part's left bytes at its front, and its
/// right bytes at its back in reverse. The second byte's picks fill the gap in the middle of the
/// first's, so its row is read from one lane further on for each one bit in the first byte. That
/// runs into the zeros that start the next row, and the last row is there only for those.
static SPLIT_FIRST: Table<256> =
    table!(256, |bits, lane| if lane < 8 { nth_set(!bits, lane) } else { nth_set(bits, 15 - lane) });
static SPLIT_SECOND: Table<257> = table!(257, |bits, lane| match lane {
    0..8 => 0,
    _ if lane + (bits.count_ones() as usize) < 16 => 8 + nth_set(!bits, lane - 8),
    _ => 8 + nth_set(bits, 15 - lane),
});
static REVERSE: Table<1> = table!(1, |_row, lane| 15 - lane);
/// The positions of the set bits, as 16-bit numbers.
static POSITIONS: Table<256> =
    table!(256, |bits, lane| if lane % 2 == 0 { nth_set(bits, lane / 2) } else { 0 });
/// The rows for two map bytes add up to their picks. Each one bit in the first byte moves the
/// second's right picks on and its left picks back, which for inverted picks is also adding one.
static MERGE_FIRST: Table<256> =
    table!(256, |bits, lane| if lane < 8 { merge_pick(bits, lane, 0) } else { bits.count_ones() as u8 });
static MERGE_SECOND: Table<256> =
    table!(256, |bits, lane| if lane < 8 { 0 } else { merge_pick(bits, lane - 8, 8) });
/// Gives each 64-bit lane the packed bytes of its eight indices, for each index width.
static SPREAD: Table<8> =
    table!(8, |bits, lane| if lane % 8 < bits { lane / 8 * bits + lane % 8 } else { 255 });
/// The inverse of [`SPREAD`].
static GATHER: Table<8> =
    table!(8, |bits, lane| if lane < 2 * bits { lane / bits * 8 + lane % bits } else { 255 });

/// Looks `indices`, which are below `16 * ROWS` and 128, up in a table from [`rows`]. Every row up to an
/// index's own is XORed into the result, and the earlier ones cancel out.
#[inline(always)]
unsafe fn look_up<V: Vector, const ROWS: usize>(rows: &[V; ROWS], mut indices: V) -> V {
    // SAFETY: the caller has the CPU features.
    unsafe {
        let mut found = V::splat(0);
        for row in rows {
            found = found.xor(row.pick_wrapping(indices));
            indices = indices.add(V::splat(0xf0 * EACH_BYTE));
        }
        found
    }
}

/// The table in rows of sixteen, each XORed with the one before it.
#[inline(always)]
unsafe fn rows<V: Vector, const ROWS: usize>(table: &[u8]) -> [V; ROWS] {
    // SAFETY: the caller has the CPU features, and each chunk is one part long.
    unsafe {
        let (mut rows, mut before) = ([V::splat(0); ROWS], V::splat(0));
        for (row, chunk) in rows.iter_mut().zip(table.as_chunks::<16>().0) {
            let plain = V::load_parts(|_| chunk.as_ptr());
            (*row, before) = (plain.xor(before), plain);
        }
        rows
    }
}

/// Returns, for each of the three rounds that join or separate neighbouring indices, the mask of the lower
/// neighbour's bits and the gap between the two.
#[inline(always)]
unsafe fn rounds<V: Vector>(bits: usize) -> [(V, usize); 3] {
    let low = |indices: usize, lanes: u64| ((1 << (indices * bits)) - 1) * lanes;
    // SAFETY: the caller has the CPU features.
    unsafe {
        [
            (V::splat(low(1, 0x0001_0001_0001_0001)), 8 - bits),
            (V::splat(low(2, 0x0000_0001_0000_0001)), 16 - 2 * bits),
            (V::splat(low(4, 1)), 32 - 4 * bits),
        ]
    }
}

/// Places each key by counting the smaller ones. That is quadratic, but the compiler vectorises it, and there is
/// no branch to mispredict.
#[inline(always)]
pub fn sort(keys: &[u32], sorted: &mut [u32; 258]) {
    let mut padded = [i32::MAX; 256];
    padded.iter_mut().zip(keys).for_each(|(padded, key)| *padded = key.cast_signed());
    let others = &padded[..keys.len().next_multiple_of(32).min(256)];
    for (group, own) in padded.as_chunks::<4>().0.iter().zip(keys.chunks(4)) {
        let mut places = [0u32; 4];
        for other in others {
            for nth in 0..4 {
                places[nth] += u32::from(*other < group[nth]);
            }
        }
        for (place, &key) in places.into_iter().zip(own) {
            sorted[place as usize % 256] = key;
        }
    }
}

/// Uses vectors only for ASCII, since all sixteen table rows would cost as much as scalar loads do.
#[inline(always)]
pub unsafe fn translate<V: Vector>(data: &[u8], table: &[u8; 256], out: &mut [u8]) {
    // SAFETY: the caller has the CPU features, and the groups are a whole number of vectors long.
    unsafe {
        let rows = rows::<V, 8>(table);
        let (groups, tail) = data.as_chunks::<128>();
        for (group, out) in groups.iter().zip(out.as_chunks_mut::<128>().0) {
            let vector = |nth: usize| V::load(group.as_ptr().add(nth * V::LEN));
            let high_bits = (0..128 / V::LEN).fold(V::splat(0), |all, nth| all.or(vector(nth)));
            if high_bits.at_least(V::splat(0x80 * EACH_BYTE)) != 0 {
                portable::translate(group, table, out);
                continue;
            }
            for nth in 0..128 / V::LEN {
                look_up(&rows, vector(nth)).store(out.as_mut_ptr().add(nth * V::LEN));
            }
        }
        portable::translate(tail, table, &mut out[data.len() - tail.len()..]);
    }
}

/// The eight bits of `mask` for one half of a part.
#[inline(always)]
fn byte_of(mask: usize, part: usize, half: usize) -> usize {
    mask >> (16 * part + 8 * half) & 255
}

/// How many of the first `lanes` bits of `mask` are set.
#[inline(always)]
fn ones_before(mask: usize, lanes: usize) -> usize {
    (mask & ((1 << lanes) - 1)).count_ones() as usize
}

/// Partitions each part by the bytes of its mask, which `mask_byte` gives for each part and half, keeping the
/// order. The parts of the first result start with the bytes whose bit is clear, and those of the second with the
/// bytes whose bit is set.
#[inline(always)]
unsafe fn partition<V: Vector>(bytes: V, mask_byte: impl Fn(usize, usize) -> u8) -> (V, V) {
    let first = |part| SPLIT_FIRST.0[usize::from(mask_byte(part, 0))].as_ptr();
    let second = |part| {
        let start = 16 * usize::from(mask_byte(part, 1)) + mask_byte(part, 0).count_ones() as usize;
        SPLIT_SECOND.0.as_flattened()[start..][..16].as_ptr()
    };
    // SAFETY: the caller has the CPU features, and the rows are one part long.
    unsafe {
        let sorted = bytes.pick(V::load_parts(first).add(V::load_parts(second)));
        (sorted, sorted.pick(V::load_parts(|_| REVERSE.0[0].as_ptr())))
    }
}

/// Writes the whole map first, and then moves the ranks by it. Loading the map's bytes one by one takes fewer
/// steps than cutting them out of a register.
#[inline(always)]
pub unsafe fn split<V: Vector>(
    ranks: &mut [u8],
    len: usize,
    threshold: u8,
    right: &mut [u8],
    map: &mut [u8],
) -> usize {
    let (ranks, right, map) = (ranks.as_mut_ptr(), right.as_mut_ptr(), map.as_mut_ptr());
    let (mut to_left, mut to_right) = (ranks, right);
    // SAFETY: the caller has the CPU features. Neither side advances further than the input, whose
    // last vector starts within `len`, and each slice has slack. The stores to `ranks` end no later
    // than the vector that they come from.
    unsafe {
        let threshold = V::splat(u64::from(threshold) * EACH_BYTE);
        let goes_right = |nth: usize| V::load(ranks.add(nth * V::LEN)).at_least(threshold);
        let map_of = |nth: usize| map.add(nth * V::LEN / 8);
        let whole = len / V::LEN;
        for nth in 0..whole {
            map_of(nth).cast::<u32>().write_unaligned(goes_right(nth) as u32);
        }
        map_of(whole).cast::<u32>().write_unaligned(goes_right(whole) as u32 & ((1 << (len % V::LEN)) - 1));

        for nth in 0..len.div_ceil(V::LEN) {
            let map = map_of(nth);
            let (lefts, rights) =
                partition(V::load(ranks.add(nth * V::LEN)), |part, half| map.add(2 * part + half).read());
            let ones = |part: usize| map.add(2 * part).cast::<u16>().read_unaligned().count_ones() as usize;
            // These are read before the stores, which the compiler must assume could change the map.
            let ones = &[ones(0), ones(V::PARTS - 1)][..V::PARTS];
            for (part, &ones) in ones.iter().enumerate() {
                lefts.store_part(part, to_left);
                to_left = to_left.add(16).sub(ones);
            }
            for (part, &ones) in ones.iter().enumerate() {
                rights.store_part(part, to_right);
                to_right = to_right.add(ones);
            }
        }
        to_right.offset_from_unsigned(right)
    }
}

/// Returns a mask whose bit i says that key `at + i` is one of the first `len`, and is at least `threshold`.
#[inline(always)]
unsafe fn keys_at_least<V: Vector>(keys: &[u8], at: usize, len: usize, threshold: u8) -> usize {
    // SAFETY: the caller has the CPU features, and a vector from `at` on lies in `keys`.
    let mask = unsafe { V::load(keys.as_ptr().add(at)).at_least(V::splat(u64::from(threshold) * EACH_BYTE)) };
    mask & ((1 << V::LEN.min(len - at)) - 1)
}

#[inline(always)]
pub unsafe fn keep<V: Vector>(
    keys: &[u8],
    len: usize,
    threshold: u8,
    values: &[u8],
    out: &mut [u8],
) -> usize {
    let mut kept = 0;
    for at in (0..len.div_ceil(V::LEN)).map(|nth| nth * V::LEN) {
        // SAFETY: the caller has the CPU features. `kept <= at < len`, and each slice has slack.
        unsafe {
            let is_kept = keys_at_least::<V>(keys, at, len, threshold);
            let (_, group) =
                partition(V::load(values.as_ptr().add(at)), |part, half| byte_of(is_kept, part, half) as u8);
            for part in 0..V::PARTS {
                group.store_part(part, out.as_mut_ptr().add(kept + ones_before(is_kept, 16 * part)));
            }
            kept += is_kept.count_ones() as usize;
        }
    }
    kept
}

/// Works like a [`merge`] with only a right child: the picks for the left child give zeros.
#[inline(always)]
pub unsafe fn spread<V: Vector>(
    keys: &[u8],
    len: usize,
    threshold: u8,
    kept: &[u8],
    out: &mut [u8],
) -> usize {
    let mut taken = 0;
    for at in (0..len.div_ceil(V::LEN)).map(|nth| nth * V::LEN) {
        // SAFETY: the caller has the CPU features. `taken <= at < len`, and each slice has slack.
        unsafe {
            let is_kept = keys_at_least::<V>(keys, at, len, threshold);
            let picks = V::load_parts(|part| MERGE_FIRST.0[byte_of(is_kept, part, 0)].as_ptr())
                .add(V::load_parts(|part| MERGE_SECOND.0[byte_of(is_kept, part, 1)].as_ptr()));
            let group = V::load_parts(|part| kept.as_ptr().add(taken + ones_before(is_kept, 16 * part)));
            group.pick(picks).store(out.as_mut_ptr().add(at));
            taken += is_kept.count_ones() as usize;
        }
    }
    taken
}

#[inline(always)]
pub unsafe fn pack<V: Vector>(ranks: &[u8], len: usize, base: u8, bits: u8, out: &mut [u8]) {
    let bits = usize::from(bits);
    // SAFETY: the caller has the CPU features. Each vector starts in the part that matters of both
    // slices, and slack follows it.
    unsafe {
        let minus_base = V::splat(u64::from(base.wrapping_neg()) * EACH_BYTE);
        let mask = V::splat(((1 << bits) - 1) * EACH_BYTE);
        let (rounds, gather) = (rounds::<V>(bits), V::load_parts(|_| GATHER.0[bits].as_ptr()));
        for nth in 0..len.div_ceil(V::LEN) {
            let mut joined = V::load(ranks.as_ptr().add(nth * V::LEN)).add(minus_base).and(mask);
            for (low_mask, gap) in rounds {
                let low = joined.and(low_mask);
                joined = joined.xor(low).shift_right(gap).xor(low);
            }
            for part in 0..V::PARTS {
                joined
                    .pick(gather)
                    .store_part(part, out.as_mut_ptr().add((nth * V::PARTS + part) * 2 * bits));
            }
        }
    }
}

#[inline(always)]
pub unsafe fn unpack<V: Vector>(indices: &[u8], len: usize, bits: u8, values: &[u8], out: &mut [u8]) {
    // SAFETY: the caller's guarantees are passed on.
    unsafe {
        match bits {
            0 => out[..len].fill(values[0]),
            1..=4 => unpack_with::<V, 1>(indices, len, bits.into(), values, out),
            5 => unpack_with::<V, 2>(indices, len, 5, values, out),
            6 => unpack_with::<V, 4>(indices, len, 6, values, out),
            _ => unpack_with::<V, 8>(indices, len, 7, values, out),
        }
    }
}

#[inline(always)]
unsafe fn unpack_with<V: Vector, const ROWS: usize>(
    indices: &[u8],
    len: usize,
    bits: usize,
    values: &[u8],
    out: &mut [u8],
) {
    // SAFETY: the caller has the CPU features. Each vector starts in the part that matters of both
    // slices, and slack follows it.
    unsafe {
        let rows = rows::<V, ROWS>(values);
        let (rounds, spread) = (rounds::<V>(bits), V::load_parts(|_| SPREAD.0[bits].as_ptr()));
        for nth in 0..len.div_ceil(V::LEN) {
            let packed = |part| indices.as_ptr().add((nth * V::PARTS + part) * 2 * bits);
            prefetch_ahead(packed(0));
            let mut parted = V::load_parts(packed).pick(spread);
            for (low_mask, gap) in [rounds[2], rounds[1], rounds[0]] {
                let low = parted.and(low_mask);
                parted = parted.xor(low).shift_left(gap).xor(low);
            }
            let bytes = if ROWS == 1 { rows[0].pick(parted) } else { look_up(&rows, parted) };
            bytes.store(out.as_mut_ptr().add(nth * V::LEN));
        }
    }
}

/// One vector of picks serves both children: as it is for the right, inverted for the left.
#[inline(always)]
pub unsafe fn merge<V: Vector>(map: &[u8], left: &[u8], right: &[u8], len: usize, out: &mut [u8]) {
    let (mut map, mut left, mut right) = (map.as_ptr(), left.as_ptr(), right.as_ptr());
    for out in out.as_chunks_mut::<64>().0[..len.div_ceil(64)].iter_mut() {
        prefetch_ahead(map);
        for out in out.chunks_exact_mut(V::LEN) {
            // SAFETY: the caller has the CPU features. Neither child advances further than the
            // output, which ends less than 64 bytes past `len`, and each slice has that much slack.
            unsafe {
                let row =
                    |table: &'static Table<256>, byte| table.0[usize::from(map.add(byte).read())].as_ptr();
                let picks = V::load_parts(|part| row(&MERGE_FIRST, 2 * part))
                    .add(V::load_parts(|part| row(&MERGE_SECOND, 2 * part + 1)));
                let first_part = map.cast::<u16>().read_unaligned().count_ones() as usize;
                let all_parts = if V::PARTS == 1 {
                    first_part
                } else {
                    map.cast::<u32>().read_unaligned().count_ones() as usize
                };
                let lefts = V::load_parts(|part| left.add(part * (16 - first_part)))
                    .pick(picks.xor(V::splat(u64::MAX)));
                let rights = V::load_parts(|part| right.add(part * first_part)).pick(picks);
                lefts.xor(rights).store(out.as_mut_ptr());
                (map, left, right) =
                    (map.add(2 * V::PARTS), left.add(V::LEN - all_parts), right.add(all_parts));
            }
        }
    }
}

#[inline(always)]
pub unsafe fn run_ends<V: Vector>(data: &[u8], values: &mut [u8], ends: &mut [u16]) -> usize {
    let whole = (data.len() - 1) / V::LEN * V::LEN;
    let mut found = 0;
    for at in (0..whole).step_by(V::LEN) {
        // SAFETY: the caller has the CPU features. A vector from `at + 1` on lies in `data`, `found`
        // is at most the bytes seen, and both outputs have slack.
        unsafe {
            let this = V::load(data.as_ptr().add(at));
            let changes = this.equals(V::load(data.as_ptr().add(at + 1))) ^ ((1 << V::LEN) - 1);
            if changes == 0 {
                continue;
            }
            let (_, last_of_runs) = partition(this, |part, half| byte_of(changes, part, half) as u8);
            for part in 0..V::PARTS {
                last_of_runs
                    .store_part(part, values.as_mut_ptr().add(found + ones_before(changes, 16 * part)));
            }
            for eighth in 0..2 * V::PARTS {
                let bits = byte_of(changes, eighth / 2, eighth % 2);
                // The base is a multiple of 8, so adding bytes never needs a carry.
                let base = V::splat((at + 8 * eighth) as u64 * 0x0001_0001_0001_0001);
                V::load_parts(|_| POSITIONS.0[bits].as_ptr())
                    .add(base)
                    .store_part(0, ends.as_mut_ptr().add(found).cast());
                found += bits.count_ones() as usize;
            }
        }
    }
    portable::run_ends_from(data, whole, found, values, ends)
}

/// Returns a mask whose bit i says that byte i differs.
#[inline(always)]
unsafe fn differences<V: Vector>(one: &Compared, other: &Compared) -> u64 {
    let mut equal = 0;
    for at in (0..COMPARED_LEN).step_by(V::LEN) {
        // SAFETY: the caller has the CPU features, and the arrays are a whole number of vectors long.
        let mask = unsafe { V::load(one.as_ptr().add(at)).equals(V::load(other.as_ptr().add(at))) };
        equal |= (mask as u64) << at;
    }
    !equal
}

#[inline(always)]
pub unsafe fn common_prefix<V: Vector>(one: &Compared, other: &Compared) -> usize {
    // SAFETY: the caller has the CPU features.
    unsafe { differences::<V>(one, other) }.trailing_zeros() as usize
}

#[inline(always)]
pub unsafe fn common_suffix<V: Vector>(one: &Compared, other: &Compared) -> usize {
    // SAFETY: the caller has the CPU features.
    unsafe { differences::<V>(one, other) }.leading_zeros() as usize
}

#[inline(always)]
pub unsafe fn equal_bytes<V: Vector>(bytes: &Compared, value: u8) -> u64 {
    // SAFETY: the caller has the CPU features.
    !unsafe { differences::<V>(bytes, &[value; COMPARED_LEN]) }
}

/// Defines a kernel's primitives from its vector type, compiled with its CPU features.
macro_rules! shuffle_kernel {
    ($isa:ident, $vector:ty, $features:literal) => {
        pub use super::portable::histogram;

        /// Runs `work` with this kernel. The `Kernel` that it makes is valid because the caller has the CPU
        /// features.
        #[target_feature(enable = $features)]
        pub unsafe fn specialised<R>(work: impl FnOnce(super::Kernel) -> R) -> R {
            work(super::Kernel(super::Isa::$isa))
        }

        shuffle_kernel! { $features:
            #[inline] common_prefix(one: &super::Compared, other: &super::Compared) -> usize = super::shuffle::common_prefix::<$vector>;
            #[inline] common_suffix(one: &super::Compared, other: &super::Compared) -> usize = super::shuffle::common_suffix::<$vector>;
            #[inline] equal_bytes(bytes: &super::Compared, value: u8) -> u64 = super::shuffle::equal_bytes::<$vector>;
            sort(keys: &[u32], sorted: &mut [u32; 258]) -> () = super::shuffle::sort;
            translate(data: &[u8], table: &[u8; 256], out: &mut [u8]) -> () = super::shuffle::translate::<$vector>;
            split(ranks: &mut [u8], len: usize, threshold: u8, right: &mut [u8], map: &mut [u8]) -> usize = super::shuffle::split::<$vector>;
            keep(keys: &[u8], len: usize, threshold: u8, values: &[u8], out: &mut [u8]) -> usize = super::shuffle::keep::<$vector>;
            spread(keys: &[u8], len: usize, threshold: u8, kept: &[u8], out: &mut [u8]) -> usize = super::shuffle::spread::<$vector>;
            pack(ranks: &[u8], len: usize, base: u8, bits: u8, out: &mut [u8]) -> () = super::shuffle::pack::<$vector>;
            count_ones(map: &[u8], len: usize) -> usize = super::portable::count_ones;
            unpack(indices: &[u8], len: usize, bits: u8, values: &[u8], out: &mut [u8]) -> () = super::shuffle::unpack::<$vector>;
            merge(map: &[u8], left: &[u8], right: &[u8], len: usize, out: &mut [u8]) -> () = super::shuffle::merge::<$vector>;
            has_fewer_runs(data: &[u8], limit: usize) -> bool = super::portable::has_fewer_runs;
            run_ends(data: &[u8], values: &mut [u8], ends: &mut [u16]) -> usize = super::shuffle::run_ends::<$vector>;
        }
    };
    ($features:literal: $($(#[$hint:meta])? $name:ident($($argument:ident: $type:ty),*) -> $result:ty = $body:expr;)*) => {$(
        $(#[$hint])?
        #[target_feature(enable = $features)]
        #[allow(unused_unsafe)]
        pub unsafe fn $name($($argument: $type),*) -> $result {
            // SAFETY: the features are enabled here, and the caller has checked the lengths.
            unsafe { $body($($argument),*) }
        }
    )*};
}
pub(super) use shuffle_kernel;

/// Implements [`Vector`] from one expression for each method.
macro_rules! vector_methods {
    ($($name:ident($($parameters:tt)*) $(-> $result:ty)? $body:block)*) => {$(
        #[inline(always)]
        unsafe fn $name($($parameters)*) $(-> $result)? {
            // SAFETY: the trait's contract gives the CPU features and valid pointers.
            unsafe { $body }
        }
    )*};
}
pub(super) use vector_methods;
