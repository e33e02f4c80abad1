//! File-by-file compression: each file to a one-entry archive (`compress`) and back (`decompress`).
//! For a whole tree, both go through a pair of `trees`, which copies what is not a file as it is.

mod compress;
mod decompress;
mod trees;
