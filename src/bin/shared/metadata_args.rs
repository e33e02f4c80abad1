//! The flags that give every entry one time, owner or group.

use std::path::Path;

use clap::Args;
use clap::builder::{OsStringValueParser, TypedValueParser};
use phz::front_end::accounts;
use phz::{PackOptions, Timestamp};

use super::console::Console;
use super::failure::{Failure, Outcome, shown};
use super::time::{self, TypedTime};

const HEADING: &str = "Reproducible archives";

#[derive(Args, Debug)]
pub struct MetadataArgs {
    /// Give every entry this time: @SECONDS, 2024-05-01 12:00 (UTC), now, or ./FILE
    #[arg(long, value_name = "TIME", value_parser = OsStringValueParser::new().try_map(time::parse), allow_negative_numbers = true, help_heading = HEADING)]
    mtime: Option<TypedTime>,
    /// Give every entry this owner: a number or a name
    #[arg(long, value_name = "USER", value_parser = user, help_heading = HEADING)]
    owner: Option<u32>,
    /// Give every entry this group
    #[arg(long, value_name = "GROUP", value_parser = group, help_heading = HEADING)]
    group: Option<u32>,
}

fn user(text: &str) -> Result<u32, String> {
    id(text, accounts::user_id)
}

fn group(text: &str) -> Result<u32, String> {
    id(text, accounts::group_id)
}

/// Parses an owner or group as tar does: `ID`, `+ID`, `NAME`, or `NAME:ID`. No name is stored.
fn id(text: &str, look_up: fn(&str) -> Option<u32>) -> Result<u32, String> {
    let wanted = match text.rsplit_once(':') {
        Some((name, _)) if name.parse::<u32>().is_ok() => {
            return Err("give the owner to --owner, and the group to --group".into());
        }
        Some((_, id)) => id,
        None => text,
    };
    // To the system, the highest id means none.
    let number = wanted.parse().ok().filter(|&id| id != u32::MAX);
    number
        .or_else(|| look_up(text))
        .ok_or_else(|| "expected a number, or a name that this system knows".into())
}

impl MetadataArgs {
    pub fn check_for_mistakes(&self, console: &Console) {
        if let Some(warning) = self.mtime.as_ref().and_then(|typed| typed.warning.as_ref()) {
            console.warn(warning, "write @SECONDS, or a date such as 2024-05-01");
        }
        if let Some(note) = self.mtime.as_ref().and_then(|typed| typed.note.as_ref()) {
            console.note(note);
        }
    }

    pub fn apply(&self, mut options: PackOptions) -> Outcome<PackOptions> {
        if let Some(uid) = self.owner {
            options = options.owner(uid);
        }
        if let Some(gid) = self.group {
            options = options.group(gid);
        }
        let epoch = std::env::var_os("SOURCE_DATE_EPOCH").filter(|epoch| !epoch.is_empty());
        Ok(match (&self.mtime, epoch) {
            (Some(typed), _) => options.mtime(typed.time),
            (None, Some(epoch)) => {
                let time = epoch.to_str().and_then(|text| Timestamp::new(text.trim().parse().ok()?, 0));
                let malformed = || {
                    Failure::usage(
                        format_args!(
                            "SOURCE_DATE_EPOCH: '{}' is not a whole number",
                            shown(Path::new(&epoch))
                        ),
                        "set it to seconds since 1970, or unset it",
                    )
                };
                options.clamp_mtime(time.ok_or_else(malformed)?)
            }
            (None, None) => options,
        })
    }
}
