//! The one way from Rust into code that is written in Python.

use std::cell::Cell;

use pyo3::prelude::*;
use pyo3::types::PyTuple;

thread_local! {
    static ENDS_THE_INTERPRETER: Cell<bool> = const { Cell::new(false) };
}

/// For `atexit`, which calls it on the one thread that may run Python code from then on.
#[pyfunction]
pub fn note_exit() {
    ENDS_THE_INTERPRETER.set(true);
}

/// Takes the GIL. Asking for it after the interpreter has ended would crash the process, so once it is ending,
/// any thread but the one that ends it is left to hang.
pub fn attach<T>(work: impl FnOnce(Python<'_>) -> T) -> T {
    if ENDS_THE_INTERPRETER.get() {
        return Python::attach(work);
    }
    Python::try_attach(work).unwrap_or_else(|| {
        loop {
            std::thread::park();
        }
    })
}

/// Calls a Python function. Once the interpreter is ending, CPython before 3.14 ends any other thread that
/// wants the GIL by unwinding its stack. Through Rust's frames, that crashes the process. So the unwinding is
/// stopped here and the thread is left to hang, as later versions leave it.
pub fn invoke<'py>(
    function: &Bound<'py, PyAny>,
    arguments: impl IntoPyObject<'py, Target = PyTuple, Output = Bound<'py, PyTuple>, Error = PyErr>,
) -> PyResult<Bound<'py, PyAny>> {
    struct Hang;

    impl Drop for Hang {
        fn drop(&mut self) {
            while !std::thread::panicking() {
                std::thread::park();
            }
        }
    }

    let arguments = arguments.into_pyobject(function.py())?;
    // The compiler must not see into the call, or it would find that nothing there unwinds.
    let opaque: &dyn Fn() -> PyResult<Bound<'py, PyAny>> = &|| function.call1(&arguments);
    let hang = Hang;
    let outcome = std::hint::black_box(opaque)();
    std::mem::forget(hang);
    outcome
}
