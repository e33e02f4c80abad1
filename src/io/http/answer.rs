//! Interpreting HTTP responses and failures.

use std::io;
use std::ops::Range;
use std::time::{Duration, SystemTime};

use ureq::http::{HeaderMap, HeaderName, StatusCode, header};

use crate::util::{Error, ErrorKind, Hint, Result, escape};

/// A failed attempt. `retry_after` is how long to wait before retrying, or `None` if a retry cannot help.
pub struct FailedAttempt {
    pub error: Error,
    pub retry_after: Option<Duration>,
}

impl From<Error> for FailedAttempt {
    fn from(error: Error) -> FailedAttempt {
        FailedAttempt { error, retry_after: None }
    }
}

/// ureq's own messages are used only where they cannot contain a URL, which may hold secrets.
impl From<ureq::Error> for FailedAttempt {
    fn from(error: ureq::Error) -> FailedAttempt {
        use ureq::Error::{
            BodyStalled, ConnectProxyFailed, ConnectionFailed, HostNotFound, Io, LargeResponseHeader,
            Protocol, Rustls, Timeout, Tls,
        };
        let failed = |what: &str| Error::new(ErrorKind::Io, what);
        let untrusted = |reason: &dyn std::fmt::Display| {
            failed(&format!("TLS failed: {}", escape(reason.to_string().as_bytes())))
                .with_hint("SSL_CERT_FILE names a file of certificates to trust")
        };
        let (error, is_retryable) = match error {
            Io(error) if error.kind() == io::ErrorKind::InvalidData => (untrusted(&error), false),
            Io(error) => (Error::io("reach the server", error), true),
            Timeout(_) => (failed("the server did not answer in time"), true),
            ConnectionFailed => (failed("cannot reach the server"), true),
            BodyStalled => (failed("the server's answer is cut short"), true),
            Protocol(_) => (failed("the server's answer is not valid HTTP"), true),
            LargeResponseHeader(..) => (failed("the server sends too long a header"), false),
            HostNotFound => (failed("the host was not found").with_hint("check the URL"), false),
            Rustls(_) | Tls(_) => (untrusted(&error), false),
            // ureq gives the proxy's status only at the end of a message.
            ConnectProxyFailed(words) => {
                match words.rsplit('/').next().unwrap_or_default().parse::<StatusCode>() {
                    Ok(status) => {
                        let error = failed(&format!("the proxy answered {status}"));
                        (error.with_hint("check the proxy variables"), is_transient(status))
                    }
                    Err(_) => (failed("the proxy closed the connection"), true),
                }
            }
            _ => (failed("the request is not valid"), false),
        };
        FailedAttempt { error, retry_after: is_retryable.then_some(Duration::ZERO) }
    }
}

impl From<io::Error> for FailedAttempt {
    fn from(error: io::Error) -> FailedAttempt {
        ureq::Error::from(error).into()
    }
}

fn is_transient(status: StatusCode) -> bool {
    status.is_server_error() || matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::REQUEST_TIMEOUT)
}

fn field(headers: &HeaderMap, name: HeaderName) -> Option<String> {
    let value = String::from_utf8_lossy(headers.get(name)?.as_bytes());
    Some(value.trim().to_owned()).filter(|value| !value.is_empty())
}

/// Makes the failure for a status that brings no data.
pub fn status_failure(status: StatusCode, headers: &HeaderMap) -> FailedAttempt {
    let error = |kind| Error::new(kind, format_args!("the server answered {status}"));
    if matches!(status, StatusCode::NOT_FOUND | StatusCode::GONE) {
        error(ErrorKind::NotFound).with_hint("check the URL").into()
    } else if is_transient(status) {
        FailedAttempt {
            error: error(ErrorKind::Io),
            retry_after: Some(retry_after(headers).unwrap_or_default()),
        }
    } else {
        error(ErrorKind::Io)
            .with_hint("check the URL and its credentials; a presigned URL may have expired")
            .into()
    }
}

/// Parses `Retry-After`. A date is measured against the server's `Date` field, if there is one.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = field(headers, header::RETRY_AFTER)?;
    if let Ok(seconds) = text.parse() {
        return Some(Duration::from_secs(seconds));
    }
    let now = field(headers, header::DATE).and_then(|date| httpdate::parse_http_date(&date).ok());
    httpdate::parse_http_date(&text).ok()?.duration_since(now.unwrap_or_else(SystemTime::now)).ok()
}

pub fn unsupported_server(what: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format_args!("the server {what}")).with_hint(Hint::ReadUrlAsStream)
}

