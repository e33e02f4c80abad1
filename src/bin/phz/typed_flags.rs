//! The flags on this command line, for a hint that suggests a similar command.

use clap::CommandFactory;
use clap::parser::ValueSource;

use crate::Cli;
use crate::shared::mistakes::quoted;

/// Returns each given flag with its value, quoted for a shell, except those whose ids are in `left_out`.
pub fn typed_flags(left_out: &[&str]) -> Vec<String> {
    let mut cli = Cli::command();
    let Ok(matches) = cli.try_get_matches_from_mut(std::env::args_os()) else { return Vec::new() };
    let Some((name, matches)) = matches.subcommand() else { return Vec::new() };
    let Some(command) = cli.find_subcommand(name) else { return Vec::new() };
    let mut flags = Vec::new();
    for argument in command.get_arguments() {
        let id = argument.get_id().as_str();
        let flag = match (argument.get_long(), argument.get_short()) {
            (Some(long), _) => format!("--{long}"),
            (None, Some(short)) => format!("-{short}"),
            (None, None) => continue,
        };
        if left_out.contains(&id) || !matches.try_contains_id(id).unwrap_or(false) {
            continue;
        }
        if matches.value_source(id) != Some(ValueSource::CommandLine) {
            continue;
        }
        if !argument.get_action().takes_values() {
            flags.push(flag);
            continue;
        }
        for value in matches.get_raw(id).into_iter().flatten() {
            // Any part of a header may be a secret.
            let value = if id == "headers" { "HEADER".into() } else { quoted(value) };
            flags.push(format!("{flag}={value}"));
        }
    }
    flags
}
