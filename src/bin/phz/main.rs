//! The `phz` command: arguments, messages and progress over the library's public API.

mod cat;
mod compress;
mod extract;
mod inspect;
mod json;
mod list;
mod manual;
mod mount;
mod pack;
mod rle;
mod salvage;
#[path = "../shared/mod.rs"]
mod shared;
mod streams;
mod unpack;
mod verify;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use shared::console::Console;
use shared::failure::{Failure, Outcome, Status};
use shared::options::Common;
use shared::signals;

const AFTER_HELP: &str = "\
Examples:
  phz pack dir/ a.phz
  phz list a.phz
  phz extract a.phz path/file
  phz pack dir/ - | ssh host phz unpack - out/

An archive may be a file, - for a pipe, or an http(s) URL to read from.

Exit status:
  0  done
  1  failed
  2  wrong usage
  3  damaged input, or not an archive
  4  done, but some files were skipped or changed while being read";

/// A fast parallel archiver with random access, pipes and salvage
#[derive(Debug, Parser)]
#[command(name = "phz", version, after_help = AFTER_HELP, max_term_width = 100, args_override_self = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(Debug, Subcommand)]
enum Command {
    Pack(pack::Pack),
    Unpack(unpack::Unpack),
    List(list::List),
    Extract(extract::Extract),
    Cat(cat::Cat),
    Verify(verify::Verify),
    Salvage(salvage::Salvage),
    Inspect(inspect::Inspect),
    Mount(mount::Mount),
    Compress(compress::Compress),
    Decompress(compress::Decompress),
    Rle(rle::Rle),
    Completions(manual::Completions),
    Man(manual::Man),
}

impl Command {
    fn run(&self, console: &Console, common: &Common) -> Outcome {
        match self {
            Command::Pack(command) => command.run(console, common),
            Command::Unpack(command) => command.run(console, common),
            Command::List(command) => command.run(console),
            Command::Extract(command) => command.run(console, common),
            Command::Cat(command) => command.run(console),
            Command::Verify(command) => command.run(console),
            Command::Salvage(command) => command.run(console, common),
            Command::Inspect(command) => command.run(),
            Command::Mount(command) => return command.run(console),
            Command::Compress(command) => command.run(console, common),
            Command::Decompress(command) => command.run(console, common),
            Command::Rle(command) => command.run(console),
            Command::Completions(command) => command.run(),
            Command::Man(command) => command.run(),
        }
        .inspect_err(|_| {
            console.hide_bar();
            signals::pass_on();
        })
    }

    /// Whether a reader may stop early, as `head` does. An archive that nobody took is a failure.
    fn output_is_optional(&self) -> bool {
        !matches!(self, Command::Pack(_) | Command::Unpack(_) | Command::Salvage(_) | Command::Compress(_))
    }
}

fn main() -> ExitCode {
    let Cli { command, common } = Cli::parse();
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
    console.hide_bar();
    ExitCode::from(status as u8)
}
