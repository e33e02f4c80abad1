//! A description from which an [`Input`] can be made. Unlike an `Input`, it can pass between threads.

use std::io::{self, BufReader};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use phz::front_end::bytes_of;
use phz::{Input, ReadAt, UrlOptions};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::{PyTraverseError, PyVisit};

use crate::callbacks::{Callback, Ranges};
use crate::keys::SecretKeys;

/// Each read of a Python stream takes the GIL, so the buffer is large.
const STREAM_BUFFER_LEN: usize = 1 << 20;

#[pyclass(frozen, module = "phz._native")]
pub struct Source(Kind);

enum Kind {
    Path(PathBuf),
    Url {
        url: String,
        options: UrlOptions,
    },
    Memory {
        memory: Arc<Memory>,
        name: Option<Vec<u8>>,
    },
    Ranges {
        ranges: Ranges,
        name: Vec<u8>,
        is_remote: bool,
    },
    Stream {
        read: Callback,
        name: Vec<u8>,
    },
    /// `owner` is the Python object that `archive` came from, which holds its callbacks.
    Opened {
        archive: phz::Archive,
        owner: Py<PyAny>,
    },
    Decrypted {
        source: Py<Source>,
        keys: SecretKeys,
    },
}

struct Memory(PyBackedBytes);

impl ReadAt for Memory {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.0.read_exact_at(buffer, offset)
    }
}

#[pymethods]
impl Source {
    #[staticmethod]
    fn path(path: PathBuf) -> Source {
        Source(Kind::Path(path))
    }

    #[staticmethod]
    fn url(url: String, headers: Vec<(String, String)>, timeout: Option<f64>) -> PyResult<Source> {
        let mut options = UrlOptions::new();
        for (name, value) in headers {
            options = options.header(name, value);
        }
        if let Some(seconds) = timeout {
            let timeout = Duration::try_from_secs_f64(seconds).ok().filter(|timeout| !timeout.is_zero());
            let refusal = || PyValueError::new_err("timeout must be a positive number of seconds");
            options = options.timeout(timeout.ok_or_else(refusal)?);
        }
        Ok(Source(Kind::Url { url, options }))
    }

    #[staticmethod]
    fn memory(content: PyBackedBytes, name: Option<Vec<u8>>) -> Source {
        Source(Kind::Memory { memory: Arc::new(Memory(content)), name })
    }

    #[staticmethod]
    fn ranges(read_at: Py<PyAny>, size: u64, name: &[u8], is_remote: bool) -> Source {
        let ranges = Ranges { read_at: read_at.into(), size };
        Source(Kind::Ranges { ranges, name: name.to_vec(), is_remote })
    }

    #[staticmethod]
    fn stream(read: Py<PyAny>, name: &[u8]) -> Source {
        Source(Kind::Stream { read: read.into(), name: name.to_vec() })
    }

    #[staticmethod]
    fn decrypted(source: Py<Source>, keys: SecretKeys) -> Source {
        Source(Kind::Decrypted { source, keys })
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        match &self.0 {
            Kind::Path(_) | Kind::Url { .. } | Kind::Memory { .. } => Ok(()),
            Kind::Ranges { ranges, .. } => ranges.read_at.traverse(&visit),
            Kind::Stream { read, .. } => read.traverse(&visit),
            Kind::Opened { owner, .. } => visit.call(owner),
            Kind::Decrypted { source, .. } => visit.call(source),
        }
    }

    /// A cycle can leave the native objects only by way of a callback, so that is all that has to be cleared.
    fn __clear__(&self) {
        if let Kind::Ranges { ranges: Ranges { read_at: callback, .. }, .. }
        | Kind::Stream { read: callback, .. } = &self.0
        {
            callback.clear();
        }
    }
}

impl Source {
    pub fn opened(archive: phz::Archive, owner: Py<PyAny>) -> Source {
        Source(Kind::Opened { archive, owner })
    }

    pub fn input(&self) -> phz::Result<Input<'static>> {
        Ok(match &self.0 {
            // The input gets a name in place of its path, so that only errors about an entry have a path.
            Kind::Path(path) => Input::open(path)?.named(bytes_of(path)),
            Kind::Url { url, options } => Input::url_with(url, options)?,
            Kind::Memory { memory, name: None } => Input::random_access(memory.clone())?,
            Kind::Memory { memory, name: Some(name) } => Input::random_access(memory.clone())?.named(name),
            Kind::Ranges { ranges, name, is_remote } => {
                let input = Input::random_access(ranges.clone())?.named(name);
                if *is_remote { input.remote() } else { input }
            }
            Kind::Stream { read, name } => {
                Input::stream(BufReader::with_capacity(STREAM_BUFFER_LEN, read.clone())).named(name)
            }
            Kind::Opened { archive, .. } => Input::from(archive),
            Kind::Decrypted { source, keys } => keys.decrypt(source.get().input()?)?,
        })
    }
}
