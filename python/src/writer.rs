//! An archive being written, entry by entry.

use std::io::{Read, Write};
use std::sync::{Mutex, PoisonError};

use phz::{EntryKind, EntryPath, FileWriter};
use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit};
use self_cell::{MutBorrow, self_cell};

use crate::call::call;
use crate::callbacks::Callback;
use crate::names::{NameKind, Names};
use crate::problem::Failure;
use crate::settings::{Stamp, Writing};
use crate::target::{OpenTarget, Target};

type Archive = Box<phz::Writer<OpenTarget>>;
/// The file being written. It is `None` only while it is being finished.
type Unfinished<'a> = Option<FileWriter<'a, OpenTarget>>;

self_cell!(
    /// A writer together with the open file that borrows it, since Python keeps the file open across calls.
    struct InFile {
        owner: MutBorrow<Archive>,
        #[covariant]
        dependent: Unfinished,
    }
);

#[derive(Default)]
enum State {
    BetweenFiles(Archive),
    InFile(InFile),
    #[default]
    Ended,
}

impl State {
    fn between_files(&mut self) -> Result<&mut Archive, Failure> {
        match self {
            State::BetweenFiles(archive) => Ok(archive),
            other => Err(other.refusal()),
        }
    }

    fn take_between_files(&mut self) -> Result<Archive, Failure> {
        match std::mem::take(self) {
            State::BetweenFiles(archive) => Ok(archive),
            other => {
                *self = other;
                Err(self.refusal())
            }
        }
    }

    fn refusal(&self) -> Failure {
        Failure::misuse(match self {
            State::BetweenFiles(_) => "no file of the writer is open",
            State::InFile(_) => "a file of the writer is still open, or was left by an exception",
            State::Ended => "the writer is closed",
        })
    }
}

/// An archive writer. Each method takes effect fully or not at all, since Ctrl-C may come between any two.
#[pyclass(module = "phz._native")]
pub struct Writer {
    /// The mutex only makes the state `Sync`. It is never locked, since PyO3 lends a class to one caller at a
    /// time.
    state: Mutex<State>,
    names: Names,
    process: u32,
    /// The callback that the archive is written through, kept here for the garbage collector.
    callback: Option<Callback>,
}

fn unlocked(state: &mut Mutex<State>) -> &mut State {
    state.get_mut().unwrap_or_else(PoisonError::into_inner)
}

impl Writer {
    fn add(
        &mut self,
        py: Python<'_>,
        name: &[u8],
        purpose: NameKind,
        add: impl FnOnce(&mut State, EntryPath) -> Result<(), Failure> + Send,
    ) -> PyResult<()> {
        call(py, || self.names.claim(name, purpose, |path| add(unlocked(&mut self.state), path)))
    }

    fn add_content(
        &mut self,
        py: Python<'_>,
        name: &[u8],
        stamp: &Stamp,
        content: impl Read + Send,
    ) -> PyResult<()> {
        self.add(py, name, NameKind::Other, |state, path| {
            Ok(state.between_files()?.add_file(path, stamp.metadata()?, content)?)
        })
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        // After a fork, dropping the state would wait for threads that are gone, and could remove the
        // parent's file.
        if self.process != std::process::id() {
            std::mem::forget(std::mem::take(unlocked(&mut self.state)));
        }
    }
}

#[pymethods]
impl Writer {
    #[new]
    fn new(py: Python<'_>, target: Target, writing: Writing, threads: usize) -> PyResult<Writer> {
        let callback = target.callback();
        let archive = call(py, || {
            let options = writing.writer_options()?.threads(threads);
            Ok(Box::new(phz::Writer::with_options(target.for_writer(&writing)?, &options)?))
        })?;
        Ok(Writer {
            state: Mutex::new(State::BetweenFiles(archive)),
            names: Names::default(),
            process: std::process::id(),
            callback,
        })
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        self.callback.as_ref().map_or(Ok(()), |callback| callback.traverse(&visit))
    }

    fn __clear__(&self) {
        if let Some(callback) = &self.callback {
            callback.clear();
        }
    }

    fn add_directory(&mut self, py: Python<'_>, name: &[u8], stamp: Stamp) -> PyResult<()> {
        self.add(py, name, NameKind::Directory, |state, path| {
            Ok(state.between_files()?.add(path, EntryKind::Directory, stamp.metadata()?)?)
        })
    }

    fn add_symlink(&mut self, py: Python<'_>, name: &[u8], stamp: Stamp, target: &[u8]) -> PyResult<()> {
        self.add(py, name, NameKind::Other, |state, path| {
            Ok(state.between_files()?.add(path, EntryKind::Symlink(target.to_vec()), stamp.metadata()?)?)
        })
    }

    fn add_bytes(&mut self, py: Python<'_>, name: &[u8], stamp: Stamp, content: &[u8]) -> PyResult<()> {
        self.add_content(py, name, &stamp, content)
    }

    fn add_stream(&mut self, py: Python<'_>, name: &[u8], stamp: Stamp, read: Py<PyAny>) -> PyResult<()> {
        self.add_content(py, name, &stamp, Callback::from(read))
    }

    fn start_file(&mut self, py: Python<'_>, name: &[u8], stamp: Stamp) -> PyResult<()> {
        self.add(py, name, NameKind::Other, |state, path| {
            let metadata = stamp.metadata()?;
            let owner = MutBorrow::new(state.take_between_files()?);
            let in_file =
                InFile::try_new(owner, |archive| archive.borrow_mut().start_file(path, metadata).map(Some));
            *state = State::InFile(in_file?);
            Ok(())
        })
    }

    fn write(&mut self, py: Python<'_>, bytes: &[u8]) -> PyResult<()> {
        call(py, || match unlocked(&mut self.state) {
            State::InFile(in_file) => Ok(in_file
                .with_dependent_mut(|_, file| file.as_mut().map_or(Ok(()), |file| file.write_all(bytes)))?),
            other => Err(other.refusal()),
        })
    }

    fn finish_file(&mut self, py: Python<'_>) -> PyResult<()> {
        let state = unlocked(&mut self.state);
        call(py, || match std::mem::take(state) {
            State::InFile(mut in_file) => {
                let finished =
                    in_file.with_dependent_mut(|_, file| file.take().map_or(Ok(()), FileWriter::finish));
                *state = State::BetweenFiles(in_file.into_owner().into_inner());
                Ok(finished?)
            }
            other => {
                *state = other;
                Err(state.refusal())
            }
        })
    }

    fn finish(&mut self, py: Python<'_>) -> PyResult<()> {
        call(py, || Ok(unlocked(&mut self.state).take_between_files()?.finish()?.commit()?))
    }

    /// Closes the writer. Unless the archive was finished, no file is left.
    fn discard(&mut self, py: Python<'_>) -> PyResult<()> {
        call(py, || {
            *unlocked(&mut self.state) = State::Ended;
            self.names = Names::default();
            Ok(())
        })
    }
}
