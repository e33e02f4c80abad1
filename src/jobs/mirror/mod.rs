//! File-by-file compression: each file to a one-entry archive (`compress`) and back (`decompress`). For a
//! whole tree both use `trees`, which copies everything but files as it is.

mod compress;
mod decompress;
mod trees;
