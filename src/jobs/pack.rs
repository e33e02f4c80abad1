//! Packing a tree into an archive.

use crate::io::{Output, Sink};
use crate::run::{Job, Run};
use crate::tree::{Loader, Sources, Survey, Tally, Tasks, Tree, items};
use crate::util::{Report, Result, cancel};
use crate::write::{FrameWriter, PackOptions};

impl Job<'_> {
    /// Packs files and directories into an archive, whose bytes depend only on them and `options`.
    ///
    /// A file that cannot be read, or that changes meanwhile, is a warning: see [`Report::incomplete`].
    ///
    /// ```
    /// use phz::{Job, Output, PackOptions, Sources};
    /// # let temporary = tempfile::tempdir()?;
    /// # let (tree, archive) = (temporary.path().join("tree"), temporary.path().join("a.phz"));
    /// # std::fs::create_dir(&tree)?;
    /// # std::fs::write(tree.join("hello"), "hello")?;
    ///
    /// let report = Job::new().pack(&Sources::contents_of(tree), Output::file(archive), &PackOptions::new())?;
    /// assert_eq!((report.entries(), report.incomplete()), (1, 0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a source is missing, two have one name, the output exists, or writing fails. If the output
    /// would replace a file though no content could be read, or the list of sources is empty.
    /// No partial file is left.
    pub fn pack(&self, sources: &Sources, output: Output<'_>, options: &PackOptions) -> Result<Report> {
        self.run(|run| {
            let (coders, mut tree) = (options.coders(run)?, Tree::new(run, sources, options)?);
            let loader = Loader::new(coders, tree.navigators.clone());
            let mut out = output.open()?;
            tree.leave_out(&out.own_files)?;

            if out.is_dry_run() {
                tree.rehearse(run)?;
            } else {
                write(run, &tree, &loader, &mut out)?;
            }
            let name = out.name.clone();
            run.commit(out)?;
            run.finish(name, "the rest was packed")
        })
    }
}

fn write(run: &Run<'_>, tree: &Tree, loader: &Loader, out: &mut Sink<'_>) -> Result<()> {
    let (mut writer, mut tally) =
        (FrameWriter::new(out, loader.coders.scheme, &run.workers), Tally::new(run));
    let mut survey = run.progress.wants_total().then(|| Survey::of(tree));
    for task in Tasks::new(items(run, tree), loader.coders.scheme) {
        run.progress.set_total(survey.as_mut().and_then(Survey::total));
        writer.submit(loader.later(task), |packed| tally.count(packed))?;
    }
    cancel::check()?;
    run.progress.add_coded(writer.finish(|packed| tally.count(packed))?.totals.len);
    Ok(())
}
