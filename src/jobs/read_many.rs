//! Reading many files into memory.

use crate::format::EntryPath;
use crate::read::{Archive, read_many};
use crate::run::Job;
use crate::util::{Growing, Result};

impl Job<'_> {
    /// Returns what [`Archive::read`] gives for each of `paths`, in their order. It decodes in parallel,
    /// decodes a block once for all the files that share it, and asks a server for neighbours together.
    ///
    /// ```
    /// # let mut writer = phz::Writer::new(Vec::new(), phz::Method::Huffman)?;
    /// # for (name, content) in [("a", "one"), ("b", "two")] {
    /// #     writer.add_file(phz::EntryPath::new(name)?, phz::Metadata::new(0o644), content.as_bytes())?;
    /// # }
    /// # let archive = phz::Archive::new(phz::Input::random_access(writer.finish()?)?)?;
    /// assert_eq!(phz::Job::new().read_many(&archive, ["b", "a"])?, [b"two", b"one"]);
    /// # Ok::<(), phz::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`Archive::read`], if any of the files has one.
    pub fn read_many(
        &self,
        archive: &Archive,
        paths: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<Vec<Vec<u8>>> {
        self.run_reading(archive.source().is_remote, |run| {
            let mut checked = Vec::new();
            for path in paths {
                checked.room_for_copy(&path)?.push(EntryPath::new(path)?);
            }
            read_many(run, archive, checked)
        })
    }
}
