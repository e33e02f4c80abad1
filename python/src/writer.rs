//! An archive being written, entry by entry.

use std::io::Write;
use std::sync::{Mutex, PoisonError};

use phz::{EntryKind, EntryPath, FileWriter};
use pyo3::prelude::*;
use self_cell::{MutBorrow, self_cell};

use crate::call::call;
use crate::problem::Failure;
use crate::settings::{Stamp, Writing};
use crate::target::{OpenTarget, Target};

type Archive = Box<phz::Writer<OpenTarget>>;
/// `None` only while it is being finished.
type Unfinished<'a> = Option<FileWriter<'a, OpenTarget>>;

self_cell!(
    /// A writer with the file that borrows it, since Python holds that from one call to the next.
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

#[pyclass(module = "phz._native")]
pub struct Writer {
    /// Never locked, since PyO3 lends a class to one caller at a time. It only makes the state `Sync`.
    state: Mutex<State>,
    process: u32,
}

impl Writer {
    fn state(&mut self) -> &mut State {
        self.state.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }

    fn call(
        &mut self,
        py: Python<'_>,
        work: impl FnOnce(&mut State) -> Result<(), Failure> + Send,
    ) -> PyResult<()> {
        if self.is_inherited() {
            return Err(Failure::misuse("a writer works only in the process that made it").into_exception(py));
        }
        let state = self.state();
        call(py, || work(state))
    }

    fn add(&mut self, py: Python<'_>, path: &[u8], kind: EntryKind, stamp: &Stamp) -> PyResult<()> {
        self.call(py, |state| {
            Ok(state.between_files()?.add(EntryPath::new(path)?, kind, stamp.metadata()?)?)
        })
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        // After a fork, dropping it would wait for threads that are gone, and could remove the parent's file.
        if self.is_inherited() {
            std::mem::forget(std::mem::take(self.state()));
        }
    }
}

#[pymethods]
impl Writer {
    #[new]
    fn new(py: Python<'_>, target: Target, writing: Writing, threads: usize) -> PyResult<Writer> {
        let archive = call(py, || {
            let options = writing.writer_options()?.threads(threads);
            Ok(Box::new(phz::Writer::with_options(target.for_writer(writing.overwrite)?, &options)?))
        })?;
        Ok(Writer { state: Mutex::new(State::BetweenFiles(archive)), process: std::process::id() })
    }

    fn add_directory(&mut self, py: Python<'_>, path: &[u8], stamp: Stamp) -> PyResult<()> {
        self.add(py, path, EntryKind::Directory, &stamp)
    }

    fn add_symlink(&mut self, py: Python<'_>, path: &[u8], stamp: Stamp, target: &[u8]) -> PyResult<()> {
        self.add(py, path, EntryKind::Symlink(target.to_vec()), &stamp)
    }

    fn add_file(&mut self, py: Python<'_>, path: &[u8], stamp: Stamp, content: &[u8]) -> PyResult<()> {
        self.call(py, |state| {
            Ok(state.between_files()?.add_file(EntryPath::new(path)?, stamp.metadata()?, content)?)
        })
    }

    fn start_file(&mut self, py: Python<'_>, path: &[u8], stamp: Stamp) -> PyResult<()> {
        self.call(py, |state| {
            let (path, metadata) = (EntryPath::new(path)?, stamp.metadata()?);
            let owner = MutBorrow::new(state.take_between_files()?);
            let in_file =
                InFile::try_new(owner, |archive| archive.borrow_mut().start_file(path, metadata).map(Some));
            *state = State::InFile(in_file?);
            Ok(())
        })
    }

    fn write(&mut self, py: Python<'_>, bytes: &[u8]) -> PyResult<()> {
        self.call(py, |state| {
            let State::InFile(in_file) = state else { return Err(state.refusal()) };
            Ok(in_file
                .with_dependent_mut(|_, file| file.as_mut().map_or(Ok(()), |file| file.write_all(bytes)))?)
        })
    }

    fn finish_file(&mut self, py: Python<'_>) -> PyResult<()> {
        self.call(py, |state| match std::mem::take(state) {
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
        self.call(py, |state| Ok(state.take_between_files()?.finish()?.commit()?))
    }

    /// Leaves no file. In a process that has only inherited the writer, it does nothing.
    fn discard(&mut self, py: Python<'_>) -> PyResult<()> {
        if self.is_inherited() {
            return Ok(());
        }
        self.call(py, |state| {
            *state = State::Ended;
            Ok(())
        })
    }
}
