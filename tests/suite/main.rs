//! The end-to-end tests, in one program so that they link once.

mod cluster;
mod damage;
mod embedding;
mod faults;
mod fidelity;
#[cfg(all(feature = "mount", target_os = "linux"))]
mod file_systems;
#[cfg(feature = "http")]
mod http;
mod layers;
mod library;
mod lists;
mod lz;
mod many;
mod memory;
mod messages;
mod mirror;
#[cfg(all(feature = "mount", target_os = "linux"))]
mod mount;
#[cfg(feature = "mpi")]
mod mpi;
mod pipes;
mod rle;
mod safety;
mod slips;
mod spec;
mod support;
mod tar;
mod tar_headers;
