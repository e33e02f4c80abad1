//! Paths inside an archive, and their one ordering.

use std::cmp::Ordering;
use std::fmt;

use super::limits;
use crate::util::{Error, ErrorKind, Fault, Hint, Name, Result, Subject, escape};

/// A path inside an archive: raw bytes, relative, with `/` between components, none of them empty,
/// `.` or `..`. It displays [escaped](crate::escape).
///
/// Paths are ordered component by component, so a directory comes just before its contents.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct EntryPath(Vec<u8>);

impl EntryPath {
    /// Normalises `path`: a leading `/`, doubled and trailing slashes and `.` components are dropped.
    ///
    /// ```
    /// assert_eq!(phz::EntryPath::new("./a//b/")?.as_bytes(), b"a/b");
    /// # Ok::<(), phz::Error>(())
    /// ```
    ///
    /// # Errors
    /// If nothing is left, or it has `..` or a NUL, or is past 65,535 bytes or 4,096 components.
    pub fn new(path: impl AsRef<[u8]>) -> Result<EntryPath> {
        let root = || {
            Error::new(ErrorKind::InvalidInput, "the path names no entry")
                .about(format_args!("'{}'", escape(path.as_ref())))
                .with_hint(Hint::ListPaths)
        };
        EntryPath::new_or_root(path.as_ref())?.ok_or_else(root)
    }

    /// The bytes of the path.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Like [`new`](Self::new), but returns `None` for the top of the archive.
    pub(crate) fn new_or_root(path: &[u8]) -> Result<Option<EntryPath>> {
        // Most paths need no normalising.
        if check(path, 0).is_ok() {
            return Ok(Some(EntryPath(path.to_vec())));
        }
        let components: Vec<_> =
            path.split(|&byte| byte == b'/').filter(|name| !matches!(*name, b"" | b".")).collect();
        (!components.is_empty())
            .then(|| EntryPath::exact(components.join(&b'/'), 0).map_err(|why| refusal(path, why)))
            .transpose()
    }

    /// Returns the path of `name` inside `parent`, which is a valid path or empty.
    pub(crate) fn join(parent: &[u8], name: &[u8]) -> Result<EntryPath> {
        let separator: &[u8] = if parent.is_empty() { b"" } else { b"/" };
        EntryPath::exact([parent, separator, name].concat(), parent.len())
            .map_err(|why| refusal(&[parent, separator, name].concat(), why))
    }

    /// Checks `bytes` without normalising them. The first `trusted` of them are known to start a valid path.
    pub(crate) fn exact(bytes: Vec<u8>, trusted: usize) -> Result<EntryPath, PathError> {
        check(&bytes, trusted).map(|()| EntryPath(bytes))
    }

    /// Copies bytes that have passed [`check`].
    pub(super) fn already_checked(bytes: &[u8]) -> EntryPath {
        EntryPath(bytes.to_vec())
    }

    /// Returns an empty placeholder, which is not a valid path until [`replace_suffix`](Self::replace_suffix)
    /// fills it.
    pub(super) fn blank() -> EntryPath {
        EntryPath(Vec::new())
    }

    /// Keeps the first `kept` bytes and appends `rest`. After an error the path is blank.
    #[inline]
    pub(super) fn replace_suffix(
        &mut self,
        kept: usize,
        rest: &[u8],
        is_known_sound: bool,
    ) -> Result<(), PathError> {
        self.0.truncate(kept);
        self.0.extend_from_slice(rest);
        if is_known_sound {
            return Ok(());
        }
        check(&self.0, kept).inspect_err(|_| self.0.clear())
    }

    /// Like `clone_from`, but it keeps its allocation.
    #[inline]
    pub(crate) fn assign(&mut self, other: &EntryPath) {
        self.0.clone_from(&other.0);
    }

    /// Returns all but the last component, which is empty at the top of the archive.
    pub(crate) fn parent(&self) -> &[u8] {
        parent_of(&self.0)
    }

    /// The last component.
    pub(crate) fn name(&self) -> &[u8] {
        &self.0[memchr::memrchr(b'/', &self.0).map_or(0, |slash| slash + 1)..]
    }

    pub(crate) fn components(&self) -> impl Iterator<Item = &[u8]> {
        self.0.split(|&byte| byte == b'/')
    }

    pub(crate) fn last_component(&self) -> EntryPath {
        EntryPath(self.name().into())
    }

    /// Returns the path without its first `len` bytes, which must be none or end in a `/`.
    pub(crate) fn without_start(&self, len: usize) -> EntryPath {
        EntryPath(self.0[len..].into())
    }

    /// Returns its ancestors that are longer than `known` bytes, outermost first.
    pub(crate) fn ancestors_past(&self, known: usize) -> impl Iterator<Item = EntryPath> {
        let start = self.0.len().min(known + 1);
        memchr::memchr_iter(b'/', &self.0[start..])
            .map(move |slash| EntryPath(self.0[..start + slash].into()))
    }

