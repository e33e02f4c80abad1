//! Whether the commands that write an archive encrypt it, and for whom.

use std::path::{Path, PathBuf};

use clap::Args;
use phz::{EntryPath, Identities, Input, Job, Metadata, Output, PackOptions, Recipients, Revision};

use crate::open_args::{self, HEADING, OpenArgs};
use crate::secrets;
use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome, shown};
use crate::shared::file_list::FileList;
use crate::shared::mistakes;
use crate::shared::options::{Common, is_called_age, is_stream};

// The flags for encrypting an output. A doc comment here would replace the command's own help.
#[derive(Args, Debug)]
#[command(mut_arg("passphrase", |passphrase| passphrase.hide(false)))]
pub struct EncryptionArgs {
    /// Encrypt to this age or SSH public key; may be repeated
    #[arg(long, value_name = "KEY", help_heading = HEADING, display_order = 50)]
    recipient: Vec<String>,
    /// Encrypt to the public keys in FILE, one on each line
    #[arg(long, value_name = "FILE", help_heading = HEADING, display_order = 51)]
    recipients_file: Vec<PathBuf>,
    /// Write a plain file, though the input is encrypted
    #[arg(long, conflicts_with_all = ["recipient", "recipients_file"], help_heading = HEADING, display_order = 55)]
    no_encrypt: bool,
    #[command(flatten)]
    pub open_args: OpenArgs,
}

impl EncryptionArgs {
    fn has_keys(&self) -> bool {
        !self.recipient.is_empty() || !self.recipients_file.is_empty()
    }

    fn has_passphrase(&self) -> bool {
        self.open_args.passphrase || self.open_args.passphrase_file.is_some()
    }

    /// Whether the output is encrypted. With recipients or `--no-encrypt`, a passphrase applies only to the
    /// input.
    pub fn encrypts(&self) -> bool {
        self.has_keys() || self.has_passphrase() && !self.no_encrypt
    }

    /// Adds `.age` to a default output name if the output is encrypted.
    pub fn default_name(&self, plain: PathBuf) -> PathBuf {
        if self.encrypts() { plain.with_added_extension("age") } else { plain }
    }

    /// Checks the key files and the output's name. Call before anything is read. `inputs` are the other
    /// arguments that may be standard input.
    pub fn check<'a>(&'a self, output: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Outcome<()> {
        let files = || self.open_args.secret_files().chain(self.recipients_file.iter().map(PathBuf::as_path));
        let inputs: Vec<_> = inputs.into_iter().collect();
        FileList::check_stdin(files().chain(inputs.iter().copied()))?;
        files().try_for_each(|file| mistakes::refuse_same_file(file, output))?;
        if self.encrypts() {
            return Ok(());
        }
        let hint = if self.no_encrypt {
            "choose another name for the plain file; update and remove take it with -o"
        } else if inputs.into_iter().any(is_called_age) {
            "an age file does not record its recipients: name them all with --recipient or --recipients-file, or use --passphrase"
        } else {
            "add --recipient, --recipients-file or --passphrase, or choose another name"
        };
        mistakes::refuse_age_name(output, hint)
    }

    /// Asks before a plain archive replaces an encrypted one. Rerunning a job without its recipients would
    /// expose secrets.
    pub fn check_replacing(&self, console: &Console, common: &Common, output: &Path) -> Outcome<()> {
        if !common.force || self.encrypts() || self.no_encrypt || is_stream(output) || !output.is_file() {
            return Ok(());
        }
        if !Input::open(output).and_then(|mut old| old.is_encrypted()).unwrap_or(false) {
            return Ok(());
        }
        console.confirm(
            format_args!("{}: is encrypted, and --force replaces it with a plain archive", shown(output)),
            "add --recipient, --recipients-file or --passphrase, or say --no-encrypt",
        )
    }

    /// Refuses `--identity` in a command that reads no archive. `age -e` accepts an identity as a way to name
    /// a recipient.
    pub fn refuse_identity(&self) -> Outcome<()> {
        if self.open_args.identity.is_empty() {
            return Ok(());
        }
        let hint = "to encrypt, give --recipient the public key, which `age-keygen -y FILE` prints";
        Err(Failure::usage("--identity decrypts, and no archive is read here", hint))
    }

