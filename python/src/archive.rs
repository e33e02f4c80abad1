//! An open archive, and an open file in it. Hard links are resolved here, and symbolic links in Python.

use std::io::{Read, Seek, SeekFrom};

use phz::{ArchiveOptions, Entry, EntryKind, EntryPath, ErrorKind, FileReader, Job};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList, PyString};
use pyo3::{PyTraverseError, PyVisit};

use crate::call::call;
use crate::callbacks::to_python;
use crate::invoke::invoke;
use crate::problem::Failure;
use crate::settings::nanoseconds_of;
use crate::source::Source;

/// Up to this size, a file is read whole and then copied. A longer one would take its memory twice.
const SMALL_FILE_LEN: u64 = 1 << 20;
/// The most that the library returns from one read.
const LONGEST_READ: usize = 1 << 20;
/// How many entries are read each time that the GIL is released.
const ENTRIES_AT_ONCE: usize = 8192;

fn text<'py>(py: Python<'py>, name: &[u8]) -> PyResult<Bound<'py, PyString>> {
    PyString::from_bytes(py, name).or_else(|_| {
        PyString::from_encoded_object(to_python(py, name)?.as_any(), Some(c"utf-8"), Some(c"surrogateescape"))
    })
}

/// An entry and, if it is a hard link, the entry that it links to.
struct ResolvedEntry {
    entry: Entry,
    original: Option<Entry>,
}

impl ResolvedEntry {
    fn new(archive: &phz::Archive, entry: Entry) -> Result<ResolvedEntry, Failure> {
        let original = match entry.kind() {
            EntryKind::HardLink(target) => archive.entry(target)?,
            _ => None,
        };
        let is_sound =
            |original: &Entry| !matches!(original.kind(), EntryKind::HardLink(_) | EntryKind::Directory);
        if matches!(entry.kind(), EntryKind::HardLink(_)) && !original.as_ref().is_some_and(is_sound) {
            // The link is broken, so this call fails with the library's description of the damage.
            archive.open_file(entry.path())?;
        }
        Ok(ResolvedEntry { entry, original })
    }

    /// Makes an instance of `class`, which is `phz.Entry`.
    fn to_python<'py>(&self, class: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let (py, node) = (class.py(), self.original.as_ref().unwrap_or(&self.entry));
        let (kind, target) = match node.kind() {
            EntryKind::File => (pyo3::intern!(py, "file"), None),
            EntryKind::Directory => (pyo3::intern!(py, "directory"), None),
            EntryKind::Symlink(target) => (pyo3::intern!(py, "symlink"), Some(text(py, target)?)),
            _ => (pyo3::intern!(py, "other"), None),
        };
        let (name, metadata) = (text(py, self.entry.path().as_bytes())?, node.metadata());
        let mtime_ns = nanoseconds_of(metadata.mtime());
        invoke(
            class,
            (name, kind, node.size(), metadata.mode(), mtime_ns, metadata.uid(), metadata.gid(), target),
        )
    }
}

/// Turns an error about a name that is missing, invalid or not a file's into `None`. Python then follows
/// links, and words the error.
fn none_if_bad_name<T>(outcome: phz::Result<T>) -> Result<Option<T>, Failure> {
    let is_about_a_name = |error: &phz::Error| match error.kind() {
        // A missing URL has no path, and a failure of the system has its cause.
        ErrorKind::NotFound => error.path().is_some() && error.io_kind().is_none(),
        kind => matches!(kind, ErrorKind::WrongKind | ErrorKind::InvalidInput | ErrorKind::LimitExceeded),
    };
    match outcome {
        Err(error) if is_about_a_name(&error) => Ok(None),
        other => Ok(Some(other?)),
    }
}

fn entry_class(py: Python<'_>) -> PyResult<Bound<'_, PyAny>> {
    py.import(pyo3::intern!(py, "phz._entry"))?.getattr(pyo3::intern!(py, "Entry"))
}

fn list_of<'py, T: Send>(
    py: Python<'py>,
    mut items: impl Iterator<Item = Result<T, Failure>> + Send,
    convert: impl Fn(&T) -> PyResult<Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyList>> {
    let list = PyList::empty(py);
    loop {
        let some: Vec<T> = call(py, || items.by_ref().take(ENTRIES_AT_ONCE).collect())?;
        for item in &some {
            list.append(convert(item)?)?;
        }
        if some.len() < ENTRIES_AT_ONCE {
            return Ok(list);
        }
        py.check_signals()?;
    }
}

#[pyclass(frozen, module = "phz._native")]
pub struct Archive {
    inner: phz::Archive,
    /// Keeps alive any callback that `inner` reads through.
    source: Py<Source>,
}

impl Archive {
    /// Looks up an entry. An invalid path counts as not found.
    fn find(&self, path: &[u8]) -> phz::Result<Option<Entry>> {
        EntryPath::new(path).map_or(Ok(None), |path| self.inner.entry(path))
    }

    fn described<'py>(
        &self,
        py: Python<'py>,
        entries: impl Iterator<Item = phz::Result<Entry>> + Send,
    ) -> PyResult<Bound<'py, PyList>> {
        let class = entry_class(py)?;
        list_of(py, entries.map(|entry| ResolvedEntry::new(&self.inner, entry?)), |found| {
            found.to_python(&class)
        })
    }
}

