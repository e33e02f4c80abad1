//! Lets a wait deep inside a job notice that the job is to stop.
//!
//! A back-off behind `ReadAt`, or a full pipe behind `Write`, has no argument through which to reach the job.
//! So while a thread works for a job, a thread-local holds the callback that says whether to stop.

use std::time::{Duration, Instant};

use super::error::{Error, Result};

/// How long a wait lasts between two checks for cancellation.
pub const POLL_INTERVAL: Duration = Duration::from_millis(50);

scoped_tls_hkt::scoped_thread_local!(static SHOULD_STOP: for<'a> &'a (dyn Fn() -> bool + 'a));

/// Does `work`, during which phz asks `should_stop`, on this thread, whenever it waits or is about to read a
/// file's content. If that is true, the call fails with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
///
/// This is for what has no [`Observer`](crate::Observer), such as an [`Archive`](crate::Archive) that waits
/// for a server. If calls are nested, any of them can stop the work.
///
/// ```
/// # let mut writer = phz::Writer::new(Vec::new(), phz::Method::Huffman)?;
/// # writer.add_file(phz::EntryPath::new("greeting")?, phz::Metadata::new(0o644), &b"hello"[..])?;
/// # let archive = phz::Archive::new(phz::Input::random_access(writer.finish()?)?)?;
/// use std::time::{Duration, Instant};
///
/// let deadline = Instant::now() + Duration::from_secs(60);
/// let content = phz::cancellable(|| Instant::now() > deadline, || archive.read("greeting"))?;
///
/// let error = phz::cancellable(|| true, || archive.read("greeting")).unwrap_err();
/// assert_eq!(error.kind(), phz::ErrorKind::Cancelled);
/// # Ok::<(), phz::Error>(())
/// ```
pub fn cancellable<T>(should_stop: impl Fn() -> bool, work: impl FnOnce() -> T) -> T {
    if SHOULD_STOP.is_set() {
        SHOULD_STOP.with(|enclosing| SHOULD_STOP.set(&|| should_stop() || enclosing(), work))
    } else {
        SHOULD_STOP.set(&should_stop, work)
    }
}

/// Whether this thread's work should stop. It is always false outside [`cancellable`], in which every job
/// runs.
pub fn is_requested() -> bool {
    SHOULD_STOP.is_set() && SHOULD_STOP.with(|should_stop| should_stop())
}

pub fn check() -> Result<()> {
    if is_requested() { Err(Error::cancelled()) } else { Ok(()) }
}

/// Sleeps for `duration`, or fails early if the work is cancelled.
pub fn sleep(duration: Duration) -> Result<()> {
    let started = Instant::now();
    while let Some(left) = duration.checked_sub(started.elapsed()) {
        check()?;
        std::thread::sleep(left.min(POLL_INTERVAL));
    }
    Ok(())
}
