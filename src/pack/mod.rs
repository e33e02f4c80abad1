//! Packing a tree: walk, examine, plan, load and write, each overlapping the others.

mod examine;
mod load;
mod plan;
mod sources;
mod survey;
mod walk;

use std::io::Write;

pub(crate) use examine::{Item, items};
pub(crate) use load::{Loader, Packed};
pub(crate) use plan::{LongFile, Task, tasks};
pub use sources::Sources;
pub(crate) use walk::{Found, Navigator, Root, Tree};

use crate::codec::Method;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{EntryPath, Timestamp};
use crate::job::{Job, Problem, Report, Run};
use crate::select::Selection;
use crate::write::{ArchiveSink, Coders, Output, Times};

/// How entries go into an archive.
#[derive(Clone, Debug, Default)]
pub struct PackOptions {
    pub(crate) method: Option<Method>,
    times: Times,
    pub(crate) exclude: Option<Selection>,
}

impl PackOptions {
    /// Huffman coding, real times, and nothing left out.
    pub fn new() -> PackOptions {
        PackOptions::default()
    }

    /// Sets how data is compressed.
    #[must_use]
    pub fn method(self, method: Method) -> PackOptions {
        PackOptions { method: Some(method), ..self }
    }

    /// Leaves out these entries, by the paths that they would have in the archive.
    #[must_use]
    pub fn exclude(self, exclude: Selection) -> PackOptions {
        PackOptions { exclude: Some(exclude), ..self }
    }

    /// Gives every entry this modification time.
    #[must_use]
    pub fn mtime(self, mtime: Timestamp) -> PackOptions {
        PackOptions { times: Times::Fixed(mtime), ..self }
    }

    /// Stores any later modification time as this one, which is what `SOURCE_DATE_EPOCH` asks for.
    #[must_use]
    pub fn clamp_mtime(self, latest: Timestamp) -> PackOptions {
        PackOptions { times: Times::NoLaterThan(latest), ..self }
    }

    pub(crate) fn coders(&self, run: &Run<'_>) -> Result<Coders> {
        Coders::new(run.kernel, self.method.unwrap_or_default(), self.times)
    }
}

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
    /// If a source is missing, two have one name, the output exists, or writing fails.
    /// No partial file is left.
    pub fn pack(&self, sources: &Sources, output: Output<'_>, options: &PackOptions) -> Result<Report> {
        let run = self.start()?;
        let loader = Loader::new(options.coders(&run)?);
        let mut tree = Tree::new(sources, options)?;
        let mut out = output.open()?;
        tree.leave_out(&out.own_files)?;

        let (mut sink, mut tally) = (ArchiveSink::new(&mut out), Tally::new(&run));
        let mut survey = run.observer.wants_total().then(|| survey::Survey::of(&tree));
        for packed in loader.load_all(&run, tasks(items(&run, &tree), loader.coders.clone())) {
            run.total.set(survey.as_mut().and_then(survey::Survey::total));
            tally.write(packed, &mut sink)?;
        }
        run.check_cancelled()?;
        run.report.borrow_mut().coded_bytes = sink.finish()?.2;
        let (name, report) = (out.name.clone(), run.report.borrow().clone());
        if report.entries == 0 && report.incomplete > 0 && out.replaces() {
            let error = Error::new(ErrorKind::Io, "nothing could be read, so it is kept as it was");
            return Err(error.about(name).with_hint("see the warnings above"));
        }
        out.commit()?;
        run.finish(name, "the rest was packed")
    }
}

/// Tells a run what has been packed and what went wrong.
pub(crate) struct Tally<'a> {
    run: &'a Run<'a>,
    /// Each task of a long file may run into a problem. Only the first counts, and the one that cut
    /// the file short is told as well.
    last_troubled: Option<(EntryPath, bool)>,
}

impl<'a> Tally<'a> {
    pub fn new(run: &'a Run<'a>) -> Tally<'a> {
        Tally { run, last_troubled: None }
    }

    pub fn problems(&mut self, problems: Vec<(EntryPath, Error)>) -> Result<()> {
        for (path, problem) in problems {
            let is_cut = !problem.to_string().ends_with(load::CHANGED);
            match &mut self.last_troubled {
                Some((last, was_cut)) if *last == path => {
                    if is_cut && !std::mem::replace(was_cut, true) {
                        self.run.note(Problem::Warning(problem));
                    }
                }
                _ => {
                    self.run.note(Problem::Skipped(problem));
                    self.last_troubled = Some((path, is_cut));
                }
            }
        }
        self.run.check_cancelled()
    }

    pub fn write(&mut self, packed: Packed, sink: &mut ArchiveSink<impl Write>) -> Result<()> {
        self.problems(packed.problems)?;
        for mut frame in packed.frames {
            if sink.frame(&mut frame)? {
                self.run.handled(&frame.records)?;
            }
        }
        Ok(())
    }
}
