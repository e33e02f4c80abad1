//! Packing a tree into an archive.

use crate::io::Output;
use crate::run::Job;
use crate::tree::{Sources, Tree, items};
use crate::util::{Error, ErrorKind, Report, Result};
use crate::write::PackOptions;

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
            let mut out = output.open()?;
            if coders.parity.is_some() && out.is_encrypted() {
                let what = "parity cannot cover the file's header, which holds its key; keep a copy of the first 64 KiB";
                run.problems.note(Error::new(ErrorKind::Unsupported, what).about(&out.name));
            }
            tree.leave_out(&out.own_files)?;
            tree.pack(run, items(run, &tree), coders, &mut out)?;
            let name = out.name.clone();
            run.commit(out)?;
            run.finish(name, "the rest was packed")
        })
    }
}
