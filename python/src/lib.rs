//! `phz._native`: the library's public API, in the shape that the Python package beside it needs.
//!
//! That package has the signatures, the checks and the docstrings. Here, every `call` releases the GIL and
//! turns a `problem` into an exception. An `archive` or one of the `jobs` reads a `source`. A job writes a
//! `target`, as does a `writer`, which keeps its `names`. Either may be a Python object, whose `callbacks` they
//! `invoke`, and either may need `keys`. `phz/_native.pyi` has the types.

#[cfg(panic = "abort")]
compile_error!("a panic must unwind, or it would end the interpreter");

mod archive;
mod call;
mod callbacks;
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
