//! The process's terminal.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

use rustix::termios::{InputModes, LocalModes, OptionalActions, SpecialCodeIndex, tcgetattr, tcsetattr};
use signal_hook::consts::SIGINT;

/// A terminal drops whatever is typed past the end of its line buffer, which holds this much.
pub const MAX_LINE_LEN: usize = if cfg!(target_os = "linux") { 4095 } else { 1023 };

/// Whether `path` is this process's terminal. Other terminals could be recognised only by opening them.
pub fn is_named_by(path: &Path) -> bool {
    let device =
        |path: &Path| path.metadata().ok().filter(|it| it.file_type().is_char_device()).map(|it| it.rdev());
    let own = [
        ("/dev/stdin", io::stdin().is_terminal()),
        ("/dev/stdout", io::stdout().is_terminal()),
        ("/dev/tty", true),
    ];
    device(path).is_some_and(|named| {
        own.iter().any(|&(name, is_terminal)| is_terminal && device(name.as_ref()) == Some(named))
    })
}

/// Whether a question would be seen and could be answered. A job in the background would be stopped
/// for reading the terminal.
pub fn is_interactive() -> bool {
    let is_in_background =
        rustix::termios::tcgetpgrp(io::stdin()).is_ok_and(|group| group != rustix::process::getpgrp());
    io::stdin().is_terminal() && io::stderr().is_terminal() && !is_in_background
}

/// Returns the width of the terminal behind `stream`. A pipe or a file has none.
pub fn columns(stream: impl AsFd) -> Option<usize> {
    Some(rustix::termios::tcgetwinsize(stream).ok()?.ws_col.into())
}

/// Readies the terminal on standard error for escape sequences, and returns whether it takes them.
pub fn enable_colour() -> bool {
    true
}

/// Whether standard output may have characters other than ASCII.
pub fn shows_unicode() -> bool {
    let locale = ["LC_ALL", "LC_CTYPE", "LANG"]
        .iter()
        .find_map(|name| std::env::var(name).ok().filter(|it| !it.is_empty()));
    locale.is_some_and(|locale| locale.to_ascii_lowercase().replace('-', "").contains("utf8"))
}

/// Returns what `text` may be in UTF-8, if it is in a code page. Only Windows has those.
pub fn recoded(_text: &[u8]) -> Vec<Vec<u8>> {
    Vec::new()
}

/// Whether standard output is redirected to a regular file.
pub fn output_is_a_file() -> bool {
    std::fs::metadata("/dev/stdout").is_ok_and(|target| target.is_file())
}

/// Reads a line without echo, and drops its ending. Ctrl-C restores the echo and then ends the process.
///
/// The terminal does the editing, as it does for `age`, so that the same keys give the same passphrase.
pub fn read_without_echo(prompt: &str) -> io::Result<Vec<u8>> {
    let mut terminal = File::options().read(true).write(true).open("/dev/tty")?;
    let usual = tcgetattr(&terminal)?;
    let interrupt = usual.special_codes[SpecialCodeIndex::VINTR];
    let mut no_echo = usual.clone();
    no_echo.local_modes.remove(LocalModes::ECHO | LocalModes::ECHONL | LocalModes::ISIG);
    no_echo.local_modes.insert(LocalModes::ICANON);
    no_echo.input_modes.insert(InputModes::ICRNL | InputModes::IUTF8);
    // As a signal, Ctrl-C would leave the echo off. So it is made to end the line instead.
    no_echo.special_codes[SpecialCodeIndex::VEOL] = interrupt;
    tcsetattr(&terminal, OptionalActions::Now, &no_echo)?;
    let line = terminal.write_all(prompt.as_bytes()).and_then(|()| read_line(&terminal, interrupt));
    tcsetattr(&terminal, OptionalActions::Now, &usual)?;
    terminal.write_all(b"\n")?;
    if line.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::Interrupted) {
        // Merely raising it would do nothing in a script's background job, which ignores the signal.
        signal_hook::low_level::emulate_default_handler(SIGINT)?;
    }
    line
}

fn read_line(mut terminal: &File, interrupt: u8) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    while line.len() <= MAX_LINE_LEN {
        let mut byte = [0];
        terminal.read_exact(&mut byte)?;
        match byte[0] {
            b'\n' => break,
            key if key == interrupt => return Err(io::ErrorKind::Interrupted.into()),
            // The terminal knows only one of the two codes that the backspace key may send.
            b'\x08' | b'\x7f' => erase_last_character(&mut line),
            key => line.push(key),
        }
    }
    Ok(line)
}

fn erase_last_character(line: &mut Vec<u8>) {
    let is_continuation = |byte: u8| byte & 0xc0 == 0x80;
    while line.pop().is_some_and(is_continuation) {}
}
