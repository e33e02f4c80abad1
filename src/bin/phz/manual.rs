//! `phz completions` and `phz man`, generated from the argument definitions.

use std::io::Write;

use clap::{Args, CommandFactory};
use clap_mangen::roff::{Roff, roman};

use crate::Cli;
use crate::shared::failure::{Outcome, Status};
use phz::front_end::Blocking;

#[derive(Args, Debug)]
#[command(after_help = "\
Examples:
  phz completions bash > ~/.local/share/bash-completion/completions/phz")]
pub struct Completions {
    #[arg(value_enum)]
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(&self) -> Outcome {
        // The generator panics if its writer fails.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "phz", &mut script);
        Blocking(std::io::stdout()).write_all(&script)?;
        Ok(Status::Done)
    }
}

#[derive(Args, Debug)]
#[command(after_help = "\
Examples:
  phz man | man -l -")]
pub struct Man {}

/// Appends text with its line breaks and spaces preserved.
fn verbatim(page: &mut Vec<u8>, text: impl ToString) -> std::io::Result<()> {
    let mut roff = Roff::new();
    roff.control("PP", []).control("nf", []);
    text.to_string().lines().for_each(|line| _ = roff.text([roman(line)]));
    roff.control("fi", []).to_writer(page)
}

impl Man {
    /// Prints one page for all commands, where the generator would make one for each.
    pub fn run(&self) -> Outcome {
        let (mut cli, mut page) = (Cli::command().disable_help_subcommand(true), Vec::new());
        cli.build();
        let top = clap_mangen::Man::new(cli.clone());
        top.render_title(&mut page)?;
        top.render_name_section(&mut page)?;
        top.render_synopsis_section(&mut page)?;
        page.extend(b".SH DESCRIPTION\n");
        verbatim(&mut page, cli.get_after_help().cloned().unwrap_or_default())?;
        top.render_options_section(&mut page)?;
        for command in cli.get_subcommands() {
            // The options of every command are described once, above.
            let is_common = |argument: &clap::Arg| argument.is_global_set() || argument.get_id() == "help";
            let mut command = command
                .clone()
                .mut_args(|argument| if is_common(&argument) { argument.hide(true) } else { argument });
            writeln!(page, ".SH PHZ {}", command.get_name().to_uppercase())?;
            verbatim(
                &mut page,
                format_args!(
                    "{}.\n\n{}",
                    command.get_about().cloned().unwrap_or_default(),
                    command.render_usage()
                ),
            )?;
            let mut options = Vec::new();
            clap_mangen::Man::new(command.clone()).render_options_section(&mut options)?;
            page.extend(String::from_utf8_lossy(&options).replace(".SH OPTIONS\n", "").bytes());
            verbatim(&mut page, command.get_after_help().cloned().unwrap_or_default())?;
        }
        Blocking(std::io::stdout()).write_all(&page)?;
        Ok(Status::Done)
    }
}
