//! File-by-file compression: each file to a one-entry archive and back.

mod compress;
mod decompress;

use std::path::Path;

use crate::error::{Context, Error, ErrorKind, Result, shown};
use crate::format::{EntryKind, EntryPath, Record};
use crate::fs::Stat;
use crate::job::{Problem, Report, Run};
use crate::pack::{Item, Loader, PackOptions, Packed, Sources, Tally, Task, Tree};
use crate::read::{Batch, Data};
use crate::unpack::{Extractor, UnpackOptions};

const SUFFIX: &[u8] = b".phz";

/// The tree to read, which leaves out the output if that lies inside it, and the place to write.
fn mirror<'a>(
    run: &'a Run<'a>,
    input: &Path,
    output: &Path,
    options: &PackOptions,
    placing: &'a UnpackOptions,
) -> Result<(Tree, Extractor<'a>)> {
    let mut tree = Tree::new(run, &Sources::contents_of(input), options)?;
    let extractor = Extractor::new(run, output, placing)?;
    let own = extractor.destination.root().own_stat().context("open", shown(output))?;
    if Stat::of(input).is_ok_and(|stat| stat.id == own.id) {
        return Err(Error::new(ErrorKind::InvalidInput, "is both the input and the output")
            .about(shown(output))
            .with_hint("name another directory for the output"));
    }
    tree.leave_out(&[(own.id, None)])?;
    tree.joins_hard_links = false;
    Ok((tree, extractor))
}

fn finish(run: &Run<'_>, mut extractor: Extractor<'_>, input: &Path, remains: &str) -> Result<Report> {
    run.check_stopped()?;
    extractor.finish(None)?;
    drop(extractor);
    run.finish(shown(input), remains)
}

/// Mirrors what is not a file. Returns a file with its new path, once its directory is there.
fn route(
    run: &Run<'_>,
    extractor: &mut Extractor<'_>,
    loader: &Loader,
    item: Item,
    add_suffix: bool,
) -> Result<Option<(Item, EntryPath)>> {
    if item.kind != EntryKind::File {
        let Packed { frames, troubles } = loader.load(Task::Entries(vec![item]));
        Tally::new(run).troubles(troubles)?;
        let mut mirrored =
            frames.into_iter().map(|frame| Batch { records: frame.records, data: Data::Read(0, frame.data) });
        return mirrored.try_for_each(|batch| extractor.submit(batch)).map(|()| None);
    }
    let (path, name) = (&item.found.path, item.found.path.name());
    let renamed = if add_suffix {
        Some([name, SUFFIX].concat())
    } else {
        name.strip_suffix(SUFFIX).map(<[u8]>::to_vec)
    };
    let Some(renamed) = renamed.and_then(|name| EntryPath::join(path.parent(), &name).ok()) else {
        let why = if add_suffix { "its path is too long to take .phz" } else { "its name is not NAME.phz" };
        run.note(Problem::Skipped(
            Error::new(ErrorKind::WrongKind, why).so("skipped").about(item.found.shown()),
        ));
        return Ok(None);
    };
    let admitted =
        extractor.admit(&Record::entry(renamed.clone(), EntryKind::File, item.metadata.clone()))?;
    Ok(admitted.then_some((item, renamed)))
}
