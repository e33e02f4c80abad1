//! The process's console.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::windows::io::{AsHandle, AsRawHandle};
use std::path::Path;

use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
use windows_sys::Win32::Globalization::{CP_ACP, MB_ERR_INVALID_CHARS, MultiByteToWideChar};
use windows_sys::Win32::System::Console::{
    CONSOLE_SCREEN_BUFFER_INFO, ENABLE_ECHO_INPUT, ENABLE_LINE_INPUT, ENABLE_PROCESSED_INPUT,
    ENABLE_VIRTUAL_TERMINAL_INPUT, ENABLE_VIRTUAL_TERMINAL_PROCESSING, GetConsoleMode, GetConsoleOutputCP,
    GetConsoleScreenBufferInfo, ReadConsoleW, SetConsoleMode, WriteConsoleW,
};

use super::handle::check;
use super::named::device_named_by;
use super::streams::stdout;
use crate::io::sys::NodeKind;

/// The longest line that is read, in bytes.
pub const MAX_LINE_LEN: usize = 4095;

fn mode_of(console: impl AsHandle) -> io::Result<u32> {
    let mut mode = 0;
    // SAFETY: the handle is open, and the call writes only to `mode`.
    check(unsafe { GetConsoleMode(console.as_handle().as_raw_handle(), &raw mut mode) }).map(|()| mode)
}

fn set_mode(console: impl AsHandle, mode: u32) -> io::Result<()> {
    // SAFETY: the handle is open.
    check(unsafe { SetConsoleMode(console.as_handle().as_raw_handle(), mode) })
}

/// Whether `path` is this process's console.
pub fn is_named_by(path: &Path) -> bool {
    // Otherwise `con.phz` would count, even at the end of a URL.
    path.extension().is_none()
        && device_named_by(path).is_some_and(|device| matches!(&*device, "CON" | "CONIN$" | "CONOUT$"))
}

/// Whether a question would be seen and could be answered.
pub fn is_interactive() -> bool {
    io::stdin().is_terminal() && io::stderr().is_terminal()
}

/// Returns the width of the console behind `stream`. A pipe or a file has none.
pub fn columns(stream: impl AsHandle) -> Option<usize> {
    let mut screen = CONSOLE_SCREEN_BUFFER_INFO::default();
    // SAFETY: the handle is open, and the call writes only to `screen`.
    check(unsafe { GetConsoleScreenBufferInfo(stream.as_handle().as_raw_handle(), &raw mut screen) }).ok()?;
    usize::try_from(screen.srWindow.Right - screen.srWindow.Left + 1).ok()
}

/// Readies the terminal on standard error for escape sequences, and returns whether it takes them.
pub fn enable_colour() -> bool {
    match mode_of(io::stderr()) {
        Ok(mode) => set_mode(io::stderr(), mode | ENABLE_VIRTUAL_TERMINAL_PROCESSING).is_ok(),
        // A terminal that is no console is Cygwin's or MSYS2's, which always takes them.
        Err(_) => true,
    }
}

/// Whether standard output may have characters other than ASCII. A pipe's reader may expect any code page.
pub fn shows_unicode() -> bool {
    io::stdout().is_terminal()
}

/// Returns what `text` may be in UTF-8, if it is in a code page. `dir` writes in the console's, and old editors
/// in the system's.
pub fn recoded(text: &[u8]) -> Vec<Vec<u8>> {
    let decode = |page| {
        let (mut units, len) = (vec![0; text.len()], i32::try_from(text.len()).ok()?);
        // SAFETY: the call reads `len` bytes and writes at most `len` units.
        let written = unsafe {
            MultiByteToWideChar(page, MB_ERR_INVALID_CHARS, text.as_ptr(), len, units.as_mut_ptr(), len)
        };
        String::from_utf16(&units[..written as usize]).ok().filter(|text| !text.is_empty())
    };
    // SAFETY: the call has no arguments.
    let console = unsafe { GetConsoleOutputCP() };
    [console, CP_ACP].into_iter().filter_map(decode).map(String::into_bytes).collect()
}

/// Whether standard output is redirected to a regular file.
pub fn output_is_a_file() -> bool {
    stdout().and_then(|output| output.stat()).is_ok_and(|stat| stat.kind == NodeKind::File)
}

/// Reads a line without echo, and drops its ending. Ctrl-C restores the echo and then ends the process.
pub fn read_without_echo(prompt: &str) -> io::Result<Vec<u8>> {
    let open = |name| File::options().read(true).write(true).open(name);
    let (keyboard, screen) = (open("CONIN$")?, open("CONOUT$")?);
    let usual = mode_of(&keyboard)?;
    // As an event, Ctrl-C would leave the echo off. So it is read like any other key.
    let processing =
        ENABLE_ECHO_INPUT | ENABLE_LINE_INPUT | ENABLE_PROCESSED_INPUT | ENABLE_VIRTUAL_TERMINAL_INPUT;
    set_mode(&keyboard, usual & !processing)?;
    let line = show(&screen, prompt).and_then(|()| read_line(&keyboard));
    set_mode(&keyboard, usual)?;
    show(&screen, "\r\n")?;
    if line.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::Interrupted) {
        std::process::exit(STATUS_CONTROL_C_EXIT);
    }
    line
}

fn show(screen: &File, text: &str) -> io::Result<()> {
    let units: Vec<u16> = text.encode_utf16().collect();
    let (screen, len) = (screen.as_raw_handle(), units.len() as u32);
    // SAFETY: the handle is open, and the call reads `len` units.
    check(unsafe { WriteConsoleW(screen, units.as_ptr(), len, &mut 0, std::ptr::null()) })
}

fn read_line(keyboard: &File) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    while line.len() <= MAX_LINE_LEN {
        let (mut key, mut len) = (0u16, 0);
        // SAFETY: the handle is open, and the call writes at most one unit.
        check(unsafe {
            ReadConsoleW(keyboard.as_raw_handle(), (&raw mut key).cast(), 1, &raw mut len, std::ptr::null())
        })?;
        match u8::try_from(key) {
            _ if len == 0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(b'\r' | b'\n') => break,
            Ok(b'\x03') => return Err(io::ErrorKind::Interrupted.into()),
            Ok(b'\x08' | b'\x7f') => erase_last_character(&mut line),
            _ => line.push(key),
        }
    }
    Ok(String::from_utf16_lossy(&line).into_bytes())
}

fn erase_last_character(line: &mut Vec<u16>) {
    let is_second_of_pair = |unit| (0xdc00..0xe000).contains(&unit);
    while line.pop().is_some_and(is_second_of_pair) {}
}
