//! Converting a tar stream to an archive.

use std::collections::BTreeMap;
use std::collections::hash_map::{Entry, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::io::{BufReader, Read, Write};

use super::member::Member;
use super::members::{Ending, Members, Next};
use super::sparse::Map;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{EntryKind, EntryPath, Metadata, Piece, Record, RecordLog};
use crate::job::{Job, Problem, Report, Run};
use crate::memory::{self, Growing};
use crate::pack::PackOptions;
use crate::read::Plan;
use crate::select::Exclusion;
use crate::source::{Input, Source};
use crate::write::{Coders, Output, Sink, Writer};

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
            out.commit(run)?;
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
    run.total.set(tar.len());
    let name = tar.name.clone();
    let mut members =
        Members::new(BufReader::with_capacity(64 << 10, run.reader(tar.into_stream(), name.clone())));
    let mut names = Names { can_rewrite: out.pending().is_some(), ..Names::default() };
    let mut writer = Writer::on(&mut *out, coders.clone(), &run.workers);
    let mut exclusion = options.exclude.as_ref().map(Exclusion::new);
    let mut is_empty = true;
    let ending = loop {
        let member = match members.next(|warning| run.note(Problem::Warning(warning.about(&name))))? {
            Next::Member(member) => member,
            Next::End(ending) => break ending,
        };
        is_empty = false;
        let Member { path: Some(path), kind, metadata, map, warnings } = member else { continue };
        if exclusion
            .as_mut()
            .is_some_and(|exclusion| exclusion.applies_to(&path, kind == Ok(EntryKind::Directory)))
        {
            continue;
        }
        for warning in warnings {
            run.note(Problem::Warning(warning.about(&path)));
        }
        match names.admit(&path, kind, &metadata)? {
            Ok(None) => {}
            Ok(Some(EntryKind::File)) => add_file(run, &mut writer, &path, metadata, map, &mut members.data)
                .map_err(|error| error.about(&path))?,
            Ok(Some(kind)) => writer.add(path.clone(), kind, metadata)?,
            Err(why) => run.note(Problem::Skipped(
                Error::new(ErrorKind::Unsupported, format_args!("{why}; skipped")).about(&path),
            )),
        }
        run.entry(&path);
    };

    for warning in exclusion.into_iter().flat_map(Exclusion::warnings) {
        run.note(Problem::Warning(warning));
    }
    if is_empty {
        run.input_is_empty();
        run.note(Problem::Warning(
            Error::new(ErrorKind::NotFound, "the tar file has no members").about(&name),
        ));
    }
    let loss = match ending {
        Ending::Zeros => None,
        Ending::MoreData => Some("more data follows the block of zeros that ends the tar file; skipped"),
        Ending::Abrupt => {
            Some("the tar file ends without its blocks of zeros, so later members may be missing")
        }
    };
    if let Some(what) = loss {
        run.note(Problem::Skipped(Error::new(ErrorKind::Damaged, what).about(name)));
    }
    if names.has_repeats {
        let (_, written) = writer.finish_as_draft()?;
        let draft = Source::new(out.restart()?.expect("only a file is rewritten"), out.name.as_str().into())?;
        run.report.replace_with(|report| Report { incomplete: report.incomplete, ..Report::default() });
        crate::salvage::copy(
            run,
            &draft,
            &names.survivors(&written)?,
            Writer::on(&mut *out, coders, &run.workers),
        )?;
    } else {
        names
            .directories
            .into_iter()
            .try_for_each(|(path, metadata)| writer.add(path, EntryKind::Directory, metadata))?;
        let (_, footer, len) = writer.finish_with_totals()?;
        run.report.replace_with(|report| Report {
            entries: footer.entries,
            coded_bytes: len,
            ..report.clone()
        });
    }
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
            run.advance(end - position)?;
            position = end;
        }
    }
    Ok(())
}

