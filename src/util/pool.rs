//! Reuse of buffers and coders, so that steady work allocates and faults in no memory.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::buffer::Buffer;

/// Locks a mutex whose contents stay valid even if a holder panicked.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A shared stock of idle values. The last one returned is taken first, while it is still in the cache.
pub struct Pool<T>(Arc<Shared<T>>);

/// The state that a pool's clones share.
struct Shared<T> {
    idle: Mutex<Vec<T>>,
    make: Box<dyn Fn() -> T + Send + Sync>,
}

impl<T> fmt::Debug for Pool<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Pool").finish_non_exhaustive()
    }
}

impl<T: Default + 'static> Default for Pool<T> {
    fn default() -> Self {
        Pool::new(T::default)
    }
}

impl<T> Clone for Pool<T> {
    fn clone(&self) -> Self {
        Pool(self.0.clone())
    }
}

impl<T> Pool<T> {
    /// Makes an empty pool, which calls `make` whenever no value is idle.
    pub fn new(make: impl Fn() -> T + Send + Sync + 'static) -> Pool<T> {
        Pool(Arc::new(Shared { idle: Mutex::default(), make: Box::new(make) }))
    }

    pub fn take(&self) -> Pooled<T> {
        let idle = lock(&self.0.idle).pop();
        Pooled { value: Some(idle.unwrap_or_else(&self.0.make)), pool: self.clone() }
    }
}

impl Pool<Buffer> {
    /// Takes a buffer and empties it.
    pub fn buffer(&self) -> Pooled<Buffer> {
        let mut buffer = self.take();
        buffer.clear();
        buffer
    }
}

/// A value that returns to its pool when dropped.
#[derive(Debug)]
pub struct Pooled<T> {
    /// The value, which is `None` only while it is being dropped.
    value: Option<T>,
    pool: Pool<T>,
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
        lock(&self.pool.0.idle).extend(self.value.take());
    }
}
