//! Imports follow the layers of `docs/architecture.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// From the top down.
const LAYERS: [&str; 9] = ["jobs", "tree", "write", "read", "run", "io", "format", "codec", "util"];

/// A file of a library.
struct Module {
    path: Vec<String>,
    /// Without comments and tests.
    code: String,
    is_folder: bool,
}

fn modules(directory: &str) -> Vec<Module> {
    let (top, mut modules) = (Path::new(env!("CARGO_MANIFEST_DIR")).join(directory), Vec::new());
    for file in walkdir::WalkDir::new(&top).into_iter().map(Result::unwrap) {
        let stem = file.path().strip_prefix(&top).unwrap().with_extension("");
        let mut path: Vec<_> = stem.iter().map(|name| name.to_str().unwrap().to_owned()).collect();
        if !file.file_type().is_file() || path[0] == "bin" || path[0] == "lib" || stem.ends_with("tests") {
            continue;
        }
        let is_folder = path.pop_if(|name| name == "mod").is_some();
        let text = std::fs::read_to_string(file.path()).unwrap();
        let lines = text.lines().take_while(|line| *line != "mod tests {");
        let code = lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n");
        modules.push(Module { path, code, is_folder });
    }
    assert!(modules.len() > 10);
    modules
}

/// Every path in the code, with one level of braces multiplied out.
fn paths(code: &str) -> Vec<String> {
    let is_break = |it: char| !it.is_alphanumeric() && !"_:".contains(it);
    let mut paths: Vec<_> = code.split(is_break).map(String::from).collect();
    for (at, _) in code.match_indices("::{") {
        let prefix = code[..at].rsplit(is_break).next().unwrap();
        let names = code[at + 3..].split('}').next().unwrap().split(',');
        paths.extend(names.map(|name| format!("{prefix}::{}", name.trim())));
    }
    paths.retain(|path| path.contains("::") && !path.ends_with("::"));
    paths
}

impl Module {
    /// What it names by way of `crate` or `super`, from the top of the crate.
    fn imports(&self) -> Vec<Vec<String>> {
        let is_own = |path: &&String| path.starts_with("crate::") || path.starts_with("super::");
        paths(&self.code).iter().filter(is_own).map(|path| self.resolve(path)).collect()
    }

    fn resolve(&self, path: &str) -> Vec<String> {
        let mut resolved = self.path.clone();
        for name in path.split("::") {
            match name {
                "crate" => resolved.clear(),
                "super" => resolved.truncate(resolved.len() - 1),
                _ => resolved.push(name.into()),
            }
        }
        resolved
    }
}

/// For each name that a folder passes on, where it gets it from.
fn exports(modules: &[Module]) -> BTreeMap<Vec<String>, Vec<String>> {
    let mut exports = BTreeMap::new();
    for folder in modules.iter().filter(|module| module.is_folder) {
        for statement in folder.code.split("pub use ").skip(1) {
            for path in paths(statement.split(';').next().unwrap()) {
                exports.insert(folder.resolve(path.rsplit("::").next().unwrap()), folder.resolve(&path));
            }
        }
    }
    exports
}

#[test]
fn imports_point_down_and_no_job_uses_another() {
    let depth =
        |path: &[String]| LAYERS.iter().position(|layer| path.first().is_some_and(|top| top == layer));
    for module in modules("src") {
        let own = depth(&module.path).expect("every module is in a layer");
        for import in module.imports() {
            assert!(depth(&import).is_some_and(|it| it >= own), "{:?} uses {import:?}", module.path);
            if import[0] == "jobs" {
                assert_eq!(import.get(1), module.path.get(1), "{:?} uses another job", module.path);
            }
        }
    }
}

/// A folder's `mod.rs` is left out, since it both names its files and may hold what they share.
#[test]
fn no_files_import_each_other_in_a_circle() {
    assert_no_circle(&modules("src"));
    assert_no_circle(&modules("python/src"));
}

fn assert_no_circle(modules: &[Module]) {
    let (exports, files) = (exports(modules), modules.iter().filter(|module| !module.is_folder));
    let mut needs = BTreeMap::new();
    for file in files.clone() {
        let mut others = BTreeSet::new();
        for mut import in file.imports() {
            while let Some(origin) = exports.get(&import) {
                import = origin.clone();
            }
            others.extend(files.clone().map(|other| &other.path).find(|path| import.starts_with(path)));
        }
        others.remove(&file.path);
        needs.insert(&file.path, others);
    }
    // What needs nothing that is left cannot be in a circle.
    while let Some(free) = needs.keys().find(|file| needs[*file].iter().all(|it| !needs.contains_key(it))) {
        needs.remove(*free);
    }
    assert!(needs.is_empty(), "these are in a circle, or lead to one: {:?}", needs.keys());
}

/// Python has no flags, so a remedy that names one is a `Hint`.
#[test]
fn only_the_hints_name_the_commands_flags() {
    const OTHER_TOOLS: [&str; 2] = ["--features", "--out"];
    for module in modules("src").iter().filter(|module| module.path != ["util", "hint"]) {
        let words = module.code.split([' ', '`', '"', '\n']);
        let is_flag =
            |word: &&str| word.strip_prefix("--").is_some_and(|name| name.starts_with(char::is_lowercase));
        let flags: Vec<_> = words.filter(is_flag).filter(|flag| !OTHER_TOOLS.contains(flag)).collect();
        assert!(flags.is_empty(), "{:?} names {flags:?}", module.path);
        assert!(!module.code.contains("`phz ") && !module.code.contains("| phz "), "{:?}", module.path);
    }
}