    /// Decides how the output is encrypted. Call it once the input is open and before signals are caught,
    /// since it may ask for a passphrase.
    pub fn resolve(&self, console: &Console) -> Outcome<Encryption> {
        // If both passphrase flags are given, the file's is the input's and the typed one is the new one.
        let is_only_the_inputs = self.open_args.has_needed_passphrase()
            && !(self.open_args.passphrase && self.open_args.passphrase_file.is_some());
        if self.has_passphrase() && (self.has_keys() || self.no_encrypt) && !is_only_the_inputs {
            let (other, hint) = match self.no_encrypt {
                true => ("--no-encrypt", "drop one of the two"),
                false => ("recipients", "age encrypts either with a passphrase or to keys; choose one"),
            };
            return Err(Failure::usage(format_args!("a passphrase cannot be combined with {other}"), hint));
        }
        let recipients = if self.has_keys() {
            self.keys(console)?
        } else if !self.encrypts() {
            return Ok(if self.no_encrypt { Encryption::Plain } else { Encryption::Unspecified });
        } else if let (false, Some(passphrase)) =
            (self.open_args.passphrase, self.open_args.passphrase_in_file()?)
        {
            if self.open_args.identities().is_some() && !self.open_args.has_needed_passphrase() {
                console.confirm(
                    "a key opened the input, but only the passphrase will open what is written",
                    "--passphrase-file does not unlock keys; to encrypt to keys, use --recipient",
                )?;
            }
            Recipients::passphrase(&passphrase.0)?
        } else {
            Recipients::passphrase(&secrets::ask_twice(console)?.0)?
        };
        Ok(Encryption::For(recipients))
    }

    /// Like [`resolve`](Self::resolve), for an archive that is replaced. Naming only a new recipient is a
    /// likely mistake, which would shut the user out of the only copy.
    pub fn resolve_in_place(&self, console: &Console, archive: &Path) -> Outcome<Encryption> {
        let resolved = self.resolve(console)?;
        if let (Encryption::For(recipients), Some(identities)) = (&resolved, self.open_args.identities())
            && self.has_keys()
            && !self.open_args.has_needed_passphrase()
            && !can_open(identities, recipients)?
        {
            console.confirm(
                format_args!("{}: the key that opened it is not among the new recipients", shown(archive)),
                "the old recipients are not kept; name each one who is to go on reading it",
            )?;
        }
        Ok(resolved)
    }

    fn keys(&self, console: &Console) -> Outcome<Recipients> {
        let mut recipients = Recipients::new();
        for (number, key) in (1..).zip(&self.recipient) {
            recipients = recipients.key(key).map_err(|error| {
                let failure = Failure::from(error);
                let which =
                    if self.recipient.len() > 1 { format!(" number {number}") } else { String::new() };
                Failure { message: format!("--recipient{which}: {}", failure.message), ..failure }
            })?;
        }
        for file in &self.recipients_file {
            recipients = recipients.file(open_args::key_file(file))?;
        }
        for warning in recipients.warnings() {
            console.warn(warning, warning.hint().unwrap_or_default());
        }
        Ok(recipients)
    }
}

/// Whether `identities` can decrypt what is encrypted to `recipients`. It tries a small archive, which works
/// for every kind of key, and never prompts for a locked key.
fn can_open(identities: &Identities, recipients: &Recipients) -> Outcome<bool> {
    let mut file = Vec::new();
    let (content, output) = (Input::stream(std::io::empty()), Output::stream(&mut file).encrypt(recipients));
    let (name, metadata) = (EntryPath::new("trial")?, Metadata::new(0o600));
    Job::new().threads(1).compress_stream(content, name, metadata, output, &PackOptions::new())?;
    Ok(Input::random_access(file)?.decrypt(&identities.clone().ask(|_| None)).is_ok())
}

/// The encryption that the flags ask for.
pub enum Encryption {
    Unspecified,
    Plain,
    For(Recipients),
}

impl Encryption {
    pub fn output<'a>(&self, output: Output<'a>) -> Output<'a> {
        match self {
            Encryption::Unspecified => output,
            Encryption::Plain => output.unencrypted(),
            Encryption::For(recipients) => output.encrypt(recipients),
        }
    }

    pub fn revision<'a>(&self, revision: Revision<'a>) -> Revision<'a> {
        match self {
            Encryption::Unspecified => revision,
            Encryption::Plain => revision.unencrypted(),
            Encryption::For(recipients) => revision.encrypt(recipients),
        }
    }
}
