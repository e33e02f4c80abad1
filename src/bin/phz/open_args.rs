//! How the commands that read an archive open it, and with which keys.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::Args;
use phz::{Identities, Input, Locked};

use crate::headers::HttpArgs;
use crate::secrets::{self, Passphrase};
use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome};
use crate::shared::file_list::FileList;
use crate::shared::mistakes;
use crate::shared::options::is_called_age;
use crate::streams;

pub const HEADING: &str = "Encryption";

// The flags for opening an archive. A doc comment here would replace the command's own help.
#[derive(Args, Clone, Debug)]
pub struct OpenArgs {
    /// Decrypt with the age or SSH secret key in FILE [default: $PHZ_IDENTITY]
    #[arg(long, value_name = "FILE", help_heading = HEADING, display_order = 54)]
    pub identity: Vec<PathBuf>,
    /// Read the passphrase from FILE, and do not ask for it
    #[arg(long, value_name = "FILE", help_heading = HEADING, display_order = 53)]
    pub passphrase_file: Option<PathBuf>,
    /// Encrypt with a passphrase, asked for twice
    // Reading asks for a passphrase anyway, so only the commands that write show this flag.
    #[arg(long, hide = true, help_heading = HEADING, display_order = 52)]
    pub passphrase: bool,
    #[command(flatten)]
    pub http: HttpArgs,
    #[arg(skip)]
    cache: SecretCache,
}

/// The secrets read so far. Each file is read only when needed and only once, since it may be a pipe.
#[derive(Clone, Debug, Default)]
struct SecretCache {
    identities: OnceCell<Identities>,
    passphrase: OnceCell<Passphrase>,
    has_needed_passphrase: Arc<AtomicBool>,
}

impl OpenArgs {
    /// Opens an archive, and decrypts it if it is encrypted.
    pub fn archive(&self, console: &Console, path: &Path) -> Outcome<Input<'static>> {
        let mut input = self.archive_without_warnings(path)?;
        let seems_encrypted = is_called_age(path) || !self.identity.is_empty();
        if seems_encrypted && !input.is_encrypted()? {
            let name =
                if streams::is_pipe(path) { "standard input".into() } else { mistakes::archive_quoted(path) };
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
        console.remember_archive(&mut input);
        Ok(input)
    }

    pub fn archive_without_warnings(&self, path: &Path) -> Outcome<Input<'static>> {
        FileList::check_stdin(self.secret_files().chain([path]))?;
        let mut input = streams::archive_input(path, &self.http.url_options()?)?;
        if !input.is_encrypted()? {
            return Ok(input);
        }
        if self.cache.identities.get().is_none() {
            _ = self.cache.identities.set(self.read_identities()?);
        }
        Ok(input.decrypt(self.identities().expect("they are set"))?)
    }

    /// Returns the identities, if an encrypted archive has caused them to be read.
    pub fn identities(&self) -> Option<&Identities> {
        self.cache.identities.get()
    }

    pub fn has_needed_passphrase(&self) -> bool {
        self.cache.has_needed_passphrase.load(Ordering::Relaxed)
    }

    pub fn secret_files(&self) -> impl Iterator<Item = &Path> {
        self.identity.iter().chain(&self.passphrase_file).map(PathBuf::as_path)
    }

    /// Returns the files that open the user's archives: those named by flags, and the default identity.
    pub fn secrets_in_use(&self) -> Vec<PathBuf> {
        self.secret_files()
            .map(PathBuf::from)
            .chain(std::env::var_os("PHZ_IDENTITY").map(PathBuf::from))
            .collect()
    }

    pub fn passphrase_in_file(&self) -> Outcome<Option<&Passphrase>> {
        if let (Some(file), None) = (&self.passphrase_file, self.cache.passphrase.get()) {
            _ = self.cache.passphrase.set(secrets::read_file(file)?);
        }
        Ok(self.cache.passphrase.get())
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
            (self.passphrase_in_file()?.cloned(), self.cache.has_needed_passphrase.clone());
        Ok(identities.ask(move |locked| {
            let answer = match locked {
                Locked::Archive(name) => {
                    is_needed.store(true, Ordering::Relaxed);
                    in_file.clone().or_else(|| secrets::ask(&format!("Passphrase of {name}")))
                }
                // A key's passphrase never comes from `--passphrase-file`. A command that writes would
                // encrypt with it, and shut the other recipients out.
                Locked::Keys(name) => secrets::ask(&format!("Passphrase of the key {name}")),
                _ => None,
            };
            answer.map(|passphrase| passphrase.0)
        }))
    }
}

/// Maps `-` to `/dev/stdin`, since the library takes only real paths.
pub fn key_file(path: &Path) -> &Path {
    if streams::is_pipe(path) { Path::new("/dev/stdin") } else { path }
}
