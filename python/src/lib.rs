//! `phz._native`: the library's public API, in the shape that the Python package beside it needs.
//!
//! That package has the signatures, the checks and the docstrings, and `phz/_native.pyi` has the types. Here,
//! `call` releases the GIL and `problem` turns errors into exceptions. `archive` and `jobs` read from a
//! `source`, `jobs` and `writer` write to a `target`, and `names` tracks the names that a writer has used. A
//! source or target may need `keys`. It may also be a Python object, which `callbacks` calls through
//! `invoke`.

#[cfg(panic = "abort")]
compile_error!("a panic must unwind, or it would end the interpreter");

mod archive;
mod call;
mod callbacks;
mod hints;
mod invoke;
mod jobs;
mod keys;
mod names;
mod problem;
mod settings;
mod source;
mod target;
mod writer;

#[pyo3::pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use crate::archive::{Archive, File};
    #[pymodule_export]
    use crate::call::provoke_panic;
    #[pymodule_export]
    use crate::invoke::note_exit;
    #[pymodule_export]
    use crate::jobs::{Totals, convert, pack, unpack, verify};
    #[pymodule_export]
    use crate::problem::Problem;
    #[pymodule_export]
    use crate::source::Source;
    #[pymodule_export]
    use crate::writer::Writer;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