    /// Whether it lies in a directory that is neither `previous` nor an ancestor of `previous`.
    pub(crate) fn enters_directory_after(&self, previous: &EntryPath) -> bool {
        let same = common_prefix(&self.0, &previous.0);
        let enters_previous = same == previous.0.len() && self.0.get(same) == Some(&b'/');
        self.0[same + usize::from(enters_previous)..].contains(&b'/')
    }

    /// Whether it is `top` or lies under it. Everything lies under the empty path.
    pub(crate) fn is_within(&self, top: &[u8]) -> bool {
        top.is_empty() || matches!(self.0.strip_prefix(top), Some([] | [b'/', ..]))
    }
}

/// The reason that some bytes are not a valid path.
#[derive(Clone, Copy, Debug)]
pub enum PathError {
    PastLimit(&'static str),
    Malformed(&'static str),
}

impl From<PathError> for Fault {
    fn from(error: PathError) -> Fault {
        let (PathError::PastLimit(why) | PathError::Malformed(why)) = error;
        Fault::Damaged(why)
    }
}

/// Checks a path. The first `trusted` bytes are known to start a valid path, so only the components that end
/// after them are checked.
#[inline]
pub(super) fn check(path: &[u8], trusted: usize) -> Result<(), PathError> {
    if path.len() > limits::PATH_LEN {
        return Err(PathError::PastLimit("a path is longer than the limit of 65,535 bytes"));
    }
    if path.len() > 2 * limits::DEPTH && memchr::memchr_iter(b'/', path).count() >= limits::DEPTH {
        return Err(PathError::PastLimit("a path is deeper than the limit of 4,096 levels"));
    }
    let check_component_ending = |end: usize| match &path[..end] {
        [b'.', b'.'] | [.., b'/', b'.', b'.'] => Err(PathError::Malformed("a path contains `..`")),
        [] | [b'.'] | [.., b'/'] | [.., b'/', b'.'] => {
            Err(PathError::Malformed("a path has an empty or `.` component"))
        }
        _ => Ok(()),
    };
    for (at, &byte) in path.iter().enumerate().skip(trusted) {
        match byte {
            0 => return Err(PathError::Malformed("a path contains a NUL byte")),
            b'/' => check_component_ending(at)?,
            _ => {}
        }
    }
    check_component_ending(path.len())
}

fn refusal(path: &[u8], error: PathError) -> Error {
    let (kind, hint) = match error {
        PathError::PastLimit(_) => (ErrorKind::LimitExceeded, "pack the deep part as an archive of its own"),
        PathError::Malformed(_) => (ErrorKind::InvalidInput, "paths in an archive lead down from its top"),
    };
    let cut = if path.len() > 200 { "..." } else { "" };
    let start = escape(&path[..path.len().min(200)]);
    Error::new(kind, Fault::from(error)).about(format_args!("{start}{cut}")).concerning(path).with_hint(hint)
}

/// All but the last component of a valid path.
pub fn parent_of(path: &[u8]) -> &[u8] {
    &path[..memchr::memrchr(b'/', path).unwrap_or(0)]
}

/// How many bytes the two start with in common.
#[inline]
pub fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let mut same = 0;
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        let difference = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
        if difference != 0 {
            return same + difference.trailing_zeros() as usize / 8;
        }
        same += 8;
    }
    same + a[same..].iter().zip(&b[same..]).take_while(|(a, b)| a == b).count()
}

/// The length of the deepest ancestor of `path` that is `other` or an ancestor of it.
pub fn shared_ancestor_len(path: &[u8], other: &[u8]) -> usize {
    let shared = common_prefix(path, other);
    if shared == other.len() && path.get(shared) == Some(&b'/') {
        shared
    } else {
        parent_of(&path[..shared]).len()
    }
}

/// Byte order, except that `/` comes before every other byte.
#[inline]
pub fn compare_paths(a: &[u8], b: &[u8]) -> Ordering {
    compare_from(a, b, common_prefix(a, b))
}

/// [`compare_paths`], for paths known to have exactly `same` bytes in common.
#[inline]
pub(super) fn compare_from(a: &[u8], b: &[u8], same: usize) -> Ordering {
    let next = |path: &[u8]| path.get(same).map(|&byte| if byte == b'/' { 0 } else { u16::from(byte) + 1 });
    next(a).cmp(&next(b))
}

impl Ord for EntryPath {
    fn cmp(&self, other: &Self) -> Ordering {
        compare_paths(&self.0, &other.0)
    }
}

impl PartialOrd for EntryPath {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Subject for EntryPath {
    fn to_name(&self) -> Name {
        Name::of_bytes(&self.0)
    }
}

impl AsRef<[u8]> for EntryPath {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Display for EntryPath {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        escape(&self.0).fmt(out)
    }
}

impl fmt::Debug for EntryPath {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "\"{self}\"")
    }
}
