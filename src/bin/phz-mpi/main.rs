//! The `phz-mpi` command: the library's cluster jobs, with MPI as their group.

#[allow(dead_code)] // It needs only some of what the two commands share.
#[path = "../shared/mod.rs"]
mod shared;
mod world;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use phz::Output;
use phz::cluster::{self, Group, Summary};
use shared::console::Console;
use shared::exclude_args::ExcludeArgs;
use shared::failure::{Failure, Outcome, Status};
use shared::file_list::FileList;
use shared::options::{Common, is_pipe, stem_of};
use shared::packing::PackArgs;
use shared::unpacking::UnpackArgs;
use shared::{mistakes, signals};
use world::World;

/// Pack, unpack and verify phz archives on many machines that share a file system
#[derive(Debug, Parser)]
#[command(
    name = "phz-mpi",
    version,
    max_term_width = 100,
    args_override_self = true,
    after_help = "\
Each rank uses its own threads. The archive is the one that `phz pack` would write.
With -v, the summary also gives each rank's bytes.

Examples:
  mpirun -n 4 phz-mpi pack dir/ a.phz
  mpirun -n 4 phz-mpi unpack a.phz out/
  mpirun -n 4 phz-mpi verify a.phz"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Pack files and directories into an archive
    #[command(override_usage = "phz-mpi pack [OPTIONS] <SOURCE>... [ARCHIVE]", visible_aliases = ["c", "create"])]
    Pack(Box<PackArgs>),
    /// Unpack a whole archive
    Unpack {
        /// A file that every rank sees
        archive: PathBuf,
        /// Where to unpack [default: the archive's name less .phz]
        dir: Option<PathBuf>,
        /// The same as DIR
        #[arg(short = 'C', visible_short_alias = 'd', long, value_name = "DIR", conflicts_with = "dir")]
        directory: Option<PathBuf>,
        #[command(flatten)]
        unpacking: UnpackArgs,
    },
    /// Decode and check every byte, and write nothing
    Verify {
        /// A file that every rank sees
        archive: PathBuf,
    },
}

fn shared(path: &Path) -> Outcome<()> {
    match is_pipe(path) {
        true => Err(Failure::usage(
            "ranks cannot share a pipe",
            "name a file on a shared file system, or use plain phz",
        )),
        false => Ok(()),
    }
}

fn is_about_encryption(argument: &str) -> bool {
    ["--recipient", "--passphrase", "--identity", "--no-encrypt"]
        .iter()
        .any(|flag| argument.starts_with(flag))
}

/// Refuses a pattern file that is a stream. Every rank reads the patterns, and one that found the pipe empty
/// would exclude nothing.
fn check_patterns(exclude_args: &ExcludeArgs) -> Outcome<()> {
    let is_stream = |file: &Path| FileList::is_stdin(file) || file.exists() && !file.is_file();
    if exclude_args.files().any(is_stream) { shared(Path::new("-")) } else { Ok(()) }
}

fn run(Cli { command, common }: &Cli, console: &Console, world: &World) -> Outcome<(&'static str, Summary)> {
    // Rank 0 checks the arguments first, so that a mistake in them is reported once.
    world.after_leader(|| match command {
        Command::Pack(packing) => {
            let paths = packing.paths()?;
            shared(&paths.archive)?;
            mistakes::refuse_age_name(&paths.archive, "phz-mpi cannot encrypt; use plain phz")?;
            check_patterns(&packing.source_args.exclude_args)?;
            packing.options(console)?;
            paths.announce(console);
            packing.check_for_mistakes(console, common, &paths, |paths| {
                format!("phz-mpi pack {} NEW.phz", mistakes::all_quoted(paths))
            })
        }
        Command::Unpack { archive, dir, directory, unpacking } => {
            shared(archive)?;
            check_patterns(&unpacking.exclude_args)?;
            unpacking.options(console, common)?;
            match dir {
                // If the archive cannot be opened, the job reports that later.
                Some(dir) if archive.is_file() && mistakes::could_be_an_entry(archive, dir) => {
                    phz::Archive::open(archive)
                        .map_or(Ok(()), |opened| mistakes::check_directory(console, &opened, archive, dir))
                }
                None if directory.is_none() => stem_of(archive).map(drop),
                _ => Ok(()),
            }
        }
        Command::Verify { archive } => shared(archive),
    })?;
    // If the archive cannot be opened, the job reports that.
    if let Command::Unpack { archive, .. } | Command::Verify { archive } = command
        && archive.is_file()
        && let Ok(mut input) = phz::Input::open(archive)
    {
        console.remember_archive(&mut input);
    }
    let job = console.job();
    Ok(match command {
        Command::Pack(packing) => {
            let paths = packing.paths()?;
            let sources = packing.source_args.sources(&paths.sources, world.rank() == 0)?;
            let output = packing.prepare(Output::file(&paths.archive).overwrite(common.force));
            ("packed", cluster::pack(&job, world, &sources, output, &packing.options(console)?)?)
        }
        Command::Unpack { archive, dir, directory, unpacking } => {
            let directory = dir.clone().or(directory.clone()).map_or_else(|| stem_of(archive), Ok)?;
            (
                "unpacked",
                cluster::unpack(&job, world, archive, &directory, &unpacking.options(console, common)?)?,
            )
        }
        Command::Verify { archive } => ("verified", cluster::verify(&job, world, archive)?),
    })
}

/// Returns a more helpful failure than clap's `error`, if there is one.
fn explain(error: &clap::Error) -> Option<Failure> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    if arguments.iter().any(|argument| is_about_encryption(&argument.to_string_lossy())) {
        return Some(Failure::usage("phz-mpi cannot write or read an encrypted archive", "use plain phz"));
    }
    shared::help::explain_short_help(Cli::command(), error, &arguments)
}

fn main() -> ExitCode {
    let Some(world) = World::join() else { return ExitCode::from(Status::Failed as u8) };
    let is_leader = world.rank() == 0;
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) if let Some(failure) = explain(&error) => {
            return ExitCode::from(if is_leader {
                Console::new("phz-mpi", &Common::default()).fail(&failure) as u8
            } else {
                0
            });
        }
        Err(error) => {
            let _ = if is_leader { error.print() } else { Ok(()) };
            return ExitCode::from(if is_leader { error.exit_code() as u8 } else { 0 });
        }
    };
    let console = Console::new(format!("phz-mpi (rank {})", world.rank()), &cli.common).unattended();
    signals::catch();
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| run(&cli, &console, &world)));
    console.finish_messages();
    match outcome
        .unwrap_or_else(|_| Err(Failure::new(Status::Failed, "an internal error stopped the job", "")))
    {
        Ok(_) if !is_leader => ExitCode::SUCCESS,
        Ok((verb, summary)) => {
            if cli.common.verbose {
                let bytes: Vec<_> = summary.bytes_by_rank().iter().map(u64::to_string).collect();
                console.line(format_args!("bytes by rank: {}", bytes.join(" ")));
            }
            ExitCode::from(console.conclude(verb, summary.report()) as u8)
        }
        Err(failure) => {
            signals::reraise();
            // The other ranks may be waiting for this one. Exiting without finalizing MPI makes the launcher
            // signal them, which unlike `MPI_Abort` lets them clean up.
            std::process::exit(console.fail(&failure) as i32)
        }
    }
}
