//! The end-to-end tests that need a shell and the tools of Unix, in one program so that they link once.
#![cfg(unix)]

mod advice;
#[cfg(feature = "encryption")]
mod age_chunks;
mod backups;
mod choosing;
mod cluster;
#[path = "../common/mod.rs"]
mod common;
#[cfg(feature = "convert")]
mod convert;
mod damage;
mod dedup;
mod diff;
mod du;
mod embedding;
#[cfg(feature = "encryption")]
mod encryption;
mod faults;
mod fidelity;
#[cfg(all(feature = "mount", target_os = "linux"))]
mod file_systems;
#[cfg(feature = "convert")]
mod foreign;
mod gitignore;
#[cfg(feature = "convert")]
mod habits;
#[cfg(feature = "http")]
mod http;
#[cfg(feature = "encryption")]
mod keys;
mod layers;
mod lists;
mod lz;
mod many;
mod memory;
mod messages;
mod mirror;
mod mistakes;
#[cfg(all(feature = "mount", target_os = "linux"))]
mod mount;
#[cfg(feature = "mpi")]
mod mpi;
mod parity;
mod pipes;
mod placing;
mod remove_files;
mod renames;
mod repair_trials;
mod revisions;
mod rle;
mod safety;
mod settings;
mod shorthand;
mod small_blocks;
mod spec;
mod support;
mod tar;
mod tar_headers;
mod update;
mod values;
mod walk;
#[cfg(feature = "convert")]
mod zip;
#[cfg(feature = "convert")]
mod zip_ends;
#[cfg(feature = "convert")]
mod zip_names;
