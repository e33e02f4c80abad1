//! Lets a wait deep inside a job notice that the job is to stop.
//!
//! A back-off behind `ReadAt`, or a full pipe behind `Write`, has no argument through which to reach
//! the job. So each thread is told whom to ask for as long as it works for one.

use std::time::{Duration, Instant};

use super::error::{Error, Result};

/// How long a wait goes on before it asks again.
pub const POLL_INTERVAL: Duration = Duration::from_millis(50);

scoped_tls_hkt::scoped_thread_local!(static SHOULD_STOP: for<'a> &'a (dyn Fn() -> bool + 'a));

/// Does `work`, during which this thread stops if `should_stop` or an enclosing call says so.
pub fn watching<T>(should_stop: impl Fn() -> bool, work: impl FnOnce() -> T) -> T {
    if SHOULD_STOP.is_set() {
        SHOULD_STOP.with(|enclosing| SHOULD_STOP.set(&|| should_stop() || enclosing(), work))
    } else {
        SHOULD_STOP.set(&should_stop, work)
    }
}

/// Always false outside a job.
pub fn is_requested() -> bool {
    SHOULD_STOP.is_set() && SHOULD_STOP.with(|should_stop| should_stop())
}

pub fn check() -> Result<()> {
    if is_requested() { Err(Error::cancelled()) } else { Ok(()) }
}

/// Sleeps, unless a stop is asked for first.
pub fn sleep(duration: Duration) -> Result<()> {
    let started = Instant::now();
    while let Some(left) = duration.checked_sub(started.elapsed()) {
        check()?;
        std::thread::sleep(left.min(POLL_INTERVAL));
    }
    Ok(())
}
