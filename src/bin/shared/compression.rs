//! The flags that choose how to compress.

use std::ops::RangeInclusive;

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, ValueEnum};
use phz::{Method, PackOptions};

use super::failure::{Failure, Outcome};
use super::values;

const HEADING: &str = "Compression";
const LZ_LEVELS: RangeInclusive<u8> = 0..=9;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum MethodName {
    /// Fastest; about 60% on text
    Huffman,
    /// Small and fast; 12 to 17% on source code
    Lz,
    /// Runs of one byte only
    Rle,
    /// No compression
    Store,
    /// Slower than lz; a little smaller at its highest levels
    Zstd,
}

#[derive(Args, Clone, Debug)]
pub struct CompressionArgs {
    /// Compress to about the size of tar.zst: --method lz
    #[arg(short = 'z')]
    lz: bool,
    /// How to compress [default: huffman]
    #[arg(long, value_enum, ignore_case = true, help_heading = HEADING)]
    method: Option<MethodName>,
    /// The quickest lz, which is about a tenth larger: -z --level 0
    #[arg(long, conflicts_with_all = ["level", "best"], conflicts_with_all = DIGITS, help_heading = HEADING)]
    fast: bool,
    /// The smallest lz, which packs slowly but unpacks as fast: -z --level 9
    #[arg(long, conflicts_with = "level", conflicts_with_all = DIGITS, help_heading = HEADING)]
    best: bool,
    /// 0 to 9 for lz, where 1 is the default; 1 to 22 for zstd. Alone, it is for the archive's own method, or else zstd. -1 to -9 are short for it
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(0..=22), help_heading = HEADING)]
    level: Option<u8>,
    #[command(flatten)]
    digits: Digits,
    /// For lz, 4K to 4M: 8K for random reads, large for size. For zstd, from 64K
    #[arg(long, value_name = "SIZE", value_parser = values::block_size, help_heading = HEADING)]
    block_size: Option<usize>,
    /// Store equal data once, and compress the versions of a file together. Damage then costs every copy
    #[arg(long, overrides_with = "no_dedup", help_heading = HEADING)]
    pub dedup: bool,
    /// Store every copy, even if the archive that is rewritten has --dedup
    #[arg(long, overrides_with = "dedup", help_heading = HEADING)]
    no_dedup: bool,
    /// Add this much parity, such as 5%, with which `phz repair` undoes about as much damage, counted in pieces of 4K; 0 for none
    #[arg(long, value_name = "PERCENT", value_parser = values::percent, help_heading = HEADING)]
    parity: Option<u8>,
}

impl CompressionArgs {
    /// The level that was given, if `--fast` and `--best` stand for the ends of `levels`.
    pub fn level_among(&self, levels: RangeInclusive<u8>) -> Outcome<Option<u8>> {
        match self.digits.0[..] {
            [] if self.fast => Ok(Some(*levels.start())),
            [] if self.best => Ok(Some(*levels.end())),
            [] => Ok(self.level),
            [level] => Ok(Some(level)),
            // zstd's -19 would otherwise pass for -1 and -9.
            _ => {
                Err(Failure::usage("only one of -1 to -9 may be given", "for a higher level, use --level N"))
            }
        }
    }

    fn level(&self) -> Outcome<Option<u8>> {
        self.level_among(LZ_LEVELS)
    }

    /// The flag that stands for `--method lz`, if one was given.
    fn lz_flag(&self) -> Option<&'static str> {
        let flags = [(self.lz, "-z"), (self.fast, "--fast"), (self.best, "--best")];
        flags.into_iter().find_map(|(is_given, flag)| is_given.then_some(flag))
    }

    /// Whether a flag was given that applies only to phz output, which is any but the level.
    pub fn is_for_phz(&self) -> bool {
        self.lz
            || self.method.is_some()
            || self.block_size.is_some()
            || self.dedup
            || self.parity.is_some_and(|percent| percent > 0)
    }

    fn name(&self) -> Outcome<Option<MethodName>> {
        match (self.lz_flag(), self.method) {
            (Some(_), None | Some(MethodName::Lz)) => Ok(Some(MethodName::Lz)),
            (Some(flag), Some(_)) => {
                Err(Failure::usage(format!("{flag} means --method lz"), &format!("drop {flag} or --method")))
            }
            (None, name) => Ok(name),
        }
    }

    /// Returns options with only the given settings, so that a rewritten archive keeps the rest.
    pub fn options_for_rewriting(&self) -> Outcome<PackOptions> {
        let options = match self.dedup || self.no_dedup {
            true => PackOptions::new().dedup(self.dedup),
            false => PackOptions::new(),
        };
        let options = match self.parity {
            Some(percent) => options.parity(percent),
            None => options,
        };
        let options = match (self.name()?, self.level()?) {
            (None, None) => options,
            (None, Some(level)) => options.level(level),
            (Some(MethodName::Lz), None) => options.method_keeping_level(Method::Lz(1)),
            (Some(MethodName::Lz), Some(level)) if LZ_LEVELS.contains(&level) => {
                options.method(Method::Lz(level))
            }
            (Some(MethodName::Lz), Some(_)) => {
                return Err(Failure::usage(
                    "the lz method has levels 0 to 9",
                    "for higher ones, use --method zstd",
                ));
            }
            (Some(MethodName::Zstd), None) => options.method_keeping_level(Method::Zstd(3)),
            (Some(MethodName::Zstd), Some(level)) => options.method(Method::Zstd(level)),
            (Some(_), Some(_)) => {
                return Err(Failure::usage(
                    "only the lz and zstd methods have levels",
                    "drop --level or --method",
                ));
            }
            (Some(_), None) if self.block_size.is_some() => return Err(no_block_size()),
            (Some(MethodName::Rle), None) => options.method(Method::Rle),
            (Some(MethodName::Store), None) => options.method(Method::Store),
            (Some(MethodName::Huffman), None) => options.method(Method::Huffman),
        };
        Ok(match self.block_size {
            Some(bytes) => options.block_size(bytes),
            None => options,
        })
    }

    pub fn options(&self) -> Outcome<PackOptions> {
        // To zip, -0 means no compression, so it is not taken to choose lz.
        if self.level()? == Some(0) && self.name()? != Some(MethodName::Lz) {
            let hint =
                "use -z --fast for the quickest, or --method store for a phz archive without compression";
            return Err(Failure::usage("only the lz method has a level 0", hint));
        }
        if self.block_size.is_some() && self.name()?.is_none() && self.level()?.is_none() {
            return Err(no_block_size());
        }
        self.options_for_rewriting()
    }
}

fn no_block_size() -> Failure {
    Failure::usage("only the lz and zstd methods take a block size", "use -z, or drop --block-size")
}

/// The flags `-0` to `-9`, each as often as it was given.
#[derive(Clone, Debug)]
struct Digits(Vec<u8>);

const DIGITS: [&str; 10] = ["0", "1", "2", "3", "4", "5", "6", "7", "8", "9"];

impl Args for Digits {
    fn augment_args(command: Command) -> Command {
        let flag = |(digit, id)| {
            Arg::new(id).short(digit).action(ArgAction::Count).hide(true).conflicts_with("level")
        };
        command.args(('0'..='9').zip(DIGITS).map(flag))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Digits::augment_args(command)
    }
}

impl FromArgMatches for Digits {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Digits, clap::Error> {
        let given = |(digit, id)| std::iter::repeat_n(digit, matches.get_count(id).into());
        Ok(Digits((0..=9).zip(DIGITS).flat_map(given).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Digits::from_arg_matches(matches).map(|digits| *self = digits)
    }
}
