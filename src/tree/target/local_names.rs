//! The names that entries get on Windows, which cannot hold every name and takes some for the same.
//!
//! Each name in a directory is claimed by the first entry that wants it. An entry whose name is impossible or
//! claimed gets another, and keeps that for the rest of the job. On other systems nothing is renamed.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, Hash, RandomState};

use super::destination::Destination;
use crate::format::{AliasFamily, EntryPath, Flaw, Record, could_be_alias, numbered, safe_name, windows_key};
use crate::io::sys;
use crate::run::Run;
use crate::util::{Error, ErrorKind, Growing, Result, escape, memory};

/// A keyed hash of a directory's id and of something in it. As in `DirectoryStates`, memory then does not grow
/// with the length of paths, and no archive can aim for a collision.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Id(u64);

const TOP: Id = Id(0);

/// The hold of one entry on a name, in every case.
#[derive(Debug)]
struct Claim {
    /// The id of the entry's name in the archive.
    owner: Id,
    /// The highest number that has been tried for a later entry that wanted the name.
    last_number: u32,
}

/// Maps paths in the archive to paths under the destination. A directory's id comes from its local name.
#[derive(Debug, Default)]
pub struct LocalNames {
    claims: HashMap<Id, Claim>,
    /// The short aliases that the claimed names may have been given.
    aliases: HashSet<Id>,
    /// The local names of the entries that were renamed, and the other way round.
    renamed: HashMap<Id, Box<[u8]>>,
    originals: HashMap<Id, Box<[u8]>>,
    hasher: RandomState,
}

impl LocalNames {
    fn id(&self, directory: Id, inside: impl Hash) -> Id {
        Id(self.hasher.hash_one((directory, inside)))
    }

    /// Gives `record` its local path. Returns `false` if it can have none.
    /// Each new name, and each failure, is reported.
    pub fn rename(&mut self, run: &Run<'_>, destination: Option<&Destination>, record: &mut Record) -> bool {
        if !sys::HAS_WINDOWS_RULES {
            return true;
        }
        let is_alias = |directory: &[u8], name: &[u8]| {
            let long = destination.and_then(|it| it.cursor().enter(directory).ok()?.other_spelling(name));
            long.is_some_and(|long| windows_key(&long) != windows_key(name))
        };
        match self.claim(&record.path, is_alias, |warning| run.problems.warn(warning)) {
            Ok(local) => {
                record.path = local;
                return true;
            }
            Err(error) if memory::ran_out(&error) => run.problems.stop(error),
            Err(error) if record.head.is_some() => run.problems.fail(error),
            Err(_) => {}
        }
        false
    }

    /// Returns the local path for `path`. `is_alias` says whether a name in a local directory is already the
    /// short alias of a file there.
    fn claim(
        &mut self,
        path: &EntryPath,
        is_alias: impl Fn(&[u8], &[u8]) -> bool,
        mut warn: impl FnMut(Error),
    ) -> Result<EntryPath> {
        let (mut local, mut directory, mut end) = (Vec::new(), TOP, 0);
        for name in path.components() {
            end += usize::from(end > 0) + name.len();
            let (own, reason) = match self.known_name(directory, name) {
                Some(known) => (known.to_vec(), None),
                None => self.claim_name(directory, name, |name| is_alias(&local, name))?,
            };
            if let Some(reason) = reason {
                let warning =
                    Error::new(ErrorKind::Unsupported, format_args!("{reason}; written as {}", escape(&own)));
                let stored = EntryPath::new(&path.as_bytes()[..end])?;
                warn(
                    warning.with_summary(format_args!("{reason}; written under another name")).about(stored),
                );
            }
            directory = self.id(directory, &own[..]);
            push_name(&mut local, &own);
        }
        EntryPath::new(local)
    }

    /// Returns the local name that `name` has been given, if it has claimed one.
    fn known_name<'a>(&'a self, directory: Id, name: &'a [u8]) -> Option<&'a [u8]> {
        let owner = self.id(directory, name);
        match self.renamed.get(&owner) {
            Some(local) => Some(local),
            None => self
                .claims
                .get(&self.id(directory, windows_key(name)))
                .filter(|it| it.owner == owner)
                .map(|_| name),
        }
    }

