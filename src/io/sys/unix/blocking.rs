//! Reads and writes that wait, even on a descriptor that was inherited as non-blocking, as those from Node are.
//! A job can be cancelled while it waits here.

use std::io::{self, Read, Write};
use std::os::fd::AsFd;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

use crate::util::cancel;

/// An unbuffered stream, such as a pipe or a terminal.
#[derive(Debug)]
pub struct Blocking<T>(pub T);

impl<T: AsFd> Read for Blocking<T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // Waiting first keeps a blocking descriptor from holding up a job that is cancelled.
        wait_until(&self.0, PollFlags::IN)?;
        retry(&self.0, PollFlags::IN, || Ok(rustix::io::read(&self.0, &mut *buffer)?))
    }
}

impl<T: AsFd> Write for Blocking<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        when_writable(&self.0, || Ok(rustix::io::write(&self.0, bytes)?))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Calls `write` until `stream` has room for it.
pub(super) fn when_writable(
    stream: impl AsFd,
    write: impl FnMut() -> io::Result<usize>,
) -> io::Result<usize> {
    retry(stream, PollFlags::OUT, write)
}

fn retry(
    stream: impl AsFd,
    ready: PollFlags,
    mut transfer: impl FnMut() -> io::Result<usize>,
) -> io::Result<usize> {
    loop {
        match transfer() {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => wait_until(&stream, ready)?,
            done => return done,
        }
    }
}

fn wait_until(stream: impl AsFd, ready: PollFlags) -> io::Result<()> {
    let moment = Timespec { tv_sec: 0, tv_nsec: cancel::POLL_INTERVAL.subsec_nanos() as _ };
    loop {
        match poll(&mut [PollFd::new(&stream, ready)], Some(&moment)) {
            Ok(0) | Err(Errno::INTR) => cancel::check()?,
            Ok(_) => return Ok(()),
            Err(errno) => return Err(errno.into()),
        }
    }
}
