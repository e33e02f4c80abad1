//! Following a symbolic link among the entries of an archive, as Unix would among files.

use crate::format::{EntryKind, EntryPath, limits, parent_of};
use crate::util::Result;

/// The most links, and the most names, that are looked up in following one link.
const MAX_LINKS: usize = 40;
const MAX_NAMES: usize = 1024;

/// What a link leads to.
pub struct Target {
    /// This is `None` for the top of the archive.
    pub path: Option<EntryPath>,
    pub is_directory: bool,
}

/// Returns the file or directory that the link at `link` leads to, if `kind_at` knows it.
pub fn follow(
    link: &EntryPath,
    target: &[u8],
    kind_at: impl Fn(&EntryPath) -> Result<Option<EntryKind>>,
) -> Result<Option<Target>> {
    let (mut at, mut is_directory) = (link.parent().to_vec(), true);
    let (mut rest, mut start, mut links) = (target.to_vec(), 0, 0);
    for _ in 0..MAX_NAMES {
        let is_absolute = start == 0 && rest.starts_with(b"/");
        if start >= rest.len() {
            return Ok(Some(Target { path: EntryPath::new(at).ok(), is_directory }));
        } else if is_absolute || !is_directory || links > MAX_LINKS || rest.len() > limits::PATH_LEN {
            break;
        }
        let name = rest[start..].split(|&byte| byte == b'/').next().unwrap_or_default();
        start += name.len();
        match name {
            b"" | b"." => {}
            b".." if at.is_empty() => break,
            b".." => at.truncate(parent_of(&at).len()),
            _ => {
                let Ok(path) = EntryPath::join(&at, name) else { break };
                match kind_at(&path)? {
                    Some(EntryKind::Symlink(further)) => {
                        (rest, start, links) = ([&further, &rest[start..]].concat(), 0, links + 1);
                        continue;
                    }
                    Some(kind @ (EntryKind::File | EntryKind::Directory)) => {
                        (at, is_directory) = (path.as_bytes().into(), kind == EntryKind::Directory);
                    }
                    _ => break,
                }
            }
        }
        start += 1;
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_leads_where_it_would_on_unix_and_never_out() {
        let kind_at = |path: &EntryPath| {
            Ok(match path.as_bytes() {
                b"a" | b"a/b" => Some(EntryKind::Directory),
                b"a/f" => Some(EntryKind::File),
                b"deep" => Some(EntryKind::Symlink(b"a/b/".into())),
                b"root" => Some(EntryKind::Symlink(b"/".into())),
                b"loop" => Some(EntryKind::Symlink(b"loop/x".into())),
                _ => None,
            })
        };
        let end_of = |target: &str| {
            let target = follow(&EntryPath::new("a/link").unwrap(), target.as_bytes(), kind_at).unwrap()?;
            Some(target.path.map_or(String::new(), |path| path.to_string()))
        };
        for (target, end) in
            [("f", "a/f"), (".//b/", "a/b"), ("..", ""), ("../deep", "a/b"), ("../deep/../f", "a/f")]
        {
            assert_eq!(end_of(target).as_deref(), Some(end), "{target}");
        }
        for target in ["../..", "/a/f", "../root/a", "../loop", "f/..", "gone/../f"] {
            assert_eq!(end_of(target), None, "{target}");
        }
    }
}
