//! The end-to-end tests that need no shell, and so run on every system.

mod commands;
#[path = "../common/mod.rs"]
mod common;
#[cfg(not(all(feature = "zstd", feature = "encryption")))]
mod lean_builds;
mod library;
mod running;
mod vectors;
#[cfg(windows)]
mod windows_habits;
#[cfg(windows)]
mod windows_trees;
#[cfg(windows)]
mod windows_unpacking;
