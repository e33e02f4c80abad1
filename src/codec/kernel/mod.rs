//! The only SIMD in phz: a dozen primitives, each in a portable and several vector forms.
//!
//! Every form gives the same result in the bytes that matter. The methods of [`Kernel`] are safe:
//! they check the slice lengths that the vector forms rely on, so memory safety never depends on
//! the data being sound.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(test)]
#[cfg_attr(target_family = "wasm", path = "guarded_in_wasm.rs")]
mod guarded;
#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod neon;
mod portable;
#[cfg(any(
    target_arch = "x86_64",
    all(target_arch = "aarch64", target_endian = "little"),
    all(target_arch = "wasm32", target_feature = "simd128")
))]
mod shuffle;
#[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
mod simd128;
#[cfg(target_arch = "x86_64")]
mod ssse3;
#[cfg(test)]
pub(super) mod tests;

use std::sync::OnceLock;

use crate::util::{Buffer, SLACK};

/// How many bytes are compared at once.
pub const COMPARED_LEN: usize = 64;
pub type Compared = [u8; COMPARED_LEN];

/// The bytes 0 to 255 in order, and slack. As the values of [`keep`](Kernel::keep), they give the indices of
/// the keys that it selects.
pub static EVERY_BYTE: [u8; 256 + SLACK] = {
    let (mut bytes, mut at) = ([0; 256 + SLACK], 0);
    while at < 256 {
        bytes[at] = at as u8;
        at += 1;
    }
    bytes
};

/// A set of primitives. Holding a value proves that this CPU can run them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kernel(Isa);

/// The instruction set that a kernel uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Isa {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Ssse3,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    Neon,
    #[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
    Simd128,
}

/// Starts to load `value` into the cache. It does nothing on a CPU for which Rust has no such instruction.
#[inline(always)]
pub fn prefetch<T>(_value: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch changes nothing that a program can read.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(_value).cast());
    }
}

/// Prefetches the coded bytes about one block further on. A block's regions are read out of order, which
/// defeats the hardware's own prefetching.
#[cfg(any(
    target_arch = "x86_64",
    all(target_arch = "aarch64", target_endian = "little"),
    all(target_arch = "wasm32", target_feature = "simd128")
))]
#[inline(always)]
fn prefetch_ahead(_coded: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch of any address is harmless.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(_coded.wrapping_add(24 << 10).cast());
    }
}

/// Calls the kernel's form of a primitive. The caller has checked the lengths that it documents.
macro_rules! dispatch {
    ($kernel:expr, $name:ident($($argument:expr),*)) => {
        match $kernel.0 {
            Isa::Portable => portable::$name($($argument),*),
            #[cfg(target_arch = "x86_64")]
            #[allow(unused_unsafe)] // It borrows some safe portable forms.
            // SAFETY: the value exists only if `named` found the CPU features, or `specialised` runs on them.
            Isa::Avx2 => unsafe { avx2::$name($($argument),*) },
            #[cfg(target_arch = "x86_64")]
            // SAFETY: as above.
            Isa::Avx512 => unsafe { avx512::$name($($argument),*) },
            #[cfg(target_arch = "x86_64")]
            #[allow(unused_unsafe)]
            // SAFETY: as above.
            Isa::Ssse3 => unsafe { ssse3::$name($($argument),*) },
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            #[allow(unused_unsafe)]
            // SAFETY: as above.
            Isa::Neon => unsafe { neon::$name($($argument),*) },
            #[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
            #[allow(unused_unsafe)]
            // SAFETY: an engine without these instructions refuses the whole module.
            Isa::Simd128 => unsafe { simd128::$name($($argument),*) },
        }
    };
}

impl Kernel {
    /// Every kernel's name, fastest first.
    pub const NAMES: [&str; 6] = ["avx512", "avx2", "ssse3", "neon", "simd128", "portable"];

