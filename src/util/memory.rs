//! Reports running out of memory as an error, where Rust would abort.
//!
//! Whatever grows with the number of entries reserves its memory here first. Growing a collection can return
//! an error, but the small allocations around it abort if they fail, and so do the pipeline's buffers. So
//! after each megabyte of growth, a trial allocation checks that there is still room for those.

use std::cell::Cell;
use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::hash::Hash;

use super::error::{Error, Result};

/// The memory that must stay free: enough for one thread's buffers, and for failing cleanly.
const HEADROOM: usize = 16 << 20;
const CHECK_INTERVAL: usize = 1 << 20;
/// What the allocator adds to a small allocation, at most.
const OVERHEAD: usize = 32;

/// The system's error number for lack of memory: `ERROR_OUTOFMEMORY` or `ENOMEM`.
const NO_MEMORY: i32 = if cfg!(windows) { 14 } else { 12 };

thread_local! {
    /// How many bytes this thread has accounted for since its last trial allocation.
    static UNCHECKED: Cell<usize> = const { Cell::new(0) };
}

fn exhausted() -> Error {
    let cause = if cfg!(target_family = "wasm") {
        std::io::ErrorKind::OutOfMemory.into()
    } else {
        std::io::Error::from_raw_os_error(NO_MEMORY)
    };
    Error::io("go on", cause)
        .with_hint("raise the limit on memory (`ulimit -v`, `ulimit -d`), or take fewer entries at a time")
}

/// Whether `error` is for lack of memory. That ends a job, since every other entry would fail too.
pub fn ran_out(error: &Error) -> bool {
    error.io_kind() == Some(std::io::ErrorKind::OutOfMemory)
}

/// Checks that there is room for `bytes` more. Call it before allocations that would abort if they failed.
pub fn claim(bytes: usize) -> Result<()> {
    account(0, bytes)
}

/// Counts bytes that are already `taken` and bytes still `wanted`, and makes a trial allocation if one is
/// due.
#[inline]
fn account(taken: usize, wanted: usize) -> Result<()> {
    let unchecked = UNCHECKED.get().saturating_add(taken).saturating_add(wanted);
    if unchecked < CHECK_INTERVAL {
        UNCHECKED.set(unchecked);
        return Ok(());
    }
    UNCHECKED.set(0);
    let mut trial = Vec::<u8>::new();
    trial.try_reserve_exact(HEADROOM.saturating_add(wanted)).map_err(|_| exhausted())?;
    // Freeing it whole would teach glibc to keep blocks of this size instead of returning them.
    std::hint::black_box(&mut trial).shrink_to(1);
    Ok(())
}

/// A collection that can reserve room and return an error, not abort, if memory is short.
pub trait Growing {
    /// Makes room for `items` more, which hold `owned` bytes of their own on the heap.
    fn room_for(&mut self, items: usize, owned: usize) -> Result<&mut Self>;

    /// Makes room for one more item that holds a copy of `bytes`.
    fn room_for_copy(&mut self, bytes: impl AsRef<[u8]>) -> Result<&mut Self> {
        self.room_for(1, bytes.as_ref().len() + OVERHEAD)
    }

    /// Makes room for one more item that holds nothing on the heap.
    fn room(&mut self) -> Result<&mut Self> {
        self.room_for(1, 0)
    }
}

macro_rules! growing_by_reserve {
    ($([$($generics:tt)*] $collection:ty: $item:ty),*) => {$(
        impl<$($generics)*> Growing for $collection {
            #[inline]
            fn room_for(&mut self, items: usize, owned: usize) -> Result<&mut Self> {
                let before = self.capacity();
                self.try_reserve(items).map_err(|_| exhausted())?;
                account(self.capacity().saturating_sub(before) * size_of::<$item>(), owned)?;
                Ok(self)
            }
        }
    )*};
}

growing_by_reserve!(
    [T] Vec<T>: T,
    [T] VecDeque<T>: T,
    [T: Eq + Hash] HashSet<T>: T,
    [K: Eq + Hash, V] HashMap<K, V>: (K, V)
);

impl<K, V> Growing for BTreeMap<K, V> {
    /// A B-tree cannot reserve, so this claims twice the items' size: its nodes are small, and at least half
    /// full.
    fn room_for(&mut self, items: usize, owned: usize) -> Result<&mut Self> {
        claim(2 * items * size_of::<(K, V)>() + owned)?;
        Ok(self)
    }
}

/// Like `Iterator::collect`, but fails if memory is short. The items must hold nothing on the heap.
pub fn collect<T>(items: impl IntoIterator<Item = T>) -> Result<Vec<T>> {
    let mut all = Vec::new();
    for item in items {
        all.room()?.push(item);
    }
    Ok(all)
}
