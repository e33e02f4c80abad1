//! Packs a tree, and then deletes the files that the archive is verified to hold.

use std::collections::HashSet;
use std::sync::Arc;

use super::compare::Comparer;
use super::diff::{DiffOptions, open_archive};
use super::pairs::{Pair, Pairs};
use super::side::{self, Newer};
use crate::io::Output;
use crate::read::Archive;
use crate::run::{Job, Run};
use crate::tree::{Item, Sources, Tree, items};
use crate::util::{Error, ErrorKind, Growing, Hint, Report, Result, memory};
use crate::write::PackOptions;

const NOTHING_IS_REMOVED: &str = "no file was removed";

impl Job<'_> {
    /// Like [`pack`](Self::pack), and then deletes the sources. The archive is first synced, read back and
    /// compared with them byte for byte.
    ///
    /// Whatever was left out stays, and so does the archive if it lies among the sources. A file that has
    /// changed since it was read, or that cannot be deleted, stays with a warning: see
    /// [`Report::incomplete`].
    ///
    /// ```
    /// use phz::{Archive, Job, Output, PackOptions, Sources};
    /// # let temporary = tempfile::tempdir()?;
    /// # let (tree, archive) = (temporary.path().join("tree"), temporary.path().join("a.phz"));
    /// # std::fs::create_dir(&tree)?;
    ///
    /// std::fs::write(tree.join("hello"), "hi")?;
    /// Job::new().pack_and_remove(&Sources::contents_of(&tree), Output::file(&archive), &PackOptions::new())?;
    /// assert_eq!((tree.exists(), Archive::open(&archive)?.read("hello")?), (false, b"hi".to_vec()));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As for [`pack`](Self::pack), or if the output is a stream, the options follow symbolic links, or the
    /// archive is damaged when it is read back. Nothing is deleted then.
    pub fn pack_and_remove(
        &self,
        sources: &Sources,
        output: Output<'_>,
        options: &PackOptions,
    ) -> Result<Report> {
        self.run(|run| {
            let refusal = |what, hint: Hint| Err(Error::new(ErrorKind::InvalidInput, what).with_hint(hint));
            if options.walking.dereference {
                let what = "removing files while following links would delete what lies outside the sources";
                return refusal(what, Hint::DereferenceOrRemove);
            }
            let not_a_file = || {
                refusal("files are removed only if the archive can be read back", "write it to a file".into())
            };
            if output.is_stream() {
                return not_a_file();
            }
            let (coders, mut tree) = (options.coders(run)?, Tree::new(run, sources, options)?);
            let mut out = output.open().map_err(|error| match error.kind() {
                ErrorKind::AlreadyExists => error
                    .with_hint("choose another name: it may have the only copy of files that were removed"),
                _ => error,
            })?;
            let name = out.name.clone();
            tree.leave_out(&out.own_files)?;
            if out.is_stream() {
                return not_a_file();
            }

            let mut packed = Vec::new();
            let keep = |item: &Item| match packed
                .room_for(1, size_of::<Item>() + item.found.path.as_bytes().len())
            {
                Ok(packed) => packed.push(Arc::new(item.clone())),
                Err(error) => run.problems.stop(error),
            };
            tree.pack(run, items(run, &tree).inspect(keep), coders, &mut out)?;
            let report = run.report();
            let Some(read_back) = run.commit_and_reopen(out)? else {
                return run.finish(name, NOTHING_IS_REMOVED);
            };
            let proven = open_archive(read_back)
                .and_then(|archive| proven_by(run, &archive, &tree, &packed, options))
                .map_err(|error| error.so(NOTHING_IS_REMOVED))?;
            run.finish(&name, NOTHING_IS_REMOVED)?;
            tree.remove(run, sources, &proven)?;
            Ok(Report { incomplete: run.finish(name, "")?.incomplete(), ..report })
        })
    }
}

/// Returns the items of `packed` that `archive` holds as they are now, under every one of their names.
fn proven_by<'a>(
    run: &Run<'_>,
    archive: &Archive,
    tree: &Tree,
    packed: &'a [Arc<Item>],
    options: &PackOptions,
) -> Result<Vec<&'a Item>> {
    let options = DiffOptions::new().packing(options.clone()).checksum(true);
    options.check_structure(run, archive)?;
    let comparer = Comparer { tree: Some(tree.clone()), ..options.comparer(run, archive) };
    // A name that the archive lacks could not be read, which has already been reported.
    let pairs = Pairs::new(side::of_archive(archive, None), side::of_items(packed.iter().cloned()))
        .filter(|pair: &Result<Pair>| !pair.as_ref().is_ok_and(|pair| pair.old.is_none()));
    let mut equal = HashSet::new();
    run.progress.start_pass(archive.file_bytes());
    comparer.run(run, pairs, |pair, comparison| {
        let Some(Newer::Found(item)) = &pair.new else { return Ok(()) };
        if let Some(damage) = comparison.damage {
            run.problems.lose(pair.path(), damage);
        } else if comparison.change(pair).is_some() {
            run.problems.skip(Error::changed_since_packing().about(&item.found));
        } else if comparison.is_complete() {
            equal.room_for_copy(pair.path())?.insert(pair.path().clone());
        }
        Ok(())
    })?;
    let is_proven =
        |item: &&Item| std::iter::once(&item.found.path).chain(&item.links).all(|name| equal.contains(name));
    memory::collect(packed.iter().map(Arc::as_ref).filter(is_proven))
}
