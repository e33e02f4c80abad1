//! The library, as a WebAssembly module that answers the page's requests.
//!
//! The worker passes each `request` through `host`, and the `session` answers it with JSON and perhaps bytes, or
//! with a `failure`. `web/src/protocol.ts` has the same messages as TypeScript.
//!
//! `opening` unlocks and opens the archive. A `listing` and the folders' `sizes` grow in short steps, so that
//! other requests are answered in between. `saving` names the entries that a `walk` finds, and `zipping` makes a
//! zip file of them, a chunk for each request, so that it never runs ahead of the disk. `space` is the treemap's
//! data, and `checking` has the jobs that read every byte.

mod checking;
mod entries;
mod failure;
mod host;
mod key;
mod listing;
mod opening;
mod request;
mod saving;
mod session;
mod sizes;
mod space;
mod walk;
mod zipping;

use std::cell::RefCell;

use serde_json::json;

use session::Session;

thread_local! {
    static SESSION: RefCell<Option<Session>> = const { RefCell::new(None) };
}

/// Answers the request that the worker holds, whose JSON and bytes have these lengths.
#[allow(unsafe_code)]
// SAFETY: no other symbol of the module has this name.
#[unsafe(no_mangle)]
pub extern "C" fn answer_request(json_len: usize, bytes_len: usize) {
    std::panic::set_hook(Box::new(|panic| host::notify(&json!({ "panic": panic.to_string() }))));
    let request = host::take_request(json_len, bytes_len);
    match SESSION.with_borrow_mut(|session| session::answer(session, &request)) {
        Ok(answer) => host::reply(&json!({ "value": answer.value }), &answer.bytes),
        Err(failure) => host::reply(&json!({ "failure": failure }), &[]),
    }
}
