//! What a file has besides its content and its status, and how much of that a new file is given.

use std::io;

use crate::format::{ACCESS_LIST, Metadata};
use crate::util::Error;

/// A file's extended attributes, as far as they could be read.
#[derive(Debug, Default)]
pub struct Attributes {
    pub read: Vec<(Vec<u8>, Vec<u8>)>,
    /// An error for each attribute that could not be read.
    pub failures: Vec<Error>,
}

impl Attributes {
    /// Stores the attributes in `metadata`. Returns a warning for each one that is left out.
    pub fn store_in(self, metadata: &mut Metadata) -> impl Iterator<Item = Error> + use<> {
        let refusals = metadata.keep_attributes(self.read);
        self.failures.into_iter().chain(refusals).map(|failure| failure.so("left out"))
    }

    pub fn has_access_list(&self) -> bool {
        self.read.iter().any(|(name, _)| name == ACCESS_LIST)
    }

    pub fn unlisted(error: io::Error) -> Attributes {
        Attributes { read: Vec::new(), failures: vec![Error::io("list its attributes", error)] }
    }
}

/// Windows' Mark of the Web: the number of the security zone that a file was downloaded from. Windows asks
/// before it runs a file that has one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DownloadMark(pub(super) u8);

/// How much metadata to restore. Its methods return a warning for each piece that was refused.
#[derive(Clone, Copy, Debug, Default)]
pub struct Restore {
    /// Whether to restore owners, set-id bits and privileged attributes too.
    pub privileged: bool,
    /// The bits that are cleared from every mode.
    #[cfg_attr(not(unix), allow(dead_code))]
    pub withheld_bits: u32,
    /// The mark of the archive, which every file from it gets.
    #[cfg_attr(not(windows), allow(dead_code))]
    pub mark: Option<DownloadMark>,
}
