//! The names that a writer has used. The library notices a clash only at the end, when it would cost the
//! whole archive.

use std::collections::HashMap;

use phz::EntryPath;
use phz::front_end::path_from;
use pyo3::exceptions::{PyFileExistsError, PyNotADirectoryError};

use crate::problem::Failure;

// These have the same numbers on every system.
const EEXIST: i32 = 17;
const ENOTDIR: i32 = 20;

/// What a name is used for.
#[derive(Clone, Copy, PartialEq)]
pub enum NameKind {
    Directory,
    /// A directory that leads to an entry, and may yet be added itself.
    Implied,
    Other,
}

#[derive(Default)]
pub struct Names(HashMap<Box<[u8]>, NameKind>);

/// Returns the ancestors of `path`, nearest first.
fn ancestors(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    (0..path.len()).rev().filter(|&at| path[at] == b'/').map(|at| &path[..at])
}

impl Names {
    /// Calls `add` if the name is free, and takes it if that succeeds.
    pub fn claim(
        &mut self,
        name: &[u8],
        purpose: NameKind,
        add: impl FnOnce(EntryPath) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let path = EntryPath::new(name)?;
        let refusal = |number, why| (number, why, path_from(name).as_os_str().to_owned());
        if purpose != NameKind::Directory && name.ends_with(b"/") {
            return Err(Failure::misuse("the name ends in a slash; to add a directory, use mkdir"));
        }
        match (self.0.get(path.as_bytes()), purpose) {
            (None, _) | (Some(NameKind::Implied), NameKind::Directory) => {}
            _ => {
                return Err(Failure::Python(PyFileExistsError::new_err(refusal(
                    EEXIST,
                    "Is in the archive already",
                ))));
            }
        }
        if ancestors(path.as_bytes()).find_map(|ancestor| self.0.get(ancestor)) == Some(&NameKind::Other) {
            return Err(Failure::Python(PyNotADirectoryError::new_err(refusal(
                ENOTDIR,
                "Lies under a file or link",
            ))));
        }

        add(path.clone())?;
        self.0.insert(path.as_bytes().into(), purpose);
        for ancestor in ancestors(path.as_bytes()) {
            if self.0.contains_key(ancestor) {
                break;
            }
            self.0.insert(ancestor.into(), NameKind::Implied);
        }
        Ok(())
    }
}
