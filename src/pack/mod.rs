//! Packing a tree: walk, examine, plan, load and write, each overlapping the others.

mod examine;
mod load;
mod plan;
mod sources;
mod survey;
mod walk;

pub(crate) use examine::{Item, items};
pub(crate) use load::{Loader, Packed, Trouble};
pub(crate) use plan::{LongFile, Task, tasks};
pub use sources::Sources;
pub(crate) use walk::{Found, Navigator, Root, Tree};

use crate::codec::Method;
use crate::error::Result;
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
    /// If a source is missing, two have one name, the output exists, or writing fails. If the output
    /// would replace a file though no content could be read, or the list of sources is empty.
    /// No partial file is left.
    pub fn pack(&self, sources: &Sources, output: Output<'_>, options: &PackOptions) -> Result<Report> {
        self.run(|run| {
            let loader = Loader::new(options.coders(run)?);
            let mut tree = Tree::new(run, sources, options)?;
            let mut out = output.open()?;
            tree.leave_out(&out.own_files)?;

            let (mut sink, mut tally) = (ArchiveSink::new(&mut out), Tally::new(run));
            let mut survey = run.observer.wants_total().then(|| survey::Survey::of(&tree));
            for mut packed in loader.load_all(run, tasks(items(run, &tree), loader.coders.clone())) {
                run.total.set(survey.as_mut().and_then(survey::Survey::total));
                packed.write_to(&mut sink)?;
                tally.count(packed)?;
            }
            run.check_stopped()?;
            run.report.borrow_mut().coded_bytes = sink.finish()?.2;
            let name = out.name.clone();
            out.commit(run)?;
            run.finish(name, "the rest was packed")
        })
    }
}

/// Tells a run what has been packed and what went wrong. An entry counts as incomplete once,
/// however many troubles it has.
pub(crate) struct Tally<'a> {
    run: &'a Run<'a>,
    last_troubled: Option<EntryPath>,
    /// Whether that entry has had the trouble that recurs.
    has_recurred: bool,
}

impl<'a> Tally<'a> {
    pub fn new(run: &'a Run<'a>) -> Tally<'a> {
        Tally { run, last_troubled: None, has_recurred: false }
    }

    pub fn troubles(&mut self, troubles: Vec<Trouble>) -> Result<()> {
        for Trouble { path, warning, recurs } in troubles {
            if warning.io_kind() == Some(std::io::ErrorKind::OutOfMemory) {
                return Err(warning);
            }
            if self.last_troubled.as_ref() != Some(&path) {
                self.run.note(Problem::Skipped(warning));
                self.last_troubled = Some(path);
                self.has_recurred = false;
            } else if !(recurs && self.has_recurred) {
                self.run.note(Problem::Warning(warning));
            }
            self.has_recurred |= recurs;
        }
        self.run.check_stopped()
    }

    /// Counts what has been written.
    pub fn count(&mut self, packed: Packed) -> Result<()> {
        self.troubles(packed.troubles)?;
        packed.frames.iter().try_for_each(|frame| self.run.handled(&frame.records))
    }
}
