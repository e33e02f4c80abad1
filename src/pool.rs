//! Reuse of buffers and coders, so that steady work allocates and faults in no memory.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::codec::Buffer;

/// Locks a mutex whose contents stay valid even if a holder panicked.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Idle values. The last one returned goes out first, while it is still in the cache.
#[derive(Debug)]
pub struct Pool<T>(Arc<Mutex<Vec<T>>>);

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Pool(Arc::default())
    }
}

impl<T> Clone for Pool<T> {
    fn clone(&self) -> Self {
        Pool(self.0.clone())
    }
}

impl<T> Pool<T> {
    pub fn take_or(&self, make: impl FnOnce() -> T) -> Pooled<T> {
        let idle = lock(&self.0).pop();
        Pooled { value: Some(idle.unwrap_or_else(make)), home: self.clone() }
    }
}

impl Pool<Buffer> {
    /// An empty buffer.
    pub fn buffer(&self) -> Pooled<Buffer> {
        let mut buffer = self.take_or(Buffer::default);
        buffer.clear();
        buffer
    }
}

/// A value that returns to its pool when dropped.
#[derive(Debug)]
pub struct Pooled<T> {
    /// `None` only while being dropped.
    value: Option<T>,
    home: Pool<T>,
}

impl<T> Deref for Pooled<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.value.as_ref().expect("present until dropped")
    }
}

impl<T> DerefMut for Pooled<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.value.as_mut().expect("present until dropped")
    }
}

impl<T> Drop for Pooled<T> {
    fn drop(&mut self) {
        lock(&self.home.0).extend(self.value.take());
    }
}
