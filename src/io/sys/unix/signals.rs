//! Stopping cleanly on Ctrl-C and other termination signals.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::flag;

static CAUGHT: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// Installs handlers for a job that has files to clean up. A signal asks it to stop, and a second Ctrl-C ends
/// it at once.
pub fn catch() {
    // Should a handler not install, the signal just keeps its usual effect.
    let is_second = Arc::new(AtomicBool::new(false));
    let _ = flag::register_conditional_default(SIGINT, is_second.clone())
        .and_then(|_| flag::register(SIGINT, is_second));
    for signal in [SIGINT, SIGTERM].into_iter().chain(handles_hangup().then_some(SIGHUP)) {
        let _ = flag::register_usize(signal, CAUGHT.clone(), signal as usize);
    }
    // A file past `ulimit -f` then fails its write, and is cleaned up like any other.
    let _ = flag::register(SIGXFSZ, Arc::default());
}

/// Whether to handle SIGHUP. Under `nohup` it is ignored, which a handler would undo.
fn handles_hangup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.is_some_and(|mask| mask >> (SIGHUP - 1) & 1 == 0)
}

/// Whether a signal has asked the job to stop.
pub fn was_caught() -> bool {
    CAUGHT.load(Ordering::Relaxed) != 0
}

/// Ends the process with the signal that was caught, if any, so that a calling shell stops too.
pub fn reraise() {
    if was_caught() {
        let _ = signal_hook::low_level::emulate_default_handler(CAUGHT.load(Ordering::Relaxed) as i32);
    }
}
