//! How wide a line may be. `COLUMNS` says, or else the terminal. A pipe or a file has no width.

use std::io;

use phz::front_end::terminal;

#[allow(dead_code)] // `phz-mpi` draws no chart.
pub fn of_output() -> Option<usize> {
    told().or_else(|| terminal::columns(io::stdout())).filter(|&columns| columns > 0)
}

pub fn of_messages() -> Option<usize> {
    told().or_else(|| terminal::columns(io::stderr())).filter(|&columns| columns > 0)
}

fn told() -> Option<usize> {
    std::env::var("COLUMNS").ok()?.parse().ok()
}
