//! The jobs that Python can run, which report progress and failures to Python functions.

use std::cell::Cell;
use std::path::PathBuf;

use phz::{EntryPath, Job, Observer, Report, Sources};
use pyo3::prelude::*;

use crate::call::{Timer, call, call_back, warn};
use crate::invoke::invoke;
use crate::problem::{Failure, Problem};
use crate::settings::{Converting, Packing, Unpacking};
use crate::source::Source;
use crate::target::Target;

/// The arguments that every job takes.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Running {
    threads: usize,
    progress: Option<Py<PyAny>>,
    /// It is given the name of each entry that is done.
    entry: Option<Py<PyAny>>,
    failure: Py<PyAny>,
}

#[pyclass(frozen, get_all, module = "phz._native")]
pub struct Totals {
    entries: u64,
    file_bytes: u64,
    incomplete: u64,
    repeated_bytes: u64,
}

/// Passes a job's progress, warnings and failures on to Python.
struct PythonObserver<'a> {
    running: &'a Running,
    timer: Timer,
    /// The latest progress, whether or not it was reported to Python.
    done: Cell<Option<u64>>,
}

impl PythonObserver<'_> {
    fn report_progress(&self, done: u64, total: Option<u64>) {
        if let Some(progress) = &self.running.progress {
            call_back(|py| invoke(progress.bind(py), (done, total)).map(drop));
        }
    }
}

impl Observer for PythonObserver<'_> {
    fn progress(&self, done: u64, total: Option<u64>) {
        let is_first = self.done.replace(Some(done)).is_none();
        if is_first || self.timer.is_due() {
            self.report_progress(done, total);
        }
    }

    fn wants_total(&self) -> bool {
        self.running.progress.is_some()
    }

    fn entry(&self, path: &EntryPath) {
        if let Some(entry) = &self.running.entry {
            call_back(|py| invoke(entry.bind(py), (path.as_bytes(),)).map(drop));
        }
    }

    fn warning(&self, warning: &phz::Error) {
        warn(warning);
    }

    fn failure(&self, failure: &phz::Error) {
        call_back(|py| invoke(self.running.failure.bind(py), (Problem::of(failure),)).map(drop));
    }
}

fn run(
    py: Python<'_>,
    running: &Running,
    work: impl FnOnce(Job<'_>) -> Result<Report, Failure> + Send,
) -> PyResult<Totals> {
    call(py, || {
        let observer = PythonObserver { running, timer: Timer::start(), done: Cell::new(None) };
        let report = work(Job::new().threads(running.threads).observer(&observer))?;
        let done = observer.done.get().unwrap_or(0);
        observer.report_progress(done, Some(done));
        Ok(Totals {
            entries: report.entries(),
            file_bytes: report.file_bytes(),
            incomplete: report.incomplete(),
            repeated_bytes: report.repeated_bytes(),
        })
    })
}

#[derive(FromPyObject)]
pub enum Chosen {
    ContentsOf(PathBuf),
    Named(Vec<PathBuf>),
}

#[pyfunction]
pub fn pack(
    py: Python<'_>,
    chosen: Chosen,
    target: Target,
    packing: Packing,
    running: Running,
) -> PyResult<Totals> {
    let sources = match chosen {
        Chosen::ContentsOf(directory) => Sources::contents_of(directory),
        Chosen::Named(paths) => Sources::named(paths),
    };
    run(py, &running, |job| Ok(job.pack(&sources, target.for_job(&packing.writing)?, &packing.options()?)?))
}

#[pyfunction]
pub fn unpack(
    py: Python<'_>,
    source: &Source,
    directory: PathBuf,
    unpacking: Unpacking,
    running: Running,
) -> PyResult<Totals> {
    run(py, &running, |job| Ok(job.unpack(source.input()?, directory, &unpacking.options()?)?))
}

#[pyfunction]
pub fn convert(
    py: Python<'_>,
    source: &Source,
    target: Target,
    converting: Converting,
    running: Running,
) -> PyResult<Totals> {
    run(py, &running, |job| {
        let (format, options) = (converting.format()?, converting.options()?);
        let mut output = target.for_job(&converting.writing)?.mode(converting.mode);
        if converting.no_encrypt {
            output = output.unencrypted();
        }
        Ok(job.convert(source.input()?, output, format, &options)?)
    })
}

#[pyfunction]
pub fn verify(py: Python<'_>, source: &Source, running: Running) -> PyResult<Totals> {
    run(py, &running, |job| Ok(job.verify(source.input()?)?))
}
