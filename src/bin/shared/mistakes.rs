//! Command lines that are valid, but probably not what was meant.

use std::ffi::OsStr;
use std::io::Read;
use std::path::Path;

use phz::{Archive, EntryKind};

use super::console::Console;
use super::failure::{Failure, Outcome, shown};
use super::options::{Common, has_scheme, is_called_age, is_stream, stem_of, without_age};

/// The endings of other formats' names.
const OTHER_FORMATS: [&str; 19] = [
    "7z", "br", "bz2", "cpio", "gpg", "gz", "jar", "lz", "lz4", "lzma", "rar", "sqsh", "tbz2", "tgz", "txz",
    "tzst", "xz", "zip", "zst",
];

/// What a command writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Phz,
    Tar,
    /// The content of one file.
    Plain,
}

impl Format {
    fn of_start(start: &[u8]) -> Format {
        match start {
            _ if start.starts_with(b"\x89PHZ") => Format::Phz,
            _ if start.get(257..262) == Some(b"ustar") => Format::Tar,
            _ => Format::Plain,
        }
    }

    fn extension(self) -> Option<&'static str> {
        match self {
            Format::Phz => Some("phz"),
            Format::Tar => Some("tar"),
            Format::Plain => None,
        }
    }
}

/// Quotes a word as it would be typed in a shell.
pub fn quoted(word: impl AsRef<OsStr>) -> String {
    phz::front_end::quoted(shown(Path::new(&word)))
}

/// Quotes several words, or only the first and last of many.
pub fn all_quoted(words: &[impl AsRef<OsStr>]) -> String {
    match words {
        [first, _, _, _, _, .., last] => format!("{} ... {}", quoted(first), quoted(last)),
        few => few.iter().map(quoted).collect::<Vec<_>>().join(" "),
    }
}

/// Checks the name of a file to be written. `meant` is the command that was probably meant if the
/// file was not to be the output at all, as when `*` puts it last.
pub fn check_output(
    console: &Console,
    common: &Common,
    path: &Path,
    format: Format,
    meant: impl FnOnce() -> String,
) -> Outcome<()> {
    if is_stream(path) {
        return Ok(());
    }
    let extension = ending_of(path);
    if common.force && holds_something_else(path, extension.as_deref(), format) {
        let what = match format {
            Format::Phz if is_called_age(path) => "may not be a phz archive",
            Format::Phz => "is not a phz archive",
            Format::Tar => "is not a tar file",
            Format::Plain => "is a phz archive",
        };
        let hint = format!("the last argument is the file to write; did you mean `{}`?", meant());
        return console.confirm(format_args!("{}: {what}, and --force replaces it", shown(path)), &hint);
    }
    check_ending(console, common, path, format);
    Ok(())
}

/// Returns the extension in lower case, ignoring a final `.age`.
fn ending_of(path: &Path) -> Option<String> {
    without_age(path).extension().and_then(OsStr::to_str).map(str::to_ascii_lowercase)
}

/// Fails if an output that will not be encrypted is named `*.age`.
pub fn refuse_age_name(output: &Path, hint: &str) -> Outcome<()> {
    if !is_called_age(output) {
        return Ok(());
    }
    Err(Failure::usage(
        format_args!(
            "{}: is named like an encrypted file, but would be written plain",
            archive_quoted(output)
        ),
        hint,
    ))
}

/// Warns if an output that will be encrypted is a file that is not named `*.age`.
#[allow(dead_code)] // `phz-mpi` cannot encrypt.
pub fn warn_of_plain_name(console: &Console, output: &Path, hint: &str) {
    if !is_called_age(output) && !is_stream(output) {
        console.warn(format_args!("{}: will be encrypted, whatever its name says", shown(output)), hint);
    }
}

/// Warns of an output that is named for another format.
pub fn check_ending(console: &Console, common: &Common, path: &Path, format: Format) {
    let extension = ending_of(path);
    if let (Some(own), Some(given)) = (format.extension(), extension.as_deref())
        && !is_stream(path)
        && given != own
        && (["phz", "tar"].contains(&given) || OTHER_FORMATS.contains(&given))
        && (common.force || !path.exists())
    {
        let (what, hint) = match format {
            Format::Tar => {
                ("an uncompressed tar file", "call it NAME.tar; `phz convert` writes zip and compressed tar")
            }
            _ => ("a phz archive", "call it NAME.phz; `phz convert` makes a tar or zip file of it"),
        };
        console.warn(format_args!("{}: will be {what}, whatever its name says", shown(path)), hint);
    }
}

/// Whether both the name and the content of a file say that it is no earlier output of this kind.
fn holds_something_else(path: &Path, extension: Option<&str>, format: Format) -> bool {
    let mut start = Vec::new();
    let is_read = path.is_file()
        && std::fs::File::open(path).and_then(|file| file.take(512).read_to_end(&mut start)).is_ok();
    if !is_read || start.is_empty() {
        return false;
    }
    let is_encrypted = is_called_age(path) && start.starts_with(b"age-encryption.org/");
    match format {
        Format::Plain => {
            (is_encrypted || Format::of_start(&start) == Format::Phz) && extension == Some("phz")
        }
        // Neither the content nor the name of this encrypted file tells what it holds.
        _ if is_encrypted && extension.is_none() => false,
        _ => Format::of_start(&start) != format && extension != format.extension(),
    }
}

/// Fails if writing `output` would replace `input`.
pub fn refuse_same_file(input: &Path, output: &Path) -> Outcome<()> {
    if input
        .canonicalize()
        .is_ok_and(|input| output.canonicalize().is_ok_and(|output| input == output) && input.is_file())
    {
        return Err(Failure::usage(
            format_args!("{}: is both the input and the output", shown(output)),
            "choose another name for the output",
        ));
    }
    Ok(())
}

/// Whether `directory`, where an archive is to be unpacked, could be meant as a path in it.
pub fn could_be_an_entry(archive: &Path, directory: &Path) -> bool {
    directory.is_relative() && !stem_of(archive).is_ok_and(|stem| stem == directory)
}

/// Asks before unpacking into a `directory` that looks like a path in the archive. To tar and unzip, the
/// words after the archive choose what comes out of it.
pub fn check_directory(console: &Console, archive: &Archive, name: &Path, directory: &Path) -> Outcome<()> {
    let bytes = directory.as_os_str().as_encoded_bytes();
    let (what, flag) = match archive.entry(bytes) {
        Ok(Some(entry)) if *entry.kind() == EntryKind::Directory => ("is a directory in the archive", ""),
        Ok(Some(_)) => ("is a file in the archive", ""),
        _ if bytes.contains(&b'*') && !directory.exists() => ("looks like a pattern", " --glob"),
        _ => return Ok(()),
    };
    console.confirm(
        format_args!("{}: {what}, but is taken as the directory to unpack everything into", shown(directory)),
        &extract_hint(name, flag, directory),
    )
}

pub fn extract_hint(archive: &Path, flag: &str, entry_path: &Path) -> String {
    format!(
        "did you mean `phz extract{flag} {} {}`? If not, put -C before it",
        archive_quoted(archive),
        quoted(entry_path)
    )
}

/// Quotes an archive's name for a hint. A URL is replaced by `URL`, since it may hold secrets.
pub fn archive_quoted(archive: &Path) -> String {
    if has_scheme(archive) { "URL".into() } else { quoted(archive) }
}
