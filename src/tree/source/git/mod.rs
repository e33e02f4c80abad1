//! Leaving out what git would: `.git`, and what is ignored and not tracked.
//!
//! Each directory has its `ignores`: the `patterns` of its own `.gitignore`, of those above it, and of its
//! `repository` and `settings`. Its `index` names the files that are tracked. The walk carries them down, and
//! `starts` finds them for the places where it begins. git itself is never run.

mod ignores;
mod index;
mod patterns;
mod repository;
mod settings;
mod starts;

pub(super) use ignores::Ignores;
pub(super) use starts::sift;
