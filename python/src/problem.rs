//! Conversion of the library's errors for `phz/_errors.py`, which chooses their exception classes.

use std::error::Error as _;
use std::io;

use phz::front_end::{bytes_of, hint_of};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::hints::for_python;
use crate::invoke::invoke;

/// Why a call failed.
pub enum Failure {
    Library(phz::Error),
    Python(PyErr),
}

impl Failure {
    pub fn misuse(what: &'static str) -> Failure {
        Failure::Python(PyValueError::new_err(what))
    }

    pub fn into_exception(self, py: Python<'_>) -> PyErr {
        let error = match self {
            Failure::Library(error) => error,
            Failure::Python(raised) => return raised,
        };
        if let Some(raised) = python_cause(&error) {
            return raised.clone_ref(py);
        }
        let made = py
            .import("phz._errors")
            .and_then(|errors| invoke(&errors.getattr("exception")?, (Problem::of(&error),)));
        made.map_or_else(|other| other, PyErr::from_value)
    }
}

impl From<phz::Error> for Failure {
    fn from(error: phz::Error) -> Failure {
        Failure::Library(error)
    }
}

/// The library's readers and writers wrap its own error.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        error.downcast().map_or_else(|other| Failure::Python(other.into()), Failure::Library)
    }
}

fn io_cause(error: &phz::Error) -> Option<&io::Error> {
    error.source()?.downcast_ref()
}

/// Returns the exception that a Python file raised, if that caused `error`.
fn python_cause(error: &phz::Error) -> Option<&PyErr> {
    io_cause(error)?.get_ref()?.downcast_ref()
}

/// An error or a warning.
#[pyclass(frozen, get_all, module = "phz._native")]
pub struct Problem {
    kind: String,
    /// The full message, including the file that it concerns.
    message: String,
    summary: String,
    hint: Option<String>,
    /// An `errno` on Unix, and a code from `GetLastError` on Windows.
    system_code: Option<i32>,
    /// The kind of the I/O error behind it. Where Windows has no code for a kind, there is only this.
    io_kind: Option<String>,
    path: Option<Vec<u8>>,
    /// If a job carried on after this error, the summary of how it ended.
    outcome: Option<String>,
}

impl Problem {
    pub fn of(error: &phz::Error) -> Problem {
        if let Some(worst) = error.source().and_then(|source| source.downcast_ref()) {
            return Problem { outcome: Some(error.summary().into()), ..Problem::of(worst) };
        }
        Problem {
            kind: format!("{:?}", error.kind()),
            message: error.to_string(),
            summary: error.summary().into(),
            hint: hint_of(error).and_then(for_python),
            system_code: error.raw_os_error(),
            io_kind: io_cause(error).map(|cause| format!("{:?}", cause.kind())),
            path: error.path().map(|path| bytes_of(path).to_vec()),
            outcome: None,
        }
    }
}
