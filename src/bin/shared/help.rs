//! Detecting `-h` in a command line that was meant to do something. To tar it follows links, and to `du` it
//! rounds sizes. Help and exit status 0 would let a script believe that its job was done.

use std::ffi::OsString;

use clap::error::ErrorKind;
use clap::{Arg, ArgAction, Command};

use super::failure::Failure;

/// Returns a failure to show in place of the help in `error`, if the `arguments` describe a job without their
/// `-h`.
pub fn explain_short_help(command: Command, error: &clap::Error, arguments: &[OsString]) -> Option<Failure> {
    let asks_for_help = arguments.iter().take_while(|word| *word != "--").any(|word| word == "--help");
    if error.kind() != ErrorKind::DisplayHelp || asks_for_help {
        return None;
    }
    let plain_flag = Arg::new("h").short('h').global(true).action(ArgAction::Count);
    let command = command.no_binary_name(true).disable_help_flag(true).arg(plain_flag);
    let name = match command.try_get_matches_from(arguments) {
        Ok(matches) => matches.subcommand_name()?.to_owned(),
        Err(error) => match error.kind() {
            ErrorKind::DisplayHelp
            | ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand
            | ErrorKind::MissingRequiredArgument
            | ErrorKind::MissingSubcommand => return None,
            // The command line has other letters that phz lacks, as in `-hr`.
            _ => arguments.first()?.to_string_lossy().into_owned(),
        },
    };
    let advice = match name.as_str() {
        "man" | "completions" | "rle" | "-h" => return None,
        "pack" | "c" | "create" | "update" | "diff" => "to follow symbolic links, use --dereference",
        _ => "to run the command, drop it",
    };
    Some(Failure::usage("-h means help, so nothing was done", &format!("{advice}; for help, use --help")))
}
