//! What all whole jobs share.
//!
//! A [`Job`] holds the caller's settings, and each of its methods makes one [`Run`]. The run has the
//! threads (`pipeline`), counts what is done (`progress`), and keeps the account of what went wrong
//! (`problems`). The last two tell the caller's `observer`, and stay on the calling thread: tasks
//! return what happened to them, and the job passes that on.

mod job;
mod observer;
pub mod pipeline;
mod problems;
mod progress;
mod state;

pub use job::{Job, default_threads, selected_kernel};
pub use observer::Observer;
pub use pipeline::{Stage, Workers};
pub use problems::{Damage, Failures};
pub use state::Run;
