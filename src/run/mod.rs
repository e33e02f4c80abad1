//! What all whole jobs share.
//!
//! A [`Job`] holds the caller's settings, and each of its methods makes one [`Run`]. The run has the
//! threads (`workers`, as many as `staffing` says, fed by a `pipeline`), counts what is done (`progress`),
//! and keeps the account of what went wrong (`problems`). The last two tell the caller's `observer`, and
//! stay on the calling thread: tasks return what happened to them, and the job passes that on.

mod job;
mod observer;
mod pipeline;
mod problems;
mod progress;
mod staffing;
mod state;
mod workers;

pub use job::{Job, selected_kernel};
pub use observer::Observer;
pub use pipeline::Stage;
pub use problems::{Damage, Failures};
pub use staffing::default_threads;
pub use state::Run;
#[cfg(feature = "internals")]
pub use workers::TASK_TIME;
pub use workers::{Spawner, Ticket, Workers};
