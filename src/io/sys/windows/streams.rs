//! The standard streams. They carry bytes unchanged, since only the C library translates line endings.

use std::io::{self, Read, Write};
use std::os::windows::io::AsHandle;

use crate::io::sys::File;
use crate::util::cancel;

pub fn stdin() -> io::Result<File> {
    io::stdin().as_handle().try_clone_to_owned().map(File::from)
}

pub fn stdout() -> io::Result<File> {
    io::stdout().as_handle().try_clone_to_owned().map(File::from)
}

/// An unbuffered stream, such as a pipe or a console. Windows cannot poll a pipe, so a job is cancelled only
/// between reads. Ctrl-C reaches the program at the other end too, which ends the wait.
#[derive(Debug)]
pub struct Blocking<T>(pub T);

impl<T: Read> Read for Blocking<T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        if len == 0 {
            // An input that Ctrl-C cut short must not pass for a whole one.
            cancel::check()?;
        }
        Ok(len)
    }
}

impl<T: Write> Write for Blocking<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.0.write(bytes)?;
        self.0.flush().map(|()| len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