    /// The kernel of that name, if this CPU can run it.
    pub fn named(name: &str) -> Option<Kernel> {
        Some(Kernel(match name {
            "portable" => Isa::Portable,
            #[cfg(target_arch = "x86_64")]
            "ssse3" if ssse3::is_supported() => Isa::Ssse3,
            #[cfg(target_arch = "x86_64")]
            "avx2" if avx2::is_supported() => Isa::Avx2,
            #[cfg(target_arch = "x86_64")]
            "avx512" if avx512::is_supported() => Isa::Avx512,
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            "neon" if neon::is_supported() => Isa::Neon,
            #[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
            "simd128" => Isa::Simd128,
            _ => return None,
        }))
    }

    /// The kernels that this CPU can run, fastest first, with their names.
    pub fn available() -> impl Iterator<Item = (&'static str, Kernel)> {
        Self::NAMES.into_iter().filter_map(|name| Some((name, Kernel::named(name)?)))
    }

    /// Returns the kernel that `PHZ_KERNEL` names, or else the fastest. The error is the name, if it is
    /// unknown or this CPU cannot run it.
    pub fn selected() -> Result<Kernel, &'static str> {
        static SELECTED: OnceLock<Result<Kernel, String>> = OnceLock::new();
        let select = || match std::env::var_os("PHZ_KERNEL").filter(|name| !name.is_empty()) {
            Some(name) => name.to_str().and_then(Kernel::named).ok_or(name.display().to_string()),
            None => Ok(Kernel::available().next().map_or(Kernel(Isa::Portable), |(_, kernel)| kernel)),
        };
        SELECTED.get_or_init(select).as_ref().copied().map_err(String::as_str)
    }

    /// Runs `work` compiled for this kernel's CPU, so that plain loops use its vectors and the
    /// primitives are inlined. That takes `#[inline(always)]` on the closure and all that it calls.
    #[inline(always)]
    pub(super) fn specialised<R>(self, work: impl FnOnce(Kernel) -> R) -> R {
        dispatch!(self, specialised(work))
    }

    /// How many of the first bytes are equal.
    #[inline(always)]
    pub(super) fn common_prefix(self, one: &Compared, other: &Compared) -> usize {
        dispatch!(self, common_prefix(one, other))
    }

    /// How many of the last bytes are equal.
    #[inline(always)]
    pub(super) fn common_suffix(self, one: &Compared, other: &Compared) -> usize {
        dispatch!(self, common_suffix(one, other))
    }

    /// Returns a mask whose bit i says that byte i is `value`.
    #[inline(always)]
    pub(super) fn equal_bytes(self, bytes: &Compared, value: u8) -> u64 {
        dispatch!(self, equal_bytes(bytes, value))
    }

    /// How often each value occurs in `data`, which is shorter than 4 GiB.
    #[inline]
    pub(super) fn histogram(self, data: &[u8], scratch: &mut Buffer) -> [u32; 256] {
        dispatch!(self, histogram(data, scratch))
    }

    /// Puts `keys`, which are distinct and below 2^31, into the front of `sorted` in ascending order.
    #[inline]
    pub(super) fn sort(self, keys: &[u32], sorted: &mut [u32; 258]) {
        assert!(keys.len() <= 256);
        dispatch!(self, sort(keys, sorted))
    }

    /// Sets `out[i] = table[data[i]]` for all of `data`.
    #[inline]
    pub(super) fn translate(self, data: &[u8], table: &[u8; 256], out: &mut [u8]) {
        assert!(out.len() >= data.len() + SLACK);
        dispatch!(self, translate(data, table, out))
    }

    /// Moves those of `ranks[..len]` that are at least `threshold` to `right`, and closes up the others, both
    /// in order. Writes one bit for each rank to `map`, padded with zeros. Returns how many moved.
    #[inline]
    pub(super) fn split(
        self,
        ranks: &mut [u8],
        len: usize,
        threshold: u8,
        right: &mut [u8],
        map: &mut [u8],
    ) -> usize {
        assert!(
            len <= ranks.len() && ranks.len().min(right.len()) >= len + SLACK && map.len() >= len / 8 + SLACK
        );
        dispatch!(self, split(ranks, len, threshold, right, map))
    }

    /// Puts in `out`, in order, those of `values[..len]` whose key is at least `threshold`. Returns how many.
    #[inline(always)]
    pub(super) fn keep(self, keys: &[u8], len: usize, threshold: u8, values: &[u8], out: &mut [u8]) -> usize {
        assert!(len <= keys.len() && keys.len().min(values.len()).min(out.len()) >= len + SLACK);
        dispatch!(self, keep(keys, len, threshold, values, out))
    }

    /// Undoes [`keep`](Self::keep), with zeros for the keys below `threshold`. Returns how many of `kept` it
    /// took.
    #[inline(always)]
    pub(super) fn spread(self, keys: &[u8], len: usize, threshold: u8, kept: &[u8], out: &mut [u8]) -> usize {
        assert!(len <= keys.len() && keys.len().min(kept.len()).min(out.len()) >= len + SLACK);
        dispatch!(self, spread(keys, len, threshold, kept, out))
    }

    /// Packs the low `bits` bits of `ranks[i] - base` for i below `len`. The padding is arbitrary.
    #[inline]
    pub(super) fn pack(self, ranks: &[u8], len: usize, base: u8, bits: u8, out: &mut [u8]) {
        assert!((1..=8).contains(&bits) && len <= ranks.len());
        assert!(ranks.len() >= len + SLACK && out.len() >= len * usize::from(bits) / 8 + SLACK);
        // Eight bits mean that Huffman coding gains nothing, so no writer needs this to be fast.
        let kernel = if bits == 8 { Kernel(Isa::Portable) } else { self };
        dispatch!(kernel, pack(ranks, len, base, bits, out))
    }

    /// The number of bits set in `map[..len]`.
    #[inline]
    pub(super) fn count_ones(self, map: &[u8], len: usize) -> usize {
        assert!(len <= map.len() && map.len() >= len + SLACK);
        dispatch!(self, count_ones(map, len))
    }

    /// Reads `len` packed indices of `bits` bits each, and puts the value that each selects in `out`.
    #[inline]
    pub(super) fn unpack(self, indices: &[u8], len: usize, bits: u8, values: &[u8], out: &mut [u8]) {
        assert!(bits <= 8 && values.len() >= (2 * SLACK).max(1 << bits) && len <= out.len());
        assert!(out.len() >= len + SLACK && indices.len() >= len * usize::from(bits) / 8 + SLACK);
        let kernel = if bits == 8 { Kernel(Isa::Portable) } else { self };
        dispatch!(kernel, unpack(indices, len, bits, values, out))
    }

    /// For each of `len` bits of `map`, takes the next byte of `right` if set, or else of `left`.
    #[inline]
    pub(super) fn merge(self, map: &[u8], left: &[u8], right: &[u8], len: usize, out: &mut [u8]) {
        assert!(len <= out.len() && map.len() >= len / 8 + SLACK);
        assert!(left.len().min(right.len()).min(out.len()) >= len + SLACK);
        dispatch!(self, merge(map, left, right, len, out))
    }

    /// Whether `data` is made of fewer than `limit` runs.
    #[inline]
    pub(super) fn has_fewer_runs(self, data: &[u8], limit: usize) -> bool {
        dispatch!(self, has_fewer_runs(data, limit))
    }

    /// Lists each i where `data[i] != data[i + 1]` in `ends`, and `data[i]` in `values`.
    /// Returns how many there are.
    #[inline]
    pub(super) fn run_ends(self, data: &[u8], values: &mut [u8], ends: &mut [u16]) -> usize {
        assert!((1..=1 << 16).contains(&data.len()));
        assert!(values.len().min(ends.len()) >= data.len() - 1 + SLACK);
        dispatch!(self, run_ends(data, values, ends))
    }
}
