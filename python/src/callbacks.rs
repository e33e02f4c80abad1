//! Python functions as the library's readers and writers. Any thread may call them.

use std::io::{self, Read, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use pyo3::{PyTraverseError, PyVisit};

use crate::call::stop_with;
use crate::invoke::{attach, invoke};

/// A Python function that any thread may call. Clones share one reference to the function, so just one Python
/// object may show it to the garbage collector. Any other object that has a clone must keep that one alive.
#[derive(Clone)]
pub struct Callback(Arc<Mutex<Option<Py<PyAny>>>>);

impl From<Py<PyAny>> for Callback {
    fn from(function: Py<PyAny>) -> Callback {
        Callback(Arc::new(Mutex::new(Some(function))))
    }
}

impl Callback {
    /// Locks the function. The lock is only taken with the GIL and never held while Python code runs, so
    /// nothing waits for it.
    fn function(&self) -> MutexGuard<'_, Option<Py<PyAny>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn traverse(&self, visit: &PyVisit<'_>) -> Result<(), PyTraverseError> {
        visit.call(&*self.function())
    }

    /// Lets go of the function, for every clone.
    pub fn clear(&self) {
        // Dropping it can run Python code, so that is done once the lock is free.
        let function = self.function().take();
        drop(function);
    }

    fn with<T>(&self, work: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> io::Result<T> {
        attach(|py| {
            let function = self.function().as_ref().map(|function| function.bind(py).clone());
            let function = function.ok_or_else(|| io::Error::other("the file has been garbage collected"))?;
            work(&function).map_err(|raised| {
                stop_with(raised.clone_ref(py));
                io::Error::other(raised)
            })
        })
    }
}

/// Puts `bytes` at the start of `buffer`, and returns how many there are.
fn copy_into(bytes: &Bound<'_, PyAny>, buffer: &mut [u8]) -> PyResult<usize> {
    let bytes = bytes.cast::<PyBytes>()?.as_bytes();
    let room = buffer.get_mut(..bytes.len());
    room.ok_or_else(|| io::Error::other("the file gave more bytes than were asked for"))?
        .copy_from_slice(bytes);
    Ok(bytes.len())
}

/// Calls a function `(count) -> bytes`, like a file's `read`.
impl Read for Callback {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.with(|read| {
            // Python handles Ctrl-C only while bytecode runs, and a built-in `read` has none.
            read.py().check_signals()?;
            copy_into(&invoke(read, (buffer.len(),))?, buffer)
        })
    }
}

/// Calls a function `(bytes) -> None`, which must write all the bytes.
impl Write for Callback {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.with(|write| invoke(write, (to_python(write.py(), bytes)?,)).map(|_| bytes.len()))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Random access through a function `(offset, count) -> bytes`, which may return fewer than `count`.
#[derive(Clone)]
pub struct Ranges {
    pub read_at: Callback,
    pub size: u64,
}

impl phz::ReadAt for Ranges {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let mut filled = 0;
        while filled < buffer.len() {
            let (offset, rest) = (offset + filled as u64, &mut buffer[filled..]);
            match self.read_at.with(|read_at| copy_into(&invoke(read_at, (offset, rest.len()))?, rest))? {
                0 => return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the file has shrunk")),
                len => filled += len,
            }
        }
        Ok(())
    }
}

/// Copies into a Python `bytes`. This raises `MemoryError` where `PyBytes::new` would panic.
pub fn to_python<'py>(py: Python<'py>, bytes: &[u8]) -> PyResult<Bound<'py, PyBytes>> {
    PyBytes::new_with(py, bytes.len(), |room| {
        room.copy_from_slice(bytes);
        Ok(())
    })
}
