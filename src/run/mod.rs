//! The machinery that all jobs share.
//!
//! A [`Job`] holds the caller's settings, and each of its methods makes one [`Run`]. The run owns the threads
//! (`workers`, sized by `thread_budget` and fed by a `pipeline`), counts the work done (`progress`), and
//! records what went wrong (`problems`). The last two report to the caller's `observer` and are used only on
//! the calling thread: tasks return their outcomes, and the job passes those on.

mod job;
mod observer;
mod pipeline;
mod problems;
mod progress;
mod state;
mod thread_budget;
mod workers;

pub use job::{Job, selected_kernel};
pub use observer::Observer;
pub use pipeline::Stage;
pub use problems::{Damage, Failures};
pub use progress::Progress;
pub use state::Run;
pub use thread_budget::default_threads;
#[cfg(feature = "internals")]
pub use workers::TASK_TIME;
pub use workers::{Spawner, TaskHandle, Workers};