/// What `Content-Encoding` says of the body.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Coding {
    Plain,
    /// The coding that the object was uploaded in. Some S3-compatible servers decode it but keep the label.
    AwsChunked,
    Other,
}

impl Coding {
    pub fn of(headers: &HeaderMap) -> Coding {
        let fields = headers.get_all(header::CONTENT_ENCODING).into_iter();
        let mut coding = Coding::Plain;
        for name in fields.flat_map(|value| value.as_bytes().split(|&byte| byte == b',')) {
            match &name.trim_ascii().to_ascii_lowercase()[..] {
                b"" | b"identity" | b"none" => {}
                b"aws-chunked" => coding = Coding::AwsChunked,
                _ => return Coding::Other,
            }
        }
        coding
    }

    /// Fails if `start`, the first bytes of the file, is still aws-chunked. In that coding, each chunk
    /// follows a line with its size in hexadecimal and perhaps a signature.
    pub fn check_start(self, start: &[u8]) -> Result<()> {
        let (size, rest) = start.split_at(start.iter().take_while(|byte| byte.is_ascii_hexdigit()).count());
        let is_chunk = !size.is_empty() && (rest.starts_with(b"\r\n") || rest.starts_with(b";"));
        if self == Coding::AwsChunked && is_chunk {
            let what = "the server sends the archive in the aws-chunked content coding of its upload";
            let hint =
                "upload it again, with AWS_REQUEST_CHECKSUM_CALCULATION=when_required for an AWS client";
            return Err(Error::new(ErrorKind::Unsupported, what).with_hint(hint));
        }
        Ok(())
    }
}

/// A parsed `Content-Range` field: `bytes FIRST-LAST/LENGTH`, where either side may be `*`.
#[derive(Default)]
pub struct ContentRange {
    pub sent: Option<Range<u64>>,
    pub len: Option<u64>,
}

impl ContentRange {
    pub fn of(headers: &HeaderMap) -> Option<ContentRange> {
        let text = field(headers, header::CONTENT_RANGE)?.to_ascii_lowercase();
        let (sent, len) = text.strip_prefix("bytes ")?.split_once('/')?;
        let len = if len == "*" { None } else { Some(len.parse().ok()?) };
        if sent == "*" {
            return Some(ContentRange { sent: None, len });
        }
        let (first, last) = sent.split_once('-')?;
        let (first, last): (u64, u64) = (first.parse().ok()?, last.parse().ok()?);
        (first <= last && last < len.unwrap_or(u64::MAX))
            .then(|| ContentRange { sent: Some(first..last + 1), len })
    }
}

/// The validators that tell one version of the archive from the next. A response may omit any of them.
#[derive(Clone, Debug, Default)]
pub struct Version {
    pub len: Option<u64>,
    pub etag: Option<String>,
    modified: Option<String>,
}

impl Version {
    pub fn of(headers: &HeaderMap, len: Option<u64>) -> Version {
        Version { len, etag: field(headers, header::ETAG), modified: field(headers, header::LAST_MODIFIED) }
    }

    /// Whether `other` has an ETag or a time to compare with this one's.
    pub fn can_be_compared(&self, other: &Version) -> bool {
        (self.etag.is_some() && other.etag.is_some()) || (self.modified.is_some() && other.modified.is_some())
    }

    /// Fails if `other` contradicts this version. Otherwise fills in the missing fields from `other`.
    pub fn merge(&mut self, other: Version) -> Result<(), Error> {
        // A cache may weaken a tag, and some servers leave out its quotes.
        let opaque = |tag: &String| tag.trim_start_matches("W/").trim_matches('"').to_owned();
        let moment = |text: &String| httpdate::parse_http_date(text).map_err(|_| text.clone());
        if self.len.zip(other.len).is_some_and(|(old, new)| old != new) {
            return Err(replaced("was", "its length changed"));
        }
        match (
            self.etag.as_ref().zip(other.etag.as_ref()),
            self.modified.as_ref().zip(other.modified.as_ref()),
        ) {
            (Some((old, new)), _) if opaque(old) != opaque(new) => {
                return Err(replaced("may have been", "its ETag changed"));
            }
            (None, Some((old, new))) if moment(old) != moment(new) => {
                return Err(replaced("may have been", "its time changed"));
            }
            _ => {}
        }
        self.len = self.len.or(other.len);
        self.etag = self.etag.take().or(other.etag);
        self.modified = self.modified.take().or(other.modified);
        Ok(())
    }
}

pub fn replaced(certainty: &str, evidence: &str) -> Error {
    let what =
        format_args!("the archive {certainty} replaced on the server while it was being read: {evidence}");
    Error::new(ErrorKind::Changed, what).with_hint(Hint::RetryUrl)
}
