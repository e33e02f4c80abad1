//! The `phz` command: arguments, messages and progress over the library's public API.

mod cat;
mod changes;
mod compress;
mod convert;
mod diff;
mod du;
mod encryption;
mod extract;
mod foreign;
mod headers;
mod inspect;
mod json;
mod list;
mod manual;
mod mount;
mod open_args;
mod other_tools;
mod pack;
mod repair;
mod rle;
mod salvage;
mod secrets;
#[path = "../shared/mod.rs"]
mod shared;
mod streams;
mod typed_flags;
mod unpack;
mod update;
mod verify;
mod windows_habits;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use shared::console::Console;
use shared::failure::{Failure, Outcome, Status};
use shared::options::Common;
use shared::{help, signals};

const AFTER_HELP: &str = "\
Examples:
  phz pack -z dir
  phz list dir.phz
  phz extract dir.phz path/file
  phz unpack dir.phz out/
  phz pack -z --recipient age1... dir
  phz pack dir - | ssh host phz x - -d .

An archive may be a file, - for a pipe, or an http(s) URL to read from.

Exit status:
  0  done
  1  failed
  2  wrong usage
  3  damaged input, or not an archive
  4  done, but files were skipped, or changed while being read
  5  diff found a difference";

/// A fast parallel archiver with random access, pipes and salvage
#[derive(Debug, Parser)]
#[command(name = "phz", version, after_help = AFTER_HELP, max_term_width = 100, args_override_self = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

// Only the chosen command's arguments are built, since building all would be a good part of the time that
// `cat` takes.
#[derive(Debug, Subcommand)]
#[command(defer = true)]
enum Command {
    /// Pack files and directories into an archive
    #[command(visible_aliases = ["c", "create"])]
    Pack(pack::Pack),
    /// Unpack a whole archive
    Unpack(unpack::Unpack),
    /// List an archive's paths
    #[command(visible_aliases = ["l", "ls"])]
    List(list::List),
    /// Extract some files or subtrees
    Extract(extract::Extract),
    /// Extract the paths given, or else unpack all
    X(extract::ExtractOrUnpack),
    /// Write one file to standard output
    Cat(cat::Cat),
    /// Show what takes the space
    Du(du::Du),
    /// Show how a directory, or another archive, differs from an archive
    Diff(diff::Diff),
    /// Add what is new to an archive, and replace what has changed
    Update(update::Update),
    /// Take files out of an archive
    Remove(update::Remove),
    /// Convert between phz, zip, tar and compressed tar
    Convert(convert::Convert),
    /// Decode and check every byte, and write nothing
    Verify(verify::Verify),
    /// Restore a damaged archive that was written with --parity
    Repair(repair::Repair),
    /// Make a sound archive of all that is intact in a damaged one
    Salvage(salvage::Salvage),
    /// Show an archive's totals, or how one file is coded
    Inspect(inspect::Inspect),
    /// Serve an archive as a read-only file system, until Ctrl-C
    Mount(mount::Mount),
    /// Compress file by file, each to its own NAME.phz
    Compress(compress::Compress),
    /// Decompress each NAME.phz back to NAME
    Decompress(compress::Decompress),
    /// Encode or decode bare run-length streams, to standard output
    Rle(rle::Rle),
    /// Print a shell's completion script
    Completions(manual::Completions),
    /// Print the manual page
    Man(manual::Man),
}

impl Command {
    fn run(&self, console: &Console, common: &Common) -> Outcome {
        match self {
            Command::Pack(command) => command.run(console, common),
            Command::Unpack(command) => command.run(console, common),
            Command::List(command) => command.run(console),
            Command::Extract(command) => command.extraction.run(console, common),
            Command::X(command) => command.run(console, common),
            Command::Du(command) => command.run(console),
            Command::Diff(command) => command.run(console),
            Command::Update(command) => command.run(console, common),
            Command::Remove(command) => command.run(console, common),
            Command::Convert(command) => command.run(console, common),
            Command::Cat(command) => command.run(console),
            Command::Verify(command) => command.run(console, common),
            Command::Repair(command) => command.run(console, common),
            Command::Salvage(command) => command.run(console, common),
            Command::Inspect(command) => command.run(console),
            Command::Mount(command) => return command.run(console),
            Command::Compress(command) => command.run(console, common),
            Command::Decompress(command) => command.run(console, common),
            Command::Rle(command) => command.run(console),
            Command::Completions(command) => command.run(),
            Command::Man(command) => command.run(),
        }
        .inspect_err(|_| {
            console.finish_messages();
            signals::reraise();
        })
    }

    /// Whether a reader may stop early, as `head` does. An archive that nobody took is a failure.
    fn output_is_optional(&self) -> bool {
        !matches!(
            self,
            Command::Pack(_)
                | Command::Unpack(_)
                | Command::Update(_)
                | Command::Remove(_)
                | Command::Convert(_)
                | Command::Repair(_)
                | Command::Salvage(_)
                | Command::Compress(_)
        )
    }
}

fn main() -> ExitCode {
    let mut line: Vec<_> = std::env::args_os().collect();
    let refuse = |failure| ExitCode::from(Console::new("phz", &Common::default()).fail(&failure) as u8);
    if let Err(failure) = windows_habits::follow_habits(&mut line) {
        return refuse(failure);
    }
    let arguments = line.get(1..).unwrap_or_default().to_vec();
    if let Err(failure) = secrets::check_arguments(&arguments) {
        return refuse(failure);
    }
    let expanded = match windows_habits::expand(Cli::command, line) {
        Ok(expanded) => expanded,
        Err(failure) => return refuse(failure),
    };
    let Cli { command, common } = match Cli::try_parse_from(expanded) {
        Err(error) if let Some(failure) = help::explain_short_help(Cli::command(), &error, &arguments) => {
            return refuse(failure);
        }
        Ok(cli) => cli,
        Err(error) => {
            return refuse(other_tools::explain(&error, &arguments).unwrap_or_else(|| error.exit()));
        }
    };
    let console = Console::new("phz", &common);
    // Unwinding has removed any partial output by the time a panic gets here.
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| command.run(&console, &common)));
    let status = match outcome.unwrap_or_else(|_| {
        Err(Failure::new(
            Status::Failed,
            "an internal error stopped the job",
            "please report it, with the message above",
        ))
    }) {
        Ok(status) => status,
        Err(failure) if failure.is_broken_pipe && command.output_is_optional() => Status::Done,
        Err(failure) => console.fail(&failure),
    };
    console.finish_messages();
    ExitCode::from(status as u8)
}
