//! The jobs that convert, and the steps for each pair of formats.

use std::io::{self, Write};

use super::detect::format_of;
use super::format::ArchiveFormat;
use super::options::ConvertOptions;
use super::{compress, decompress, frames, importer, tar, zip};
use crate::codec::Method;
use crate::format::Features;
use crate::io::{Input, Output, Sink, Source};
use crate::read::{Archive, Picking, Plan, spool};
use crate::run::{Job, Run};
use crate::tree::{NOTHING_IS_WRITTEN, UnpackOptions};
use crate::util::{ErrorKind, Report, Result};
use crate::write::{ArchiveCoding, PackOptions, Writer, copy_entries};

pub const THE_REST_IS_CONVERTED: &str = "the rest was converted";

impl Job<'_> {
    /// Writes a phz, tar, compressed tar or zip file, which is known by its content, in the format `to`.
    ///
    /// What `to` cannot hold is a warning, and where that is a whole entry it counts in
    /// [`Report::incomplete`]. A phz or zip stream is first copied to a temporary file. If neither side is
    /// phz, an archive in between is kept in one.
    ///
    /// ```
    /// use phz::{Archive, ArchiveFormat, ConvertOptions, Input, Job, Output};
    /// # let mut writer = phz::Writer::new(Vec::new(), phz::Method::Huffman)?;
    /// # writer.add_file(phz::EntryPath::new("hello")?, phz::Metadata::new(0o644), &b"hi"[..])?;
    /// # let archive = writer.finish()?;
    ///
    /// let (mut tar, mut again, options) = (Vec::new(), Vec::new(), ConvertOptions::new());
    /// Job::new().convert(Input::random_access(archive)?, Output::stream(&mut tar), ArchiveFormat::Tar, &options)?;
    /// Job::new().convert(Input::stream(&tar[..]), Output::stream(&mut again), ArchiveFormat::Phz, &options)?;
    /// assert_eq!(Archive::new(Input::random_access(again)?)?.read("hello")?, b"hi");
    /// # Ok::<(), phz::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the input is of no known format or is damaged, a name has `..`, this build lacks a format, or the
    /// output exists or cannot be written. No partial file is left.
    pub fn convert(
        &self,
        mut input: Input<'_>,
        output: Output<'_>,
        to: ArchiveFormat,
        options: &ConvertOptions,
    ) -> Result<Report> {
        self.run_reading(input.is_remote(), |run| {
            let (name, export) =
                (input.name.clone(), Export { to, level: to.level(options.level)?, options });
            let mut out = output.open_for(&input)?;
            let from = format_of(run, &mut input, options, Some(&out)).map_err(|error| error.about(&name))?;
            let converted = match (from, to) {
                (ArchiveFormat::Phz, _) => {
                    export.write(run, spool(run, input, Some(&out))?, &export.picking(), &mut out)
                }
                (from, ArchiveFormat::Phz) => import(run, input, from, options, &mut out),
                (from, _) => {
                    let is_secret = input.is_decrypted() || out.is_encrypted();
                    let between = import_to_temporary(run, input, from, options, is_secret)?;
                    export.write(run, between, &Picking::default(), &mut out)
                }
            };
            converted.map_err(|error| error.about(&name))?;
            out.holds_older_content = to == ArchiveFormat::Phz;
            run.commit(out)?;
            run.finish(name, THE_REST_IS_CONVERTED)
        })
    }

    /// Converts an uncompressed tar file in GNU, pax or ustar format to an archive, in one pass.
    ///
    /// Of two members with one name, the later counts. That takes a second pass over the new
    /// archive, so it needs [`Output::file`].
    ///
    /// # Errors
    /// If the tar file is malformed or cut short, a name has `..`, or the output cannot be written.
    pub fn pack_tar(&self, tar: Input<'_>, output: Output<'_>, options: &PackOptions) -> Result<Report> {
        self.run(|run| {
            // Bad options are refused before the output is opened or the input read.
            options.coders(run)?;
            let (name, mut out) = (tar.name.clone(), output.open_for(&tar)?);
            import(run, tar, ArchiveFormat::Tar, &ConvertOptions::new().packing(options.clone()), &mut out)?;
            out.holds_older_content = true;
            run.commit(out)?;
            run.finish(name, THE_REST_IS_CONVERTED)
        })
    }

    /// Converts the chosen entries of an archive to a tar file that GNU tar and bsdtar read.
    ///
    /// A tar header states a file's size before its data, so a stream is first copied to a
    /// temporary file. Of `options`, those on how files are made do not apply.
    ///
    /// # Errors
    /// If the archive is unreadable or damaged, or the output exists or cannot be written.
    pub fn unpack_tar(&self, input: Input<'_>, tar: Output<'_>, options: &UnpackOptions) -> Result<Report> {
        self.run_reading(input.is_remote(), |run| {
            let (name, mut out) = (input.name.clone(), options.pass_dry_run_to(tar).open()?);
            let limited = ConvertOptions { max_size: options.max_size, ..ConvertOptions::new() };
            let export = Export { to: ArchiveFormat::Tar, level: 0, options: &limited };
            export.write(run, spool(run, input, Some(&out))?, &options.picking, &mut out)?;
            run.commit(out)?;
            run.finish(name, THE_REST_IS_CONVERTED)
        })
    }
}