/// Which member each name stands for by now, as it would after `tar -x`.
#[derive(Default)]
struct Names {
    can_rewrite: bool,
    has_repeats: bool,
    /// Held to the end, since tar files repeat them freely.
    directories: BTreeMap<EntryPath, Metadata>,
    /// How many other members have been written.
    written: usize,
    /// By a keyed hash of the name: the member that has it, and the one that made that file.
    current: HashMap<u64, (usize, usize)>,
    hasher: RandomState,
    /// For each hard link, the name of the file that it leads to.
    link_targets: HashMap<usize, EntryPath>,
}

impl Names {
    /// The kind to write the member as, if it is to be written now, or else why it is skipped.
    fn admit(
        &mut self,
        path: &EntryPath,
        kind: Result<EntryKind, &'static str>,
        metadata: &Metadata,
    ) -> Result<Result<Option<EntryKind>, String>> {
        let (key, member) = (self.hasher.hash_one(path), self.written);
        let mut kind = match kind {
            Ok(kind) => kind,
            Err(why) => return Ok(Err(why.into())),
        };
        let mut file = member;
        if let EntryKind::HardLink(target) = &mut kind {
            let Some(&(holder, linked)) = self.current.get(&self.hasher.hash_one(&*target)) else {
                return Ok(Err(format!(
                    "is a hard link to {target}, which is not among the files before it"
                )));
            };
            // tar writes a file that it is given twice as a link to itself.
            if self.current.get(&key).is_some_and(|current| current.1 == linked) {
                return Ok(Ok(None));
            }
            (file, *target) = (linked, self.link_targets.get(&holder).unwrap_or(target).clone());
            self.link_targets.room_for_copy(&*target)?.insert(member, target.clone());
        }
        let is_directory = kind == EntryKind::Directory;
        self.has_repeats |= if is_directory {
            self.current.remove(&key)
        } else {
            self.current.room()?.insert(key, (member, file))
        }
        .is_some();
        if self.has_repeats && !self.can_rewrite {
            let error = Error::new(
                ErrorKind::Unsupported,
                "is in the tar file twice, and the first has already been sent",
            );
            return Err(error
                .about(path)
                .with_hint("write the archive to a file, where the later one can replace it"));
        }
        if is_directory {
            self.directories
                .room_for(1, 64 + path.as_bytes().len() + metadata.attributes.len())?
                .insert(path.clone(), metadata.clone());
            return Ok(Ok(None));
        }
        self.directories.remove(path);
        self.written += 1;
        Ok(Ok(Some(kind)))
    }

    /// The final entries, given the records of all that was `written`. Each file goes under the
    /// first of the names that it still has.
    fn survivors(self, written: &RecordLog) -> Result<Plan> {
        let firsts = (0..written.len()).filter(|&nth| written.get(nth).head.is_some());
        let starts = memory::collect(firsts.chain([written.len()]))?;
        let (mut plan, mut first_names) = (Plan::default(), HashMap::<usize, EntryPath>::new());
        for (member, &start) in starts[..starts.len() - 1].iter().enumerate() {
            let Record { path, head, .. } = written.get(start);
            let Some(&(_, file)) =
                self.current.get(&self.hasher.hash_one(&path)).filter(|current| current.0 == member)
            else {
                continue;
            };
            match (first_names.room_for_copy(&path)?.entry(file), head) {
                (Entry::Occupied(first), Some((_, metadata))) => {
                    plan.push(&Record::entry(path, EntryKind::HardLink(first.get().clone()), metadata))?
                }
                (first, _) => {
                    (starts[file]..starts[file + 1])
                        .try_for_each(|nth| plan.push(&Record { path: path.clone(), ..written.get(nth) }))?;
                    first.insert_entry(path);
                }
            }
        }
        for (path, metadata) in self.directories {
            plan.push(&Record::entry(path, EntryKind::Directory, metadata))?;
        }
        plan.sort_links_first();
        Ok(plan)
    }
}
