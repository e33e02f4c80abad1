//! Positional reads as HTTP range requests, held to RFC 9110 and to what curl does.
//!
//! A read is one or more *fetches*, since a server may send less than was asked for. A fetch makes
//! *attempts* until some bytes come, and an attempt follows redirects to one response.

mod agent;
mod answer;
mod proxy;
mod url;

use std::io::{self, Read};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use agent::AddressCache;
use answer::{Coding, ContentRange, FailedAttempt, Version, unsupported_server};
use ureq::http::{HeaderMap, HeaderName, HeaderValue, Response, StatusCode, header};
use ureq::{Agent, Body};
use url::Url;

use crate::io::source::{ReadAt, Source};
use crate::io::url_options::{ProxyChoice, UrlOptions};
use crate::util::Subject;
use crate::util::{Error, ErrorKind, Result, cancel, lock};

/// The first request learns the size and brings the header, or all of a small archive.
const FIRST_READ: usize = 16 << 10;
const ATTEMPTS: u32 = 5;
const FIRST_BACK_OFF: Duration = Duration::from_millis(200);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(20);
const MAX_REDIRECTS: usize = 10;
/// A cache may widen a range to its own blocks. This much before the range is read and dropped.
const MAX_UNASKED_LEN: u64 = 16 << 20;

pub fn open(url: &str, options: &UrlOptions) -> Result<Source> {
    open_version(url, options, Version::default())
}

/// Opens the URL, and fails if the server's responses contradict the `known` version.
fn open_version(url: &str, options: &UrlOptions, known: Version) -> Result<Source> {
    let name = url::redacted(url).to_name();
    let remote = Remote::connect(url, options, known).map_err(|error| error.about(&name))?;
    let (url, options, known) = (url.to_owned(), options.clone(), lock(&remote.client.version).clone());
    let mut source = Source::new(remote, name)?;
    source.is_remote = true;
    source.reconnect = Some(Arc::new(move || open_version(&url, &options, known.clone())));
    Ok(source)
}

/// Validates the caller's headers. Errors name a header only by its number, since a secret value may have
/// been given as the name.
fn checked_headers(options: &UrlOptions) -> Result<HeaderMap> {
    let own = [
        header::RANGE,
        header::IF_RANGE,
        header::IF_MATCH,
        header::ACCEPT_ENCODING,
        header::CONTENT_LENGTH,
        header::TRANSFER_ENCODING,
    ];
    let mut headers = HeaderMap::new();
    for (nth, (name, value)) in (1..).zip(&options.headers) {
        let invalid = |why| Error::new(ErrorKind::InvalidInput, format_args!("header number {nth} {why}"));
        let name = HeaderName::try_from(name).map_err(|_| invalid("has no valid name"))?;
        let mut value =
            HeaderValue::from_bytes(value).map_err(|_| invalid("has a control character in its value"))?;
        if own.contains(&name) {
            return Err(invalid("is one that phz must set itself"));
        }
        value.set_sensitive(true);
        headers.try_append(name, value).map_err(|_| invalid("is one too many"))?;
    }
    Ok(headers)
}

/// An archive on an HTTP server.
struct Remote {
    client: Client,
    len: u64,
    /// The first bytes of the archive, kept from when it was opened.
    start: Vec<u8>,
}

impl Remote {
    fn connect(url: &str, options: &UrlOptions, known: Version) -> Result<Remote> {
        let url = Url::parse(url).ok_or_else(|| {
            Error::new(ErrorKind::InvalidInput, "not a valid http(s) URL")
                .with_hint("percent-encode spaces and other special characters")
        })?;
        let addresses = AddressCache::default();
        let client = Client {
            agent: agent::agent(options, addresses.clone())?,
            headers: checked_headers(options)?,
            proxy: options.proxy.clone(),
            addresses,
            url,
            redirect_target: Mutex::default(),
            version: Mutex::new(known),
            mishandles_if_match: AtomicBool::new(false),
        };
        let mut start = vec![0; FIRST_READ];
        let sent = client.fetch(&mut start, 0)?;
        let len = lock(&client.version)
            .len
            .ok_or_else(|| unsupported_server("does not say how long the archive is"))?;
        start.truncate(len.min(FIRST_READ as u64) as usize);
        client.fill(&mut start[sent..], sent as u64)?;
        Ok(Remote { client, len, start })
    }
}

