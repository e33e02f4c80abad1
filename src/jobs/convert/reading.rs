//! Reading a tar or zip file as if it were an archive, by way of a temporary one.

use std::io;

use super::detect::foreign_format_of;
use super::job::{THE_REST_IS_CONVERTED, import_to_temporary};
use super::options::{ConvertOptions, Wanted};
use crate::format::Entry;
use crate::io::Input;
use crate::read::{Selection, list_entries};
use crate::run::{Job, Run};
use crate::util::{Report, Result};

/// What [`Job::import`] gives.
#[derive(Debug)]
pub struct Imported<'a> {
    input: Input<'a>,
    report: Option<Report>,
}

impl<'a> Imported<'a> {
    /// Returns the report of the conversion, or `None` if the input is passed on as it was.
    pub fn report(&self) -> Option<&Report> {
        self.report.as_ref()
    }

    /// Returns the input for [`Archive::new`](crate::Archive::new), or for any job that reads an archive.
    pub fn into_input(self) -> Input<'a> {
        self.input
    }
}

impl Job<'_> {
    /// Converts a tar or zip file to an archive in a temporary file, as [`convert`](Self::convert) does. The
    /// archive has at least the `wanted` entries. Any other input is passed on as it is. Of `options`, only
    /// the encoding and the limit on size apply.
    ///
    /// ```
    /// use phz::{Archive, ArchiveFormat, ConvertOptions, Input, Job, Output, Selection};
    /// # let mut writer = phz::Writer::new(Vec::new(), phz::Method::Huffman)?;
    /// # writer.add_file(phz::EntryPath::new("hello")?, phz::Metadata::new(0o644), &b"hi"[..])?;
    /// # let (archive, mut tar) = (Input::random_access(writer.finish()?)?, Vec::new());
    /// # Job::new().convert(archive, Output::stream(&mut tar), ArchiveFormat::Tar, &ConvertOptions::new())?;
    ///
    /// let imported = Job::new().import(Input::stream(&tar[..]), &Selection::all(), &ConvertOptions::new())?;
    /// assert_eq!(Archive::new(imported.into_input())?.read("hello")?, b"hi");
    /// # Ok::<(), phz::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`convert`](Self::convert).
    pub fn import<'i>(
        &self,
        input: Input<'i>,
        wanted: &Selection,
        options: &ConvertOptions,
    ) -> Result<Imported<'i>> {
        let wanted = if wanted.is_all() { Wanted::All } else { Wanted::Chosen(wanted.clone()) };
        self.run_reading(input.is_remote(), |run| import(run, input, wanted, options))
    }

    /// Like [`list`](Self::list), for every format that [`convert`](Self::convert) reads. No file's content
    /// is kept, and a zip file's is not read. A member that cannot be converted counts in
    /// [`Report::incomplete`].
    ///
    /// # Errors
    /// As for [`list`](Self::list) and [`convert`](Self::convert).
    pub fn list_any(
        &self,
        input: Input<'_>,
        selection: &Selection,
        options: &ConvertOptions,
        each: impl FnMut(&Entry) -> io::Result<()>,
    ) -> Result<Report> {
        self.run(|run| {
            list_entries(run, import(run, input, Wanted::NoContent, options)?.input, selection, each)?;
            Ok(run.report())
        })
    }
}

fn import<'i>(
    run: &Run<'_>,
    mut input: Input<'i>,
    wanted: Wanted,
    options: &ConvertOptions,
) -> Result<Imported<'i>> {
    let name = input.name.clone();
    let Some(from) = foreign_format_of(run, &mut input, options).map_err(|error| error.about(&name))? else {
        return Ok(Imported { input, report: None });
    };
    let (options, is_secret) = (ConvertOptions { wanted, ..options.clone() }, input.is_decrypted());
    let mark = input.mark();
    let mut archive =
        import_to_temporary(run, input, from, &options, is_secret).map_err(|error| error.about(&name))?;
    archive.mark = mark;
    Ok(Imported {
        input: Input::from_source(archive),
        report: Some(run.finish(name, THE_REST_IS_CONVERTED)?),
    })
}