#[pymethods]
impl Archive {
    #[new]
    fn new(py: Python<'_>, source: Py<Source>, cache_size: Option<usize>) -> PyResult<Archive> {
        let options =
            cache_size.map_or_else(ArchiveOptions::new, |bytes| ArchiveOptions::new().cache_size(bytes));
        let inner = call(py, || Ok(phz::Archive::with_options(source.get().input()?, &options)?))?;
        Ok(Archive { inner, source })
    }

    /// Returns the archive as the input of a job.
    fn as_source(this: Bound<'_, Self>) -> Source {
        Source::opened(this.get().inner.clone(), this.into_any().unbind())
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        visit.call(&self.source)
    }

    fn reopen(&self, py: Python<'_>) -> PyResult<Archive> {
        Ok(Archive { inner: call(py, || Ok(self.inner.reopen()?))?, source: self.source.clone_ref(py) })
    }

    #[getter]
    fn entry_count(&self) -> u64 {
        self.inner.entry_count()
    }

    /// Returns totals that most changes to the archive would alter.
    #[getter]
    fn totals(&self) -> [u64; 4] {
        [
            self.inner.archive_bytes(),
            self.inner.index_bytes(),
            self.inner.entry_count(),
            self.inner.file_bytes(),
        ]
    }

    fn fingerprint(&self, py: Python<'_>, path: Option<&[u8]>) -> PyResult<u64> {
        call(py, || Ok(self.inner.fingerprint(path)?))
    }

    fn has(&self, py: Python<'_>, path: &[u8]) -> PyResult<bool> {
        call(py, || Ok(self.find(path)?.is_some()))
    }

    fn entry<'py>(&self, py: Python<'py>, path: &[u8]) -> PyResult<Option<Bound<'py, PyAny>>> {
        let found =
            call(py, || self.find(path)?.map(|entry| ResolvedEntry::new(&self.inner, entry)).transpose())?;
        found.map(|found| found.to_python(&entry_class(py)?)).transpose()
    }

    fn names<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        let entries = self.inner.entries().map(|entry| Ok(entry?));
        list_of(py, entries, |entry| Ok(text(py, entry.path().as_bytes())?.into_any()))
    }

    fn entries<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        self.described(py, self.inner.entries())
    }

    fn read_dir<'py>(&self, py: Python<'py>, path: &[u8]) -> PyResult<Bound<'py, PyList>> {
        self.described(py, call(py, || Ok(self.inner.read_dir(path)?))?)
    }

    /// Reads a whole file. Returns `None` unless `path` names a small file.
    fn read_small<'py>(&self, py: Python<'py>, path: &[u8]) -> PyResult<Option<Bound<'py, PyBytes>>> {
        let content = call(py, || {
            let file = none_if_bad_name(self.inner.find_file(path))?.flatten();
            let Some(mut file) = file.filter(|file| file.size() <= SMALL_FILE_LEN) else { return Ok(None) };
            let mut content = vec![0; file.size() as usize];
            file.read_exact(&mut content)?;
            Ok(Some(content))
        })?;
        content.map(|content| to_python(py, &content)).transpose()
    }

    /// Reads the files in parallel. Returns `None` unless each path is exactly the name of a stored file.
    fn read_many<'py>(
        &self,
        py: Python<'py>,
        paths: Vec<Vec<u8>>,
        threads: usize,
    ) -> PyResult<Option<Vec<Bound<'py, PyBytes>>>> {
        let contents =
            call(py, || none_if_bad_name(Job::new().threads(threads).read_many(&self.inner, paths)))?;
        contents
            .map(|contents| contents.into_iter().map(|content| to_python(py, &content)).collect())
            .transpose()
    }

    fn open(&self, py: Python<'_>, path: &[u8]) -> PyResult<File> {
        Ok(File { reader: call(py, || Ok(self.inner.open_file(path)?))?, source: self.source.clone_ref(py) })
    }
}

/// An open file in an archive. Python keeps the position, so that it survives when the file is reopened after
/// a fork.
#[pyclass(module = "phz._native")]
pub struct File {
    reader: FileReader,
    /// Keeps alive any callback that `reader` reads through.
    source: Py<Source>,
}

#[pymethods]
impl File {
    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        visit.call(&self.source)
    }

    #[getter]
    fn size(&self) -> u64 {
        self.reader.size()
    }

    /// Reads up to `count` bytes, and none only at the end. Damage further on is left for the read that
    /// reaches it.
    fn read_some<'py>(
        &mut self,
        py: Python<'py>,
        offset: u64,
        count: usize,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let mut bytes = vec![0; count.min(LONGEST_READ)];
        let len = call(py, || {
            self.reader.seek(SeekFrom::Start(offset))?;
            Ok(self.reader.read(&mut bytes)?)
        })?;
        to_python(py, &bytes[..len])
    }
}
