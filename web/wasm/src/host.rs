//! Every call to the worker's JavaScript, which is in `web/src/worker/module.ts`.
#![allow(unsafe_code)]

use std::io;

use serde_json::Value;

/// How long a step of background work may keep other requests waiting.
const STEP_MILLISECONDS: f64 = 30.0;

/// Each function touches only the ranges that it is given, and keeps no pointer.
mod imports {
    #[link(wasm_import_module = "host")]
    unsafe extern "C" {
        pub fn take_request(json: *mut u8, bytes: *mut u8);
        pub fn reply(json: *const u8, json_len: usize, bytes: *const u8, bytes_len: usize);
        pub fn notify(json: *const u8, json_len: usize);
        /// Returns 0 if the bytes cannot be read. The worker then tells the page why.
        pub fn read_archive(to: *mut u8, len: usize, offset: u64) -> u32;
        pub fn fill_random(to: *mut u8, len: usize);
        pub safe fn milliseconds() -> f64;
    }
}

pub struct RawRequest {
    pub json: Vec<u8>,
    pub bytes: Vec<u8>,
}

pub fn take_request(json_len: usize, bytes_len: usize) -> RawRequest {
    let mut request = RawRequest { json: vec![0; json_len], bytes: vec![0; bytes_len] };
    // SAFETY: the buffers have the lengths that the worker announced.
    unsafe { imports::take_request(request.json.as_mut_ptr(), request.bytes.as_mut_ptr()) };
    request
}

pub fn reply(json: &Value, bytes: &[u8]) {
    let json = json.to_string();
    // SAFETY: both ranges are those of live slices.
    unsafe { imports::reply(json.as_ptr(), json.len(), bytes.as_ptr(), bytes.len()) }
}

/// Tells the page something while a request is still being answered.
pub fn notify(json: &Value) {
    let json = json.to_string();
    // SAFETY: the range is that of a live string.
    unsafe { imports::notify(json.as_ptr(), json.len()) }
}

/// The end of one step of background work.
#[derive(Clone, Copy)]
pub struct Deadline(f64);

impl Deadline {
    pub fn of_step() -> Deadline {
        Deadline(imports::milliseconds() + STEP_MILLISECONDS)
    }

    pub fn has_passed(self) -> bool {
        imports::milliseconds() >= self.0
    }
}

/// The file or URL that the worker has open.
pub struct ArchiveBytes {
    pub len: u64,
}

impl phz::ReadAt for ArchiveBytes {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if offset.saturating_add(buffer.len() as u64) > self.len {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        // SAFETY: the range is that of a slice that is borrowed exclusively.
        match unsafe { imports::read_archive(buffer.as_mut_ptr(), buffer.len(), offset) } {
            0 => Err(io::Error::other("the browser could not get the bytes")),
            _ => Ok(()),
        }
    }
}

/// The `custom` backend of the `getrandom` crate. Decrypting with an RSA key needs random numbers for blinding.
// SAFETY: getrandom declares this name with this signature, and no other crate defines it.
#[unsafe(no_mangle)]
unsafe extern "Rust" fn __getrandom_v03_custom(to: *mut u8, len: usize) -> Result<(), getrandom::Error> {
    // SAFETY: getrandom passes a range that may be written.
    unsafe { imports::fill_random(to, len) };
    Ok(())
}
