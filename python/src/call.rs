//! The one way into the library: without the GIL, stopped by Ctrl-C, and with no panic getting out.
//!
//! Nothing may wait for the library while it holds the GIL, since the library's threads may need that to read
//! a Python file.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::invoke::{attach, invoke};
use crate::problem::{Failure, Problem};

/// Taking the GIL can mean waiting 5 ms for another thread, so it is done no more often than this.
const INTERVAL: Duration = Duration::from_millis(100);

thread_local! {
    /// The exception that Python raised during this thread's call. It ends that call.
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

/// Says when it is time to take the GIL again.
pub struct Timer(Cell<Instant>);

impl Timer {
    pub fn start() -> Timer {
        Timer(Cell::new(Instant::now()))
    }

    pub fn is_due(&self) -> bool {
        let is_due = self.0.get().elapsed() >= INTERVAL;
        if is_due {
            self.0.set(Instant::now());
        }
        is_due
    }
}

fn has_raised() -> bool {
    RAISED.with_borrow(Option::is_some)
}

/// Ends this thread's call with `error`, even if the library passes over the failure that it causes.
pub fn stop_with(error: PyErr) {
    if !has_raised() {
        RAISED.set(Some(error));
    }
}

/// Runs Python code during a call, unless the call is already ending. An exception ends the call.
pub fn call_back(work: impl FnOnce(Python<'_>) -> PyResult<()>) {
    if !has_raised()
        && let Err(error) = attach(work)
    {
        stop_with(error);
    }
}

/// Gives a Python warning in the midst of a call. If a filter makes that an exception, it ends the call.
pub fn warn(warning: &phz::Error) {
    call_back(|py| invoke(&py.import("phz._errors")?.getattr("warn")?, (Problem::of(warning),)).map(drop));
}

/// Runs `work` without the GIL. Signals are checked meanwhile, and a failure or panic becomes an exception.
pub fn call<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T, Failure> + Send) -> PyResult<T> {
    let outcome = py.detach(|| {
        let timer = Timer::start();
        let should_stop = || {
            if timer.is_due() {
                call_back(|py| py.check_signals());
            }
            has_raised()
        };
        catch_unwind(AssertUnwindSafe(|| phz::cancellable(should_stop, work)))
    });
    if let Some(raised) = RAISED.take() {
        return Err(raised);
    }
    match outcome {
        Ok(result) => result.map_err(|failure| failure.into_exception(py)),
        // PyO3's own exception for this would slip past `except Exception`, and does not pickle.
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
            Err(PyRuntimeError::new_err(format!("a bug in phz; please report it: {text}")))
        }
    }
}

/// Panics inside a call. The tests have no other way to cause a panic.
#[pyfunction]
pub fn provoke_panic(py: Python<'_>) -> PyResult<()> {
    call(py, || panic!("provoked"))
}