impl ReadAt for Remote {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if offset.saturating_add(buffer.len() as u64) > self.len {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        if self.start.read_exact_at(buffer, offset).is_err() {
            self.client.fill(buffer, offset)?;
        }
        Ok(())
    }
}

/// Makes the range requests for one URL, with retries, redirects and version checks.
struct Client {
    agent: Agent,
    addresses: AddressCache,
    url: Url,
    /// The caller's headers, which are sent only to the origin of `url`.
    headers: HeaderMap,
    proxy: ProxyChoice,
    /// Where the redirects last led, which saves following them for every range.
    redirect_target: Mutex<Option<Url>>,
    /// What the responses so far have said. Every later one must agree.
    version: Mutex<Version>,
    /// Whether the server has refused an ETag that it still gives out.
    mishandles_if_match: AtomicBool,
}

impl Client {
    /// Fills `buffer` with the bytes at `offset`. The range must lie within the archive.
    fn fill(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        let mut filled = 0;
        while filled < buffer.len() {
            filled += self.fetch(&mut buffer[filled..], offset + filled as u64)?;
        }
        Ok(())
    }

    /// Tries until some bytes come, and returns how many: 0 only if the archive is empty.
    fn fetch(&self, buffer: &mut [u8], offset: u64) -> Result<usize> {
        let mut attempts = 0;
        loop {
            let redirect_target = lock(&self.redirect_target).clone();
            let FailedAttempt { error, retry_after } =
                match self.attempt(redirect_target.as_ref().unwrap_or(&self.url), buffer, offset) {
                    Ok(sent) => return Ok(sent),
                    Err(failure) => failure,
                };
            cancel::check()?;
            attempts += 1;
            // A redirect target may be a signed URL that has expired. After a transient failure it still gets
            // a second try, since following the redirects again may lead to a mirror with other ETags.
            if retry_after.is_none() || attempts > 1 {
                *lock(&self.redirect_target) = None;
                self.addresses.forget();
            }
            match retry_after {
                Some(_) if attempts == ATTEMPTS => {
                    return Err(error
                        .so(format_args!("tried {ATTEMPTS} times"))
                        .with_hint("check the connection and the server, then try again"));
                }
                Some(asked) => {
                    cancel::sleep(asked.max(FIRST_BACK_OFF * (1 << (attempts - 1))).min(LONGEST_BACK_OFF))?
                }
                None if redirect_target.is_some() && attempts < ATTEMPTS => {}
                None => return Err(error),
            }
        }
    }

    fn attempt(&self, url: &Url, buffer: &mut [u8], offset: u64) -> Result<usize, FailedAttempt> {
        let wanted = offset..offset + buffer.len() as u64;
        let known = lock(&self.version).clone();
        // If-Match compares strongly, so a weak tag would never match.
        let if_match = known
            .etag
            .as_deref()
            .filter(|etag| etag.starts_with('"') && !self.mishandles_if_match.load(Ordering::Relaxed));
        let mut response = self.get(url, &wanted, if_match)?;
        if response.status() != StatusCode::PRECONDITION_FAILED || if_match.is_none() {
            return self.read_response(response, buffer, wanted);
        }
        // Some servers refuse a valid ETag, so ask again without it and compare the versions.
        response = self.get(url, &wanted, None)?;
        if response.status().is_success() && !known.can_be_compared(&Version::of(response.headers(), None)) {
            return Err(answer::replaced("may have been", "its ETag is refused").into());
        }
        let sent = self.read_response(response, buffer, wanted)?;
        self.mishandles_if_match.store(true, Ordering::Relaxed);
        Ok(sent)
    }

