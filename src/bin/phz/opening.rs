//! How the commands that read an archive open it, and with which keys.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::Args;
use phz::{Identities, Input, Locked};

use crate::headers::Fetching;
use crate::secrets::{self, Passphrase};
use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome};
use crate::shared::file_list::FileList;
use crate::shared::options::is_called_age;
use crate::shared::slips;
use crate::streams;

pub const HEADING: &str = "Encryption";

// A doc comment would replace the command's own help.
#[derive(Args, Clone, Debug)]
pub struct Opening {
    /// Decrypt with the age or SSH secret key in FILE [default: $PHZ_IDENTITY]
    #[arg(long, value_name = "FILE", help_heading = HEADING, display_order = 54)]
    pub identity: Vec<PathBuf>,
    /// Read the passphrase from FILE, and do not ask for it
    #[arg(long, value_name = "FILE", help_heading = HEADING, display_order = 53)]
    pub passphrase_file: Option<PathBuf>,
    /// Encrypt with a passphrase, asked for twice
    // To read, it is asked for anyway, so only the commands that write show this.
    #[arg(long, hide = true, help_heading = HEADING, display_order = 52)]
    pub passphrase: bool,
    #[command(flatten)]
    pub fetching: Fetching,
    #[arg(skip)]
    kept: Kept,
}

/// Each file of secrets is read once, and only if it is needed. It may be a pipe.
#[derive(Clone, Debug, Default)]
struct Kept {
    identities: OnceCell<Identities>,
    passphrase: OnceCell<Passphrase>,
    has_needed_passphrase: Arc<AtomicBool>,
}

impl Opening {
    /// Decrypted, if it is encrypted.
    pub fn archive(&self, console: &Console, path: &Path) -> Outcome<Input<'static>> {
        let mut input = self.archive_unremarked(path)?;
        let seems_encrypted = is_called_age(path) || !self.identity.is_empty();
        if seems_encrypted && !input.is_encrypted()? {
            let name =
                if streams::is_pipe(path) { "standard input".into() } else { slips::archive_typed(path) };
            console.warn(
                format_args!("{name}: is not encrypted, so no key is used"),
                "if it should be, it has been damaged or replaced",
            );
        }
        if let Some(identities) = self.identities()
            && input.is_encrypted()?
        {
            for warning in identities.warnings() {
                console.warn(&warning, warning.hint().unwrap_or_default());
            }
        }
        Ok(input)
    }

    pub fn archive_unremarked(&self, path: &Path) -> Outcome<Input<'static>> {
        FileList::check_stdin(self.secret_files().chain([path]))?;
        let mut input = streams::archive_input(path, &self.fetching.url_options()?)?;
        if !input.is_encrypted()? {
            return Ok(input);
        }
        if self.kept.identities.get().is_none() {
            _ = self.kept.identities.set(self.read_identities()?);
        }
        Ok(input.decrypt(self.identities().expect("they are set"))?)
    }

    /// Those that an archive has needed.
    pub fn identities(&self) -> Option<&Identities> {
        self.kept.identities.get()
    }

    pub fn has_needed_passphrase(&self) -> bool {
        self.kept.has_needed_passphrase.load(Ordering::Relaxed)
    }

    pub fn secret_files(&self) -> impl Iterator<Item = &Path> {
        self.identity.iter().chain(&self.passphrase_file).map(PathBuf::as_path)
    }

    pub fn passphrase_in_file(&self) -> Outcome<Option<&Passphrase>> {
        if let (Some(file), None) = (&self.passphrase_file, self.kept.passphrase.get()) {
            _ = self.kept.passphrase.set(secrets::read_file(file)?);
        }
        Ok(self.kept.passphrase.get())
    }

    fn read_identities(&self) -> Outcome<Identities> {
        let mut identities = Identities::new();
        for file in &self.identity {
            identities = identities.file(key_file(file))?;
        }
        if let Some(file) =
            std::env::var_os("PHZ_IDENTITY").filter(|file| !file.is_empty() && self.identity.is_empty())
        {
            identities = identities.file(file).map_err(|error| {
                let failure = Failure::from(error);
                Failure { message: format!("PHZ_IDENTITY: {}", failure.message), ..failure }
            })?;
        }
        let (in_file, is_needed) =
            (self.passphrase_in_file()?.cloned(), self.kept.has_needed_passphrase.clone());
        Ok(identities.ask(move |locked| {
            let answer = match locked {
                Locked::Archive(name) => {
                    is_needed.store(true, Ordering::Relaxed);
                    in_file.clone().or_else(|| secrets::ask(&format!("Passphrase of {name}")))
                }
                // Not from the file. A command that writes would encrypt with it, and shut the other recipients out.
                Locked::Keys(name) => secrets::ask(&format!("Passphrase of the key {name}")),
                _ => None,
            };
            answer.map(|passphrase| passphrase.0)
        }))
    }
}

/// The library knows no `-`.
pub fn key_file(path: &Path) -> &Path {
    if streams::is_pipe(path) { Path::new("/dev/stdin") } else { path }
}
