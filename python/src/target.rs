//! What an archive is written to.

use std::io::{self, IoSlice, Write};
use std::path::PathBuf;

use phz::{EncryptingWriter, Output, OutputFile};
use pyo3::prelude::*;

use crate::callbacks::Callback;
use crate::settings::Writing;

#[derive(FromPyObject)]
pub enum Target {
    Path(PathBuf),
    /// A function that writes all that it is given.
    Stream(#[pyo3(from_py_with = callback)] Callback),
}

fn callback(function: &Bound<'_, PyAny>) -> PyResult<Callback> {
    Ok(function.clone().unbind().into())
}

impl Target {
    pub fn callback(&self) -> Option<Callback> {
        match self {
            Target::Path(_) => None,
            Target::Stream(write) => Some(write.clone()),
        }
    }

    pub fn for_job(self, writing: &Writing) -> phz::Result<Output<'static>> {
        let output = match self {
            Target::Path(path) => Output::file(path).overwrite(writing.overwrite),
            Target::Stream(write) => Output::stream(write),
        };
        Ok(match &writing.encryption {
            Some(keys) => output.encrypt(&keys.recipients()?),
            None => output,
        })
    }

    pub fn for_writer(self, writing: &Writing) -> phz::Result<OpenTarget> {
        let target = match self {
            Target::Path(path) if writing.overwrite => OpenTarget::File(Box::new(OutputFile::replace(path)?)),
            Target::Path(path) => OpenTarget::File(Box::new(OutputFile::create(path)?)),
            Target::Stream(write) => OpenTarget::Stream(write),
        };
        Ok(match &writing.encryption {
            Some(keys) => {
                OpenTarget::Encrypted(Box::new(EncryptingWriter::new(target, &keys.recipients()?)?))
            }
            None => target,
        })
    }
}

pub enum OpenTarget {
    File(Box<OutputFile>),
    Stream(Callback),
    Encrypted(Box<EncryptingWriter<OpenTarget>>),
}

impl OpenTarget {
    pub fn commit(self) -> phz::Result<()> {
        match self {
            OpenTarget::File(file) => file.commit(),
            OpenTarget::Stream(_) => Ok(()),
            OpenTarget::Encrypted(writer) => writer.finish()?.commit(),
        }
    }

    fn out(&mut self) -> &mut dyn Write {
        match self {
            OpenTarget::File(file) => file,
            OpenTarget::Stream(stream) => stream,
            OpenTarget::Encrypted(writer) => writer,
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
