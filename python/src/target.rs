//! What an archive is written to.

use std::io::{self, IoSlice, Write};
use std::path::PathBuf;

use phz::{Output, OutputFile};
use pyo3::prelude::*;

use crate::callbacks::Callback;

#[derive(FromPyObject)]
pub enum Target {
    Path(PathBuf),
    /// A function that writes all that it is given.
    Stream(Py<PyAny>),
}

impl Target {
    pub fn for_job(self, overwrite: bool) -> Output<'static> {
        match self {
            Target::Path(path) => Output::file(path).overwrite(overwrite),
            Target::Stream(write) => Output::stream(Callback::from(write)),
        }
    }

    pub fn for_writer(self, overwrite: bool) -> phz::Result<OpenTarget> {
        Ok(match self {
            Target::Path(path) if overwrite => OpenTarget::File(OutputFile::replace(path)?),
            Target::Path(path) => OpenTarget::File(OutputFile::create(path)?),
            Target::Stream(write) => OpenTarget::Stream(write.into()),
        })
    }
}

pub enum OpenTarget {
    File(OutputFile),
    Stream(Callback),
}

impl OpenTarget {
    pub fn commit(self) -> phz::Result<()> {
        match self {
            OpenTarget::File(file) => file.commit(),
            OpenTarget::Stream(_) => Ok(()),
        }
    }

    fn out(&mut self) -> &mut dyn Write {
        match self {
            OpenTarget::File(file) => file,
            OpenTarget::Stream(stream) => stream,
        }
    }
}

impl Write for OpenTarget {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out().write(bytes)
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.out().write_vectored(slices)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out().flush()
    }
}
