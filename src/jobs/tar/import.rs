//! Converting a tar stream to an archive.

use std::io::{BufReader, Read, Write};

use super::member::{Member, MemberKind};
use super::members::{Ending, Members, Next};
use super::names::{Admission, Names};
use super::sparse::Map;
use crate::format::{EntryKind, EntryPath, Metadata, Piece, Record};
use crate::io::{Input, Output, Sink, Source};
use crate::read::{Exclusion, Sightings};
use crate::run::{Job, Run};
use crate::util::{Error, ErrorKind, Growing, Report, Result};
use crate::write::{Coders, PackOptions, Writer, copy_entries};

/// A huge file is read in steps, so that progress shows. Each is a whole number of any method's segments.
const STEP: u64 = 20 << 20;

impl Job<'_> {
    /// Converts an uncompressed tar file in GNU, pax or ustar format to an archive, in one pass.
    ///
    /// Of two members with one name, the later counts. That takes a second pass over the new
    /// archive, so it needs [`Output::file`].
    ///
    /// # Errors
    /// If the tar file is malformed or cut short, a name has `..`, or the output cannot be written.
    pub fn pack_tar(&self, tar: Input<'_>, output: Output<'_>, options: &PackOptions) -> Result<Report> {
        self.run(|run| {
            let name = tar.name.clone();
            let (coders, mut out) = (options.coders(run)?, output.open()?);
            convert(run, tar, &mut out, coders, options).map_err(|error| error.in_data().about(&name))?;
            run.commit(out)?;
            run.finish(name, "the rest was converted")
        })
    }
}

fn convert(
    run: &Run<'_>,
    tar: Input<'_>,
    out: &mut Sink<'_>,
    coders: Coders,
    options: &PackOptions,
) -> Result<()> {
    run.progress.set_total(tar.len());
    let name = tar.name.clone();
    let mut members = Members::new(BufReader::with_capacity(64 << 10, tar.into_stream()));
    let mut names = Names::new(out.pending().is_some());
    let mut writer = Writer::on(&mut *out, coders.clone(), &run.workers);
    let (exclusion, mut seen) = (options.excluded().map(Exclusion::new), Sightings::default());
    let mut is_empty = true;
    let ending = loop {
        let member = match members.next(|warning| run.problems.warn(warning.about(&name)))? {
            Next::Member(member) => member,
            Next::End(ending) => break ending,
        };
        is_empty = false;
        let Member { path: Some(path), kind, metadata, map, warnings } = member else { continue };
        if exclusion.as_ref().is_some_and(|exclusion| {
            exclusion.applies_to(&path, kind == MemberKind::Stored(EntryKind::Directory), &mut seen)
        }) {
            continue;
        }
        for warning in warnings {
            run.problems.warn(warning.about(&path));
        }
        let admission = match kind {
            MemberKind::Stored(kind) => names.admit(&path, kind, &metadata)?,
            MemberKind::Unfit(why) => Admission::Skip(Error::new(ErrorKind::Unsupported, why)),
        };
        match admission {
            Admission::WriteAs(EntryKind::File) => {
                add_file(run, &mut writer, &path, metadata, map, &mut members.data)
                    .map_err(|error| error.about(&path))?;
            }
            Admission::WriteAs(kind) => writer.add(path.clone(), kind, metadata)?,
            Admission::NothingNow => {}
            Admission::Skip(why) => run.problems.skip(why.so("skipped").about(&path)),
        }
        run.progress.entry(&path);
    };

    for warning in exclusion.map(|exclusion| exclusion.warnings(seen)).unwrap_or_default() {
        run.problems.warn(warning);
    }
    if is_empty {
        run.problems.input_is_empty();
        run.problems.warn(Error::new(ErrorKind::NotFound, "the tar file has no members").about(&name));
    }
    let loss = match ending {
        Ending::Zeros => None,
        Ending::MoreData => Some("more data follows the block of zeros that ends the tar file; skipped"),
        Ending::Abrupt => {
            Some("the tar file ends without its blocks of zeros, so later members may be missing")
        }
    };
    if let Some(what) = loss {
        run.problems.skip(Error::new(ErrorKind::Damaged, what).about(name));
    }
    if names.has_repeats() {
        let plan = names.survivors(&writer.finish_as_draft()?)?;
        let draft = Source::new(out.restart()?.expect("only a file is rewritten"), out.name.clone())?;
        return copy_entries(run, &draft, &plan, Writer::on(&mut *out, coders, &run.workers));
    }
    for (path, metadata) in names.into_directories() {
        writer.add(path, EntryKind::Directory, metadata)?;
    }
    let totals = writer.finish_with_totals()?;
    run.progress.correct_entries(totals.entries);
    run.progress.add_coded(totals.len);
    Ok(())
}

fn add_file(
    run: &Run<'_>,
    writer: &mut Writer<impl Write>,
    path: &EntryPath,
    metadata: Metadata,
    mut map: Map,
    data: &mut impl Read,
) -> Result<()> {
    if map.stretches.last().is_none_or(|last| last.end < map.size) {
        map.stretches.room()?.push(map.size..map.size);
    }
    let (mut head, mut position) = (Some((EntryKind::File, metadata)), 0);
    for stretch in map.stretches {
        for start in (stretch.start..stretch.end.max(stretch.start + 1)).step_by(STEP as usize) {
            let end = stretch.end.min(start + STEP);
            let piece = Piece { position, hole: start - position, more: end < map.size, ..Piece::default() };
            writer.add_stretch(
                Record { head: head.take(), ..Record::continuation(path.clone(), piece) },
                end - start,
                data,
            )?;
            run.progress.advance(end - position)?;
            position = end;
        }
    }
    Ok(())
}
