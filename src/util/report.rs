//! The totals of a job.

/// What a job did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    pub(crate) entries: u64,
    pub(crate) file_bytes: u64,
    pub(crate) coded_bytes: u64,
    pub(crate) repeated_bytes: u64,
    pub(crate) incomplete: u64,
}

impl Report {
    /// The entries that were packed, unpacked or checked.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// The sizes of the files among them, added up.
    pub fn file_bytes(&self) -> u64 {
        self.file_bytes
    }

    /// The size of the compressed output, for a job that writes one.
    pub fn coded_bytes(&self) -> u64 {
        self.coded_bytes
    }

    /// How many of the files' bytes were not stored again, for a job that writes an archive with
    /// [dedup](crate::PackOptions::dedup).
    pub fn repeated_bytes(&self) -> u64 {
        self.repeated_bytes
    }

    /// How many things were skipped, or changed while being read. Each was a warning.
    pub fn incomplete(&self) -> u64 {
        self.incomplete
    }
}
