//! Leaves out what git would: `.git`, and files that are ignored and not tracked.
//!
//! Each directory has its `ignores`: the `patterns` of its own `.gitignore`, of those above it, and of its
//! `repository`. The walk carries them down, and `starts` finds them for the places where it begins.
//!
//! A repository's `location` leads to its `settings`, which are written in the syntax of `config`, and to its
//! `index`, which names what is `tracked`. Patterns and the conditions in settings are each a `glob`.
//! git itself is never run, since a repository's settings can make it run other programs.

mod config;
mod files;
mod glob;
mod ignores;
mod index;
mod location;
mod patterns;
mod repository;
mod settings;
mod starts;
mod tracked;

pub(super) use ignores::{Ignores, RuleProblems};
pub(super) use starts::filter_starts;
