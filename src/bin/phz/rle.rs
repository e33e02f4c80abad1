//! `phz rle`

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use phz::{Output, RleFormat};

use crate::headers::HttpArgs;
use crate::shared::console::Console;
use crate::shared::failure::{Outcome, Status};
use crate::streams;

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Direction {
    Encode,
    Decode,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Format {
    /// The byte, then a one-byte count
    Nyuenc,
    /// A four-byte little-endian count, then the byte
    Pzip,
}

#[derive(Args, Debug)]
#[command(after_help = "\
Examples:
  phz rle encode --format nyuenc a.txt b.txt > ab.enc
  phz rle decode --format nyuenc ab.enc")]
pub struct Rle {
    #[arg(value_enum)]
    direction: Direction,
    /// The layout of the records
    #[arg(long, value_enum, ignore_case = true)]
    format: Format,
    /// The inputs, taken as one stream; - is standard input
    #[arg(value_name = "FILE", default_value = "-")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    http: HttpArgs,
}

impl Rle {
    pub fn run(&self, console: &Console) -> Outcome {
        streams::hide_bar_unless_redirected(console);
        let format = match self.format {
            Format::Nyuenc => RleFormat::Nyuenc,
            Format::Pzip => RleFormat::Pzip,
        };
        let url_options = self.http.url_options()?;
        let inputs = self.files.iter().map(|file| streams::data_input(file, &url_options));
        match self.direction {
            Direction::Encode => console.job().rle_encode(format, inputs, Output::stdout())?,
            Direction::Decode => console.job().rle_decode(format, inputs, Output::stdout())?,
        };
        Ok(Status::Done)
    }
}
