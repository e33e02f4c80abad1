//! Command lines as they are typed on Windows, whose shells leave `*` and `?` to the program.
//!
//! Only the arguments that name files are expanded, so a pattern for `--exclude` needs no quotes. On other systems
//! nothing here has any effect.

use std::any::TypeId;
use std::ffi::{OsStr, OsString};
use std::path::{Component, Path, PathBuf};

use clap::Command;
use phz::front_end::{HAS_WINDOWS_RULES, bytes_of};

use crate::shared::failure::{Failure, Outcome, Status, shown};
use crate::shared::options::{has_scheme, is_called_phz};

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

/// Takes `/?` as a request for help, and refuses an argument whose closing quote was escaped by mistake.
pub fn follow_habits(arguments: &mut [OsString]) -> Outcome<()> {
    for argument in arguments.iter_mut().filter(|_| HAS_WINDOWS_RULES) {
        if argument == "/?" {
            *argument = "--help".into();
        } else if argument.to_string_lossy().matches('"').count() == 1 {
            let hint = r#"a backslash before a closing quote makes that a plain character: write "a dir", not "a dir\""#;
            return Err(Failure::usage("an argument has a stray quote in it", hint));
        }
    }
    Ok(())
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
        let id = positional.get_id().as_str();
        let values: Vec<&Path> = parsed.get_raw(id).into_iter().flatten().map(Path::new).collect();
        let takes_many = positional.get_num_args().is_some_and(|count| count.max_values() > 1);
        let has_sources = matches!((name, id), ("pack" | "update", "paths") | ("diff", "newer"));
        let ends_in_archive = name == "update" || name == "pack" && !parsed.contains_id("output");
        for (nth, &typed) in values.iter().enumerate() {
            if has_scheme(typed) || !typed.components().any(is_pattern) {
                continue;
            }
            let is_last = ends_in_archive && nth + 1 == values.len();
            let is_archive = is_last && is_called_phz(typed);
            let base = (has_sources && !is_archive).then(|| parsed.get_one::<PathBuf>("directory")).flatten();
            let files = matching(base.map_or(Path::new("."), PathBuf::as_path), typed)?;
            if is_last && !is_archive && (values.len() > 1 || files.len() > 1) {
                let what = format_args!(
                    "{}: is the last argument, which would make a match the archive",
                    shown(typed)
                );
                return Err(Failure::usage(what, "name the archive after it"));
            } else if files.len() > 1 && (is_archive || !takes_many) {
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

/// Returns the files that `pattern` matches in `base`, in order and relative to it. Fails if there are none.
fn matching(base: &Path, pattern: &Path) -> Outcome<Vec<PathBuf>> {
    let mut found = vec![PathBuf::new()];
    for part in pattern.components() {
        if is_pattern(part) {
            found = matching_in(base, &found, part.as_os_str())?;
        } else {
            found.iter_mut().for_each(|path| path.push(part));
        }
    }
    found.retain(|path| base.join(path).symlink_metadata().is_ok());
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

fn matching_in(base: &Path, directories: &[PathBuf], pattern: &OsStr) -> Outcome<Vec<PathBuf>> {
    let folded = |text: &OsStr| -> Vec<char> { text.to_string_lossy().to_lowercase().chars().collect() };
    let (pattern, mut found) = (folded(pattern), Vec::new());
    for directory in directories {
        let listed = &base.join(directory);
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
