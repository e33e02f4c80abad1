//! What a worker has open, and its answer to each request.

use std::io::{Read, Seek, SeekFrom};

use phz::Archive;
use serde::Serialize;
use serde_json::{Value, json};

use crate::failure::{Failure, Result};
use crate::host::{Deadline, RawRequest};
use crate::listing::Listing;
use crate::opening::{Summary, Unlocked};
use crate::request::{IndexRequest, Request};
use crate::saving::Saving;
use crate::sizes::FolderSizes;
use crate::zipping::Zipping;
use crate::{checking, entries, space};

pub struct Answer {
    pub value: Value,
    pub bytes: Vec<u8>,
}

impl Answer {
    fn of(value: impl Serialize) -> Answer {
        Answer { value: json!(value), bytes: Vec::new() }
    }

    fn of_bytes(bytes: Vec<u8>) -> Answer {
        Answer { value: Value::Null, bytes }
    }
}

pub struct Session {
    unlocked: Unlocked,
    /// `None` until the index is open. Verifying and patching do not need it.
    opened: Option<Opened>,
}

struct Opened {
    archive: Archive,
    sizes: FolderSizes,
    listing: Option<Listing>,
    saving: Option<Saving>,
    zipping: Option<Zipping>,
}

/// Returns what an earlier request should have made.
fn started<T>(state: &mut Option<T>) -> Result<&mut T> {
    state.as_mut().ok_or_else(|| Failure::new("the page made a request out of turn"))
}

pub fn answer(session: &mut Option<Session>, raw: &RawRequest) -> Result<Answer> {
    match serde_json::from_slice(&raw.json).map_err(Failure::new)? {
        Request::Unlock(origin) => {
            *session = Some(Session { unlocked: origin.unlock()?, opened: None });
            let is_encrypted = started(session)?.unlocked.input()?.is_encrypted()?;
            Ok(Answer::of(json!({ "isEncrypted": is_encrypted })))
        }
        Request::Open {} => {
            let session = started(session)?;
            let archive = session.unlocked.open(&raw.bytes)?;
            let (summary, sizes) = (Summary::of(&archive), FolderSizes::new(&archive));
            session.opened = Some(Opened { archive, sizes, listing: None, saving: None, zipping: None });
            Ok(Answer::of(summary))
        }
        Request::Verify {} => checking::verify(started(session)?.unlocked.input()?).map(Answer::of),
        Request::MakePatch {} => {
            checking::make_patch(started(session)?.unlocked.input()?).map(Answer::of_bytes)
        }
        Request::OfIndex(request) => started(&mut started(session)?.opened)?.answer(request),
    }
}

impl Opened {
    fn answer(&mut self, request: IndexRequest) -> Result<Answer> {
        let Opened { archive, sizes, listing, saving, zipping } = self;
        Ok(match request {
            IndexRequest::Locate { key } => Answer::of(entries::locate(archive, &key.path())?),
            IndexRequest::Read { key, offset, len } => {
                let (mut file, mut bytes) = (archive.open_file(key.path())?, Vec::new());
                bytes.reserve(file.size().saturating_sub(offset).min(len.into()) as usize);
                file.seek(SeekFrom::Start(offset))?;
                file.take(len.into()).read_to_end(&mut bytes)?;
                Answer::of_bytes(bytes)
            }
            IndexRequest::Space { key } => Answer::of(space::tiles(archive, &key.path())?),
            IndexRequest::StartListing { key, filter, order } => {
                // The old rows are freed first, and must not be served if the new listing fails.
                *listing = None;
                let new = listing.insert(Listing::new(archive, key.path(), &filter, order)?);
                Answer::of(new.extend(sizes, Deadline::of_step()))
            }
            IndexRequest::ExtendListing {} => {
                Answer::of(started(listing)?.extend(sizes, Deadline::of_step()))
            }
            IndexRequest::SortListing { order } => {
                started(listing)?.sort(sizes, order);
                Answer::of(())
            }
            IndexRequest::Rows { start, count } => Answer::of(started(listing)?.rows(start, count)),
            IndexRequest::ExtendSizes {} => Answer::of(sizes.extend(Deadline::of_step())?),
            IndexRequest::FolderSize { key } => Answer::of(sizes.of(&key.path())),
            IndexRequest::StartSaving { key, damaged } => {
                *zipping = None;
                Answer::of(saving.insert(Saving::new(archive, key.path(), &damaged)?).total_size()?)
            }
            IndexRequest::NextEntries {} => Answer::of(started(saving)?.next_to_make()?),
            IndexRequest::NextZipChunk {} => {
                let zipping = zipping.get_or_insert_with(|| Zipping::new(archive));
                let state = zipping.extend(started(saving)?, Deadline::of_step())?;
                Answer { value: json!(state), bytes: zipping.take_chunk() }
            }
        })
    }
}
