//! Passphrases from the terminal or a file, and secrets where they must not be.

use std::ffi::OsString;
use std::io::{self, Read};
use std::path::Path;
use std::{fmt, fs};

use crate::shared::failure::{Failure, Outcome, Status};
use crate::shared::file_list::FileList;
use crate::shared::options::{has_scheme, is_called_age, is_called_phz};

const MAX_FILE_LEN: usize = 64 << 10;
/// Shorter than any secret key, and longer than a word about one.
const MIN_KEY_LEN: usize = 64;

#[derive(Clone)]
pub struct Passphrase(pub String);

impl fmt::Debug for Passphrase {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Passphrase")
    }
}

/// Call before anything is parsed, since a complaint about an argument would quote it.
pub fn check_arguments(arguments: &[OsString]) -> Outcome<()> {
    check_after_passphrase(arguments)?;
    for argument in arguments.iter().map(|argument| argument.to_string_lossy()) {
        let has_key = |mark| argument.find(mark).is_some_and(|at| argument.len() - at > MIN_KEY_LEN);
        let is_pem = argument.contains("PRIVATE KEY-----\n") || argument.contains("PRIVATE KEY-----\r\n");
        if has_key("AGE-SECRET-KEY-") || is_pem {
            let hint = "--identity takes the name of its file; --recipient takes the public key, which `age-keygen -y FILE` prints";
            return Err(Failure::usage(
                "a secret key is never an argument, where other users can see it",
                hint,
            ));
        }
    }
    Ok(())
}

/// To gpg, the word after `--passphrase` is the passphrase. Here it would be taken for the name of a file.
fn check_after_passphrase(arguments: &[OsString]) -> Outcome<()> {
    let is_no_secret = |word: &Path| {
        word.as_os_str().as_encoded_bytes().starts_with(b"-")
            || word.exists()
            || has_scheme(word)
            || is_called_age(word)
            || is_called_phz(word)
    };
    let mut words = arguments.iter().take_while(|word| *word != "--").peekable();
    while let Some(word) = words.next() {
        if word.as_encoded_bytes().starts_with(b"--passphrase=")
            || word == "--passphrase" && words.peek().is_some_and(|next| !is_no_secret(next.as_ref()))
        {
            return Err(Failure::usage(
                "a passphrase is never an argument, where other users can see it",
                "the word after --passphrase names no file; put the flag last to be asked, or use --passphrase-file FILE",
            ));
        }
    }
    Ok(())
}

/// Asks on the process's terminal, whatever the standard streams are. `None` if there is none, or no answer.
pub fn ask(question: &str) -> Option<Passphrase> {
    rpassword::prompt_password(format!("{question}: ")).ok().map(Passphrase)
}

pub fn ask_twice() -> Outcome<Passphrase> {
    let ask = |question| {
        ask(question).ok_or_else(|| {
            Failure::new(
                Status::Failed,
                "no passphrase was typed",
                "without a terminal, use --passphrase-file",
            )
        })
    };
    let passphrase = ask("New passphrase")?;
    if !passphrase.0.is_empty() && passphrase.0 != ask("The same again")?.0 {
        return Err(Failure::new(Status::Failed, "the passphrases differ; nothing was written", "try again"));
    }
    Ok(passphrase)
}

/// No message names the file, in case the passphrase was typed in its place.
pub fn read_file(path: &Path) -> Outcome<Passphrase> {
    let mut bytes = Vec::new();
    let mut read = |file: &mut dyn Read| file.take(MAX_FILE_LEN as u64 + 1).read_to_end(&mut bytes);
    let outcome = match FileList::is_stdin(path) {
        true => read(&mut io::stdin()),
        false => fs::File::open(path).and_then(|mut file| read(&mut file)),
    };
    if let Err(error) = outcome {
        let what = format_args!("--passphrase-file: cannot read it: {error}");
        return Err(Failure::new(
            Status::Failed,
            what,
            "name a file that has the passphrase as its one line",
        ));
    }
    let line =
        str::from_utf8(&bytes).map(|text| text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']));
    let what = match line {
        _ if bytes.len() > MAX_FILE_LEN => "is too long",
        Err(_) => "is not UTF-8 text",
        Ok("") => "is empty",
        Ok(line) if line.contains('\n') => "has several lines",
        Ok(line) if line.contains('\0') => "is not UTF-8 text",
        Ok(line) => return Ok(Passphrase(line.to_owned())),
    };
    Err(Failure::usage(
        format_args!("--passphrase-file: the file {what}"),
        "it must have the passphrase as its one line",
    ))
}
