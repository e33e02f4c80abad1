//! What the benchmarks share: arguments, file lists and medians.
#![allow(dead_code)] // Each benchmark uses its own part.

use std::path::{Path, PathBuf};

pub struct Arguments {
    pub path: PathBuf,
    pub json: bool,
    options: Vec<String>,
}

impl Arguments {
    /// Prints the usage and returns nothing if no path was given, as under `cargo test --benches`.
    pub fn parse(usage: &str) -> Option<Arguments> {
        let (options, paths): (Vec<_>, Vec<_>) =
            std::env::args().skip(1).partition(|word| word.starts_with("--"));
        let [path] = &paths[..] else {
            eprintln!("NOT RUN: cargo bench --profile dist --bench {}", usage.replacen(' ', " -- ", 1));
            return None;
        };
        let path = std::fs::canonicalize(path).unwrap_or_else(|error| panic!("{path}: {error}"));
        Some(Arguments { path, json: options.iter().any(|option| option == "--json"), options })
    }

    /// The value of `--name=VALUE`, or an empty string for `--name`.
    pub fn option(&self, name: &str) -> Option<&str> {
        self.options.iter().find_map(|option| {
            let (key, value) = option.split_once('=').unwrap_or((option, ""));
            (&key[2..] == name).then_some(value)
        })
    }
}

/// The regular files at or under `root` in name order, with their sizes.
pub fn files_under(root: &Path) -> Vec<(PathBuf, u64)> {
    let entries = walkdir::WalkDir::new(root).sort_by_file_name().into_iter();
    let files = entries
        .map(|entry| entry.expect("the input is readable"))
        .filter(|entry| entry.file_type().is_file());
    files.map(|file| (file.path().to_owned(), file.metadata().expect("the file is there").len())).collect()
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
