//! A bounded cache that forgets the least recently used first.

use std::collections::BTreeMap;

#[derive(Debug)]
pub struct Cache<K, V> {
    capacity: usize,
    used: usize,
    clock: u64,
    values: BTreeMap<K, CacheEntry<V>>,
    /// The keys by `queued_at`. To keep hits cheap, a key that was used is requeued only during eviction.
    by_age: BTreeMap<u64, K>,
}

#[derive(Debug)]
struct CacheEntry<V> {
    value: V,
    cost: usize,
    last_used: u64,
    queued_at: u64,
}

impl<K: Ord + Copy, V: Clone> Cache<K, V> {
    /// Creates an empty cache. It keeps the newest value even if that costs more than `capacity`.
    pub fn new(capacity: usize) -> Self {
        Cache { capacity, used: 0, clock: 0, values: BTreeMap::new(), by_age: BTreeMap::new() }
    }

    /// Returns the value with the greatest key up to `key`, if `fits` accepts it.
    pub fn find(&mut self, key: K, fits: impl FnOnce(K, &V) -> bool) -> Option<(K, V)> {
        let (&found, CacheEntry { value, last_used, .. }) = self.values.range_mut(..=key).next_back()?;
        if !fits(found, value) {
            return None;
        }
        self.clock += 1;
        *last_used = self.clock;
        Some((found, value.clone()))
    }

    /// Lowers the capacity to the current size, so that from now on a new value evicts old ones.
    pub fn stop_growing(&mut self) {
        self.capacity = self.used;
    }

    /// Raises the capacity by `more`, but not past `limit`.
    pub fn grow(&mut self, more: usize, limit: usize) {
        self.capacity = limit.min(self.capacity + more);
    }

    pub fn insert(&mut self, key: K, value: V, cost: usize) {
        self.remove(key);
        while self.used + cost > self.capacity
            && let Some((_, oldest)) = self.by_age.pop_first()
        {
            match self.values.get_mut(&oldest) {
                Some(entry) if entry.last_used != entry.queued_at => {
                    entry.queued_at = entry.last_used;
                    self.by_age.insert(entry.queued_at, oldest);
                }
                _ => self.remove(oldest),
            }
        }
        self.clock += 1;
        self.used += cost;
        self.by_age.insert(self.clock, key);
        self.values.insert(key, CacheEntry { value, cost, last_used: self.clock, queued_at: self.clock });
    }

    fn remove(&mut self, key: K) {
        if let Some(CacheEntry { cost, queued_at, .. }) = self.values.remove(&key) {
            self.used -= cost;
            self.by_age.remove(&queued_at);
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_least_recently_used_goes_first() {
        let mut cache = super::Cache::new(3);
        (1..=3).for_each(|key| cache.insert(key, key, 1));
        assert_eq!(cache.find(1, |_, _| true), Some((1, 1)));
        cache.insert(4, 4, 1);
        let kept: Vec<_> =
            (1..=4).filter(|&key| cache.find(key, |found, _| found == key).is_some()).collect();
        assert_eq!(kept, [1, 3, 4]);
    }
}