    /// Claims a local name, and returns it with the reason why it differs from `name`, if it does.
    fn claim_name(
        &mut self,
        directory: Id,
        name: &[u8],
        is_alias_on_disk: impl Fn(&[u8]) -> bool,
    ) -> Result<(Vec<u8>, Option<&'static str>)> {
        let (safe, mut reason) = (safe_name(name), Flaw::of(name).map(Flaw::words));
        let (owner, wanted) = (self.id(directory, name), self.id(directory, windows_key(&safe)));
        let mut local = safe.to_vec();
        if could_be_alias(&safe) {
            let is_given = |family: &AliasFamily| self.aliases.contains(&self.id(directory, family));
            if AliasFamily::holding(&safe).iter().any(is_given) || is_alias_on_disk(&safe) {
                reason = reason.or(Some("is the short alias of another name on Windows"));
                self.claims.room()?.entry(wanted).or_insert(Claim { owner, last_number: 1 });
            }
        }
        while self.claims.contains_key(&self.id(directory, windows_key(&local))) {
            reason = reason.or(Some("has a name that Windows takes for another in its directory"));
            let first = self.claims.get_mut(&wanted).expect("the first name that was tried is claimed");
            first.last_number += 1;
            local = numbered(&safe, first.last_number);
        }
        let key = self.id(directory, windows_key(&local));
        self.claims.room()?.insert(key, Claim { owner, last_number: 1 });
        for family in AliasFamily::given_to(&local) {
            let family = self.id(directory, family);
            self.aliases.room()?.insert(family);
        }
        if reason.is_some() {
            let local_id = self.id(directory, &local[..]);
            self.renamed.room_for_copy(&local)?.insert(owner, local.as_slice().into());
            self.originals.room_for_copy(name)?.insert(local_id, name.into());
        }
        Ok((local, reason))
    }

    /// Returns the local path of an entry that has claimed one.
    pub fn known(&self, path: &EntryPath) -> Option<EntryPath> {
        let (mut local, mut directory) = (Vec::new(), TOP);
        for name in path.components() {
            let own = self.known_name(directory, name)?;
            directory = self.id(directory, own);
            push_name(&mut local, own);
        }
        EntryPath::new(local).ok()
    }

    /// Returns the path that was given the path `local`.
    pub fn original(&self, local: &EntryPath) -> Result<EntryPath> {
        let (mut path, mut id) = (Vec::new(), TOP);
        for name in local.components() {
            id = self.id(id, name);
            push_name(&mut path, self.originals.get(&id).map_or(name, |original| original));
        }
        EntryPath::new(path)
    }

    /// Returns the relative `target` of the symbolic link at `local`, with the local name of each component.
    pub fn local_target(&self, local: &EntryPath, target: &[u8]) -> Vec<u8> {
        let (mut directories, mut renamed) = (vec![TOP], Vec::new());
        for name in local.components() {
            directories.extend(directories.last().map(|&parent| self.id(parent, name)));
        }
        directories.pop();
        for name in target.split(|&byte| byte == b'/').filter(|name| !name.is_empty()) {
            let known = directories.last().and_then(|&directory| self.known_name(directory, name));
            let own = if matches!(name, b"." | b"..") {
                name.into()
            } else {
                known.map_or_else(|| safe_name(name), Into::into)
            };
            match name {
                b"." => {}
                b".." => _ = directories.pop(),
                _ => directories.extend(directories.last().map(|&parent| self.id(parent, &own[..]))),
            }
            push_name(&mut renamed, &own);
        }
        renamed
    }
}

fn push_name(path: &mut Vec<u8>, name: &[u8]) {
    if !path.is_empty() {
        path.push(b'/');
    }
    path.extend_from_slice(name);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn path(text: &str) -> EntryPath {
        EntryPath::new(text).unwrap()
    }

    #[test]
    fn each_entry_gets_a_name_of_its_own_and_keeps_it() {
        let (mut names, mut warned) = (LocalNames::default(), Vec::new());
        let cases = [
            ("Dir/a.c", "Dir/a.c"),
            ("Dir/A.c", "Dir/A (2).c"),
            ("Dir/a (2).c", "Dir/a (2) (2).c"),
            ("Dir/A.C", "Dir/A (3).C"),
            ("dir/a.c", "dir (2)/a.c"),
            ("dir/nul/x:y", "dir (2)/nul_/x%3Ay"),
            ("dir/nul_", "dir (2)/nul_ (2)"),
            ("Program Files", "Program Files"),
            ("PROGRA~1/x", "PROGRA~1 (2)/x"),
            ("Dir/PROGRA~1", "Dir/PROGRA~1"),
            ("Dir/GIT~1", "Dir/GIT~1 (2)"),
        ];
        let is_alias = |directory: &[u8], name: &[u8]| directory == b"Dir" && name == b"GIT~1";
        for (stored, local) in [cases, cases].concat() {
            let claimed = names.claim(&path(stored), is_alias, |warning| warned.push(warning.to_string()));
            assert_eq!(claimed.unwrap(), path(local));
            assert_eq!(
                (names.known(&path(stored)), names.original(&path(local)).unwrap()),
                (Some(path(local)), path(stored))
            );
        }
        assert_eq!(warned.len(), 9, "{warned:#?}");
        assert_eq!(warned[4], "dir/nul: is the name of a device on Windows; written as nul_");
        assert_eq!(names.known(&path("DIR")), None);
        let target = |link, target: &str| {
            String::from_utf8(names.local_target(&path(link), target.as_bytes())).unwrap()
        };
        assert_eq!(target("dir (2)/link", "../Dir/./A.c"), "../Dir/./A (2).c");
        assert_eq!(target("link", r"../dir/a\b"), "../dir/a%5Cb");
    }
}