    /// Requests `range`, follows redirects, and returns the final response.
    fn get(
        &self,
        start: &Url,
        range: &Range<u64>,
        if_match: Option<&str>,
    ) -> Result<Response<Body>, FailedAttempt> {
        let mut url = start.clone();
        for redirects in 0..=MAX_REDIRECTS {
            let mut request = self
                .agent
                .get(&url.uri)
                .header(header::RANGE, format!("bytes={}-{}", range.start, range.end - 1));
            if let Some(etag) = if_match {
                request = request.header(header::IF_MATCH, etag);
            }
            let extra = Some(&self.headers).filter(|_| url.has_origin_of(&self.url));
            for (name, value) in extra.into_iter().flatten() {
                request = request.header(name, value);
            }
            if let Some(credentials) = &url.authorization
                && !extra.is_some_and(|extra| extra.contains_key(header::AUTHORIZATION))
            {
                request = request.header(header::AUTHORIZATION, credentials);
            }
            let response = request.config().proxy(proxy::proxy_for(&url.uri, &self.proxy)?).build().call()?;
            match response.headers().get(header::LOCATION) {
                Some(location) if response.status().is_redirection() => {
                    url = url.follow(location.as_bytes(), &self.url)?;
                }
                _ => {
                    if redirects > 0 && response.status().is_success() {
                        *lock(&self.redirect_target) = Some(url);
                    }
                    return Ok(response);
                }
            }
        }
        Err(Error::new(ErrorKind::Io, "the server redirects in a loop").into())
    }

    /// Copies the response's part of `wanted` to the start of `buffer`, and returns its length.
    fn read_response(
        &self,
        mut response: Response<Body>,
        buffer: &mut [u8],
        wanted: Range<u64>,
    ) -> Result<usize, FailedAttempt> {
        let (status, headers) = (response.status(), response.headers());
        let ContentRange { sent, len } = ContentRange::of(headers).unwrap_or_default();
        if status == StatusCode::RANGE_NOT_SATISFIABLE {
            // Only an empty file has no first byte.
            let len = if wanted.start == 0 { len.or(Some(0)) } else { len };
            lock(&self.version).merge(Version::of(&HeaderMap::new(), len))?;
            return if len == Some(0) {
                Ok(0)
            } else {
                Err(unsupported_server("refused a range that it has").into())
            };
        }
        if !matches!(status, StatusCode::OK | StatusCode::PARTIAL_CONTENT) {
            return Err(answer::status_failure(status, headers));
        }
        let coding = Coding::of(headers);
        if coding == Coding::Other {
            return Err(unsupported_server("applied a content coding to the range").into());
        }
        if status == StatusCode::OK {
            return self.read_full_response(response, buffer, wanted);
        }
        let sent = sent.ok_or_else(|| unsupported_server("sent no valid Content-Range"))?;
        lock(&self.version).merge(Version::of(headers, len))?;
        if !sent.contains(&wanted.start) || wanted.start - sent.start > MAX_UNASKED_LEN {
            return Err(unsupported_server("sent a range other than the one asked for").into());
        }
        let (mut body, len) =
            (response.body_mut().as_reader(), (sent.end.min(wanted.end) - wanted.start) as usize);
        io::copy(&mut body.by_ref().take(wanted.start - sent.start), &mut io::sink())?;
        body.read_exact(&mut buffer[..len])?;
        if wanted.start == 0 {
            coding.check_start(&buffer[..len])?;
        }
        // Reading to the end also hands the connection back for reuse.
        if sent.end <= wanted.end && body.read(&mut [0]).is_ok_and(|extra| extra > 0) {
            return Err(unsupported_server("sent more than the range it announced").into());
        }
        Ok(len)
    }

    /// Handles a response that has the whole file. That is acceptable only if `wanted` covers the whole file.
    fn read_full_response(
        &self,
        mut response: Response<Body>,
        buffer: &mut [u8],
        wanted: Range<u64>,
    ) -> Result<usize, FailedAttempt> {
        let announced = response.body().content_length();
        let mut bytes = Vec::new();
        let is_all_wanted = wanted.start == 0 && announced.is_none_or(|len| len <= wanted.end) && {
            response.body_mut().as_reader().take(wanted.end + 1).read_to_end(&mut bytes)?;
            bytes.len() <= buffer.len()
        };
        Coding::of(response.headers()).check_start(&bytes)?;
        // The body may be some other page, so its length alone does not show that the archive changed.
        let len = is_all_wanted.then_some(bytes.len() as u64);
        lock(&self.version).merge(Version::of(response.headers(), len))?;
        if !is_all_wanted {
            return Err(unsupported_server("does not serve byte ranges").into());
        }
        buffer[..bytes.len()].copy_from_slice(&bytes);
        Ok(bytes.len())
    }
}