fn import(
    run: &Run<'_>,
    input: Input<'_>,
    from: ArchiveFormat,
    options: &ConvertOptions,
    out: &mut Sink<'_>,
) -> Result<()> {
    let (name, is_secret) = (input.name.clone(), input.is_decrypted() || out.is_encrypted());
    let imported = if from == ArchiveFormat::Zip {
        let zip = spool(run, input, Some(out))?;
        importer::import(run, out, from, options, is_secret, |importer| {
            zip::import(run, zip, options, importer)
        })
    } else {
        importer::import(run, out, from, options, is_secret, |importer| match from.compression() {
            Some(compression) => {
                let tar = decompress::decompressed(run, compression, input)?;
                tar::import(run, tar, &name, importer)
            }
            None => {
                run.progress.set_total(input.len());
                tar::import(run, input.into_stream(), &name, importer)
            }
        })
    };
    imported.map_err(|error| match error.in_data().about(&name) {
        error if error.kind() == ErrorKind::NotAnArchive && from.compression().is_some() => error.with_hint(
            "it is compressed, but what it holds is no tar file; decompress it, and pack the result",
        ),
        error => error,
    })
}

/// Imports to a temporary file, which never gets a name.
pub fn import_to_temporary(
    run: &Run<'_>,
    input: Input<'_>,
    from: ArchiveFormat,
    options: &ConvertOptions,
    is_secret: bool,
) -> Result<Source> {
    let (name, mut temporary) = (input.name.clone(), Sink::temporary(&run.temporary_directory(), is_secret)?);
    let options = options.clone().packing(PackOptions::new().method(Method::Lz(1)));
    import(run, input, from, &options, &mut temporary)?;
    let mut archive = temporary.restart()?.expect("it is a file");
    archive.name = name;
    Ok(archive)
}

/// The second half of a conversion, which writes a phz archive's entries in the format `to`.
struct Export<'a> {
    to: ArchiveFormat,
    level: u8,
    options: &'a ConvertOptions,
}

impl Export<'_> {
    fn picking(&self) -> Picking {
        let exclusion = self.options.packing.exclusion().filter(|_| self.to == ArchiveFormat::Phz);
        Picking { exclusion: exclusion.map(Into::into), ..Picking::default() }
    }

    fn write(&self, run: &Run<'_>, source: Source, picking: &Picking, out: &mut Sink<'_>) -> Result<()> {
        let (archive, limit) = (Archive::on(source)?, self.options.max_size);
        let (source, mut plan) = (archive.source(), Plan::select(&archive, &picking.picker(Some(run)))?);
        limit.check(plan.file_bytes()).map_err(|error| error.about(&source.name))?;
        // Stop here if names have collided, so as not to leave a file that lacks some of them.
        run.finish(&source.name, NOTHING_IS_WRITTEN)?;
        if self.to == ArchiveFormat::Phz {
            let (packing, coding) = (&self.options.packing, ArchiveCoding::of_archive(run.kernel, &archive)?);
            let coders = packing.coders_like(run, &coding)?;
            let keeps_coding = coding.suits(coders.scheme)
                && Features::for_scheme(coders.scheme).include(archive.index.features);
            if keeps_coding && packing.sets_parity_of_same_entries() {
                run.progress.start_pass(plan.file_bytes());
                drop(plan);
                return frames::copy_frames(run, source, &coders, out);
            }
            plan.sort_links_first();
            return copy_entries(run, source, plan, Writer::on(out, coders, &run.workers));
        }
        plan.sort_by_path()?;
        run.progress.start_pass(plan.file_bytes());
        let (out, write_tar) =
            (&mut Counted { run, out }, |out: &mut dyn Write| tar::export(run, &archive, &plan, out));
        match self.to.compression() {
            Some(compression) => compress::compressed(run, compression, self.level, out, write_tar),
            None if self.to == ArchiveFormat::Zip => {
                zip::export(run, &archive, &plan, limit, self.level, out)
            }
            None => write_tar(out),
        }
    }
}

/// A writer that reports the bytes written to the run's progress.
struct Counted<'a, W> {
    run: &'a Run<'a>,
    out: W,
}

impl<W: Write> Write for Counted<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes).inspect(|&len| self.run.progress.add_coded(len as u64))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
