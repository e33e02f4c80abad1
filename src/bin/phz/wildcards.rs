//! `*` and `?` in arguments on Windows, whose shells leave them to the program.
//!
//! Only the arguments that name files are expanded, so a pattern for `--exclude` needs no quotes.

use std::any::TypeId;
use std::ffi::{OsStr, OsString};
use std::path::{Component, Path, PathBuf};

use clap::Command;
use phz::front_end::{HAS_WINDOWS_RULES, bytes_of};

use crate::shared::failure::{Failure, Outcome, Status, shown};
use crate::shared::options::has_scheme;

/// No name on Windows has either character, so they are always meant as wildcards.
pub fn has_wildcard(text: &OsStr) -> bool {
    HAS_WINDOWS_RULES && bytes_of(text).iter().any(|byte| b"*?".contains(byte))
}

fn is_pattern(part: Component<'_>) -> bool {
    matches!(part, Component::Normal(name) if has_wildcard(name))
}

/// Returns `text` as a pattern in which only `*` and `?` are special. `*.*` matches every name, as in DOS.
pub fn as_glob(text: &str) -> String {
    let text = text.strip_suffix("*.*").map_or(text.to_owned(), |start| format!("{start}*"));
    text.chars().map(|it| if "[]{}!".contains(it) { format!("\\{it}") } else { it.to_string() }).collect()
}

/// Replaces each argument that has wildcards, and stands for files, with those files. The first of `arguments` is
/// the program's name.
pub fn expand(command: impl FnOnce() -> Command, mut arguments: Vec<OsString>) -> Outcome<Vec<OsString>> {
    if !arguments.iter().any(|argument| has_wildcard(argument)) {
        return Ok(arguments);
    }
    let mut command = command();
    // A wrong command line is reported when it is parsed again.
    let Ok(parsed) = command.try_get_matches_from_mut(&arguments) else { return Ok(arguments) };
    let Some((name, parsed)) = parsed.subcommand() else { return Ok(arguments) };
    for positional in command.find_subcommand(name).into_iter().flat_map(Command::get_positionals) {
        if positional.get_value_parser().type_id() != TypeId::of::<PathBuf>() {
            continue;
        }
        let takes_many = positional.get_num_args().is_some_and(|count| count.max_values() > 1);
        for typed in parsed.get_raw(positional.get_id().as_str()).into_iter().flatten().map(Path::new) {
            if has_scheme(typed) || !typed.components().any(is_pattern) {
                continue;
            }
            let files = matching(typed)?;
            if files.len() > 1 && !takes_many {
                let what =
                    format_args!("{}: matches {} files, where one is needed", shown(typed), files.len());
                return Err(Failure::usage(what, "name one, or run the command once for each"));
            }
            let is_typed = |&at: &usize| arguments[at] == typed && arguments[at - 1] != "--exclude";
            if let Some(at) = (1..arguments.len()).find(is_typed) {
                arguments.splice(at..=at, files.into_iter().map(not_a_flag));
            }
        }
    }
    Ok(arguments)
}

fn not_a_flag(file: PathBuf) -> OsString {
    if bytes_of(&file).starts_with(b"-") { Path::new(".").join(file).into() } else { file.into() }
}

/// Returns the files that `pattern` matches, in order. Fails if there are none.
fn matching(pattern: &Path) -> Outcome<Vec<PathBuf>> {
    let mut found = vec![PathBuf::new()];
    for part in pattern.components() {
        if is_pattern(part) {
            found = matching_in(&found, part.as_os_str())?;
        } else {
            found.iter_mut().for_each(|path| path.push(part));
        }
    }
    found.retain(|path| path.symlink_metadata().is_ok());
    found.sort();
    if found.is_empty() {
        return Err(Failure::new(
            Status::Failed,
            format_args!("{}: matches no file", shown(pattern)),
            "check the path",
        ));
    }
    Ok(found)
}

fn matching_in(directories: &[PathBuf], pattern: &OsStr) -> Outcome<Vec<PathBuf>> {
    let folded = |text: &OsStr| -> Vec<char> { text.to_string_lossy().to_lowercase().chars().collect() };
    let (pattern, mut found) = (folded(pattern), Vec::new());
    for directory in directories {
        let listed = if directory.as_os_str().is_empty() { Path::new(".") } else { directory };
        let unlisted =
            |error| Failure::new(Status::Failed, format_args!("{}: cannot list: {error}", shown(listed)), "");
        if !listed.is_dir() {
            continue;
        }
        for entry in listed.read_dir().map_err(unlisted)? {
            let name = entry.map_err(unlisted)?.file_name();
            if matches(&pattern, &folded(&name)) {
                found.push(directory.join(name));
            }
        }
    }
    Ok(found)
}

/// Whether `pattern` matches all of `name`. As in DOS, a final `.*` also matches no extension.
fn matches(pattern: &[char], name: &[char]) -> bool {
    // The entry at each index says whether the pattern so far matches that many characters.
    let mut reached: Vec<bool> = (0..=name.len()).map(|len| len == 0).collect();
    for (nth, &wanted) in pattern.iter().enumerate() {
        if pattern[nth..] == ['.', '*'] && reached[name.len()] {
            return true;
        }
        let fits = |len: usize| len > 0 && reached[len - 1] && (wanted == '?' || wanted == name[len - 1]);
        let is_reached = |len: usize| if wanted == '*' { reached[..=len].contains(&true) } else { fits(len) };
        reached = (0..=name.len()).map(is_reached).collect();
    }
    reached[name.len()]
}

#[cfg(test)]
mod tests {
    #[test]
    fn wildcards_match_as_in_dos() {
        let matches = |pattern: &str, name: &str| {
            super::matches(&pattern.chars().collect::<Vec<_>>(), &name.chars().collect::<Vec<_>>())
        };
        for (pattern, name) in
            [("*", ".a"), ("*.*", "makefile"), ("a.*", "a"), ("?.c", "é.c"), ("[*]*b", "[a]bb")]
        {
            assert!(matches(pattern, name), "{pattern} {name}");
        }
        for (pattern, name) in [("*.c", "a.cc"), ("a.*", "ab"), ("?", ""), ("[ab]*", "a")] {
            assert!(!matches(pattern, name), "{pattern} {name}");
        }
    }
}
