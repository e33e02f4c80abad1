//! What the page can ask for.

use serde::Deserialize;

use crate::key::Key;
use crate::listing::Order;
use crate::opening::Origin;

/// A request's JSON. Only `Open` comes with bytes, which are a patch or empty.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Request {
    Unlock(Origin),
    Open {},
    Verify {},
    MakePatch {},
    #[serde(untagged)]
    OfIndex(IndexRequest),
}

/// A request that needs the index to be open.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum IndexRequest {
    Locate {
        key: Key,
    },
    Read {
        key: Key,
        offset: u64,
        len: u32,
    },
    Space {
        key: Key,
    },

    StartListing {
        key: Key,
        filter: String,
        order: Order,
    },
    ExtendListing {},
    SortListing {
        order: Order,
    },
    Rows {
        start: usize,
        count: usize,
    },
    ExtendSizes {},
    FolderSize {
        key: Key,
    },

    /// `damaged` are the files to leave out.
    StartSaving {
        key: Key,
        damaged: Vec<Key>,
    },
    NextEntries {},
    NextZipChunk {},
}
