//! How wide a line may be.

use std::os::fd::AsFd;

/// Returns `COLUMNS`, or else the width of the terminal behind `stream`. A pipe or a file has no width.
pub fn columns(stream: impl AsFd) -> Option<usize> {
    let told = std::env::var("COLUMNS").ok().and_then(|columns| columns.parse().ok());
    told.or_else(|| Some(rustix::termios::tcgetwinsize(stream).ok()?.ws_col.into()))
        .filter(|&columns| columns > 0)
}
