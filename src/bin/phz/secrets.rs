//! Reading passphrases from the terminal or a file, and refusing secrets on the command line.

use std::ffi::OsString;
use std::io::{self, Read};
use std::path::Path;
use std::{fmt, fs};

use phz::front_end::terminal;

use crate::shared::console::Console;
use crate::shared::failure::{Failure, Outcome, Status};
use crate::shared::file_list::{self, FileList};
use crate::shared::options::{has_scheme, is_called_age, is_called_phz};

const MAX_FILE_LEN: usize = 64 << 10;
/// A length that is shorter than any secret key, and longer than a mere mention of one.
const MIN_KEY_LEN: usize = 64;

#[derive(Clone)]
pub struct Passphrase(pub String);

impl fmt::Debug for Passphrase {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Passphrase")
    }
}

/// Refuses secrets among the arguments. Call it before parsing, since a parse error would quote the argument.
pub fn check_arguments(arguments: &[OsString]) -> Outcome<()> {
    check_after_passphrase(arguments)?;
    for argument in arguments.iter().map(|argument| argument.to_string_lossy()) {
        let has_key = |mark| argument.find(mark).is_some_and(|at| argument.len() - at > MIN_KEY_LEN);
        let is_pem = argument.contains("PRIVATE KEY-----\n") || argument.contains("PRIVATE KEY-----\r\n");
        if has_key("AGE-SECRET-KEY-") || has_key("PRIVATE KEY-----") || is_pem {
            let hint = "--identity takes the name of its file; --recipient takes the public key, which `age-keygen -y FILE` prints";
            return Err(Failure::usage(
                "a secret key is never an argument, where other users can see it",
                hint,
            ));
        }
    }
    Ok(())
}

/// Refuses a passphrase after `--passphrase`, which is where gpg takes one. Here it would be taken for a file
/// name.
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
    let typed = terminal::read_without_echo(&format!("{question}: ")).ok()?;
    Some(Passphrase(with_replacements(&typed)))
}

/// Decodes invalid UTF-8 as phz 1.1 did, since some archives have such a passphrase. Each bad sequence, whose
/// length is taken from its first byte, becomes one replacement character.
fn with_replacements(mut typed: &[u8]) -> String {
    let mut text = String::new();
    while let Some(first) = typed.first() {
        let len = match first {
            0xc2..=0xdf => 2,
            0xe0..=0xef => 3,
            0xf0..=0xf4 => 4,
            _ => 1,
        };
        let (sequence, rest) = typed.split_at(len.min(typed.len()));
        text.push_str(str::from_utf8(sequence).unwrap_or("\u{fffd}"));
        typed = rest;
    }
    text
}

pub fn ask_twice(console: &Console) -> Outcome<Passphrase> {
    let failed = |what: &str, hint| Failure::new(Status::Failed, what, hint);
    let ask = |prompt| {
        let typed = terminal::read_without_echo(prompt);
        typed.map_err(|_| failed("no passphrase was typed", "without a terminal, use --passphrase-file"))
    };
    let typed = ask("New passphrase: ")?;
    if typed.len() >= terminal::MAX_LINE_LEN {
        return Err(failed("the passphrase is longer than a terminal takes", "use --passphrase-file"));
    }
    let passphrase = String::from_utf8(typed)
        .map_err(|_| failed("what was typed is not UTF-8", "set the terminal to UTF-8, or keep to ASCII"))?;
    if !passphrase.is_empty() && passphrase.as_bytes() != ask("The same again: ")? {
        return Err(failed("the passphrases differ; nothing was written", "try again"));
    }
    if passphrase.contains(|letter: char| letter.is_control() && letter != '\t') {
        console.warn(
            "the passphrase has a control key in it, such as an arrow key or Esc",
            "the same keys will be needed to open the archive",
        );
    }
    Ok(Passphrase(passphrase))
}

/// Reads a passphrase file. No message names the file, in case the passphrase was typed in its place.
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
    let is_too_long = bytes.len() > MAX_FILE_LEN;
    let text = file_list::decode(bytes).and_then(|text| String::from_utf8(text).ok());
    let what =
        match text.as_ref().map(|text| text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n'])) {
            _ if is_too_long => "is too long",
            None => "is not UTF-8 text",
            Some("") => "is empty",
            Some(line) if line.contains('\0') => "is not UTF-8 text",
            Some(line) if line.contains('\n') => "has several lines",
            Some(line) => return Ok(Passphrase(line.to_owned())),
        };
    Err(Failure::usage(
        format_args!("--passphrase-file: the file {what}"),
        "it must have the passphrase as its one line",
    ))
}
