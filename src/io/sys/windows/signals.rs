//! Stopping cleanly on Ctrl-C, on Ctrl-Break, and when the console is closed.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};
use windows_sys::core::BOOL;

static CAUGHT: AtomicBool = AtomicBool::new(false);

/// Windows calls this on a thread of its own. Unless it returns true, the process ends at once.
extern "system" fn handle(event: u32) -> BOOL {
    let is_second = CAUGHT.swap(true, Ordering::Relaxed);
    if !matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT) {
        // After any other event the process ends when this returns, or else some seconds later.
        std::thread::sleep(Duration::from_secs(60));
    }
    (!is_second).into()
}

/// Installs a handler for a job that has files to clean up. Ctrl-C asks it to stop, and a second ends it at
/// once.
#[allow(unsafe_code)]
pub fn catch() {
    static INSTALL: Once = Once::new();
    // SAFETY: the handler may run on any thread at any time. If it is not installed, Ctrl-C keeps its effect.
    INSTALL.call_once(|| _ = unsafe { SetConsoleCtrlHandler(Some(handle), true.into()) });
}

/// Whether Ctrl-C has asked the job to stop.
pub fn was_caught() -> bool {
    CAUGHT.load(Ordering::Relaxed)
}

/// If Ctrl-C was caught, ends the process with the status that it would have had otherwise.
pub fn reraise() {
    if was_caught() {
        std::process::exit(STATUS_CONTROL_C_EXIT);
    }
}
