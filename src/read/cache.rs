//! A bounded cache that forgets the least recently used first.

use std::collections::BTreeMap;

#[derive(Debug)]
pub struct Cache<K, V> {
    capacity: usize,
    used: usize,
    clock: u64,
    values: BTreeMap<K, Held<V>>,
    /// By `filed_at`. A hit, which must be cheap, does not move its key: eviction does.
    by_age: BTreeMap<u64, K>,
}

#[derive(Debug)]
struct Held<V> {
    value: V,
    cost: usize,
    last_used: u64,
    filed_at: u64,
}

impl<K: Ord + Copy, V: Clone> Cache<K, V> {
    /// The newest value is kept even if it costs more than `capacity`.
    pub fn new(capacity: usize) -> Self {
        Cache { capacity, used: 0, clock: 0, values: BTreeMap::new(), by_age: BTreeMap::new() }
    }

    /// The value with the greatest key up to `key`, if `fits` accepts it.
    pub fn find(&mut self, key: K, fits: impl FnOnce(K, &V) -> bool) -> Option<(K, V)> {
        let (&found, Held { value, last_used, .. }) = self.values.range_mut(..=key).next_back()?;
        if !fits(found, value) {
            return None;
        }
        self.clock += 1;
        *last_used = self.clock;
        Some((found, value.clone()))
    }

    /// From now on, a new value takes the place of old ones.
    pub fn stop_growing(&mut self) {
        self.capacity = self.used;
    }

    pub fn insert(&mut self, key: K, value: V, cost: usize) {
        self.remove(key);
        while self.used + cost > self.capacity
            && let Some((_, oldest)) = self.by_age.pop_first()
        {
            match self.values.get_mut(&oldest) {
                Some(held) if held.last_used != held.filed_at => {
                    held.filed_at = held.last_used;
                    self.by_age.insert(held.filed_at, oldest);
                }
                _ => self.remove(oldest),
            }
        }
        self.clock += 1;
        self.used += cost;
        self.by_age.insert(self.clock, key);
        self.values.insert(key, Held { value, cost, last_used: self.clock, filed_at: self.clock });
    }

    fn remove(&mut self, key: K) {
        if let Some(Held { cost, filed_at, .. }) = self.values.remove(&key) {
            self.used -= cost;
            self.by_age.remove(&filed_at);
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
