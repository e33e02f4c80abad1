//! Positional reads as HTTP range requests, held to RFC 9110.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ureq::http::{Response, StatusCode, Uri, header};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Body, Proxy, ProxyProtocol, ResponseExt};

use super::{ReadAt, Source};
use crate::error::{Error, ErrorKind, Result, escape};
use crate::pool::lock;

/// The first request learns the size and brings the header, or all of a small archive.
const FIRST_READ: usize = 16 << 10;
const ATTEMPTS: u32 = 5;
const FIRST_BACK_OFF: Duration = Duration::from_millis(200);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(20);
const DEFAULT_TIME_OUT: Duration = Duration::from_secs(30);

pub fn open(url: &str) -> Result<Source> {
    let name: Arc<str> = redacted(url).into();
    let remote = Remote::connect(url).map_err(|error| error.about(&name))?;
    Ok(Source { is_remote: true, ..Source::new(remote, name)? })
}

/// The URL without the parts that may be secret: user, password, query and fragment.
fn redacted(url: &str) -> String {
    let (scheme, rest) = url.split_once("://").unwrap_or(("", url));
    let visible = rest.split(['?', '#']).next().unwrap_or_default();
    // A password may hold an unescaped `/`, `?` or `#`. Then nothing before the `@` is shown.
    let authority = visible.split('/').next().unwrap_or_default();
    let cut_in_password = !authority.contains('@')
        && authority
            .rsplit_once(':')
            .is_some_and(|(_, port)| port.parse::<u16>().is_err() && !port.ends_with(']'));
    let shown = match authority.rfind('@') {
        _ if cut_in_password => "...",
        Some(at) => &visible[at + 1..],
        None => visible,
    };
    escape(format!("{scheme}://{shown}").as_bytes()).to_string()
}

/// What tells one version of the archive from the next.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Version {
    len: u64,
    etag: Option<String>,
    /// Only if there is no ETag.
    modified: Option<String>,
}

struct Remote {
    client: Client,
    version: Version,
    start: Vec<u8>,
}

struct Client {
    agent: Agent,
    url: Uri,
    /// Where the redirects last led, which saves following them for every range.
    shortcut: Mutex<Option<Uri>>,
}

/// A failed attempt, and how long to wait before another, if another could succeed.
struct Setback {
    error: Error,
    retry_after: Option<Duration>,
}

impl From<Error> for Setback {
    fn from(error: Error) -> Setback {
        Setback { error, retry_after: None }
    }
}

impl Remote {
    fn connect(url: &str) -> Result<Remote> {
        let url = url
            .split('#')
            .next()
            .unwrap_or_default()
            .parse::<Uri>()
            .ok()
            .filter(|url| matches!(url.scheme_str(), Some("http" | "https")));
        let url = url.ok_or_else(|| {
            Error::new(ErrorKind::InvalidInput, "not a valid http(s) URL")
                .with_hint("percent-encode spaces and other special characters")
        })?;
        let seconds = std::env::var("PHZ_HTTP_TIMEOUT").ok().and_then(|text| text.parse().ok());
        let time_out = Some(
            seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).unwrap_or(DEFAULT_TIME_OUT),
        );
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .https_only(url.scheme_str() == Some("https"))
            .user_agent(concat!("phz/", env!("CARGO_PKG_VERSION")))
            .accept_encoding("identity")
            .proxy(proxy_for(&url)?)
            .tls_config(TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).build())
            .max_idle_connections(64)
            .max_idle_connections_per_host(64)
            .timeout_resolve(time_out)
            .timeout_connect(time_out)
            .timeout_recv_response(time_out)
            .timeout_per_read(time_out)
            .timeout_per_write(time_out);
        let client = Client { agent: config.build().new_agent(), url, shortcut: Mutex::default() };
        let mut start = vec![0; FIRST_READ];
        let version = client.fetch(&mut start, 0, None)?;
        start.truncate(version.len.min(FIRST_READ as u64) as usize);
        Ok(Remote { client, version, start })
    }
}

/// As curl chooses: the variable for the URL's scheme, then `all_proxy`, less the hosts in
/// `no_proxy` and those under them. ureq's own choice ignores the scheme.
fn proxy_for(url: &Uri) -> Result<Option<Proxy>> {
    let variable = |name: &str| {
        [name.to_owned(), name.to_uppercase()]
            .iter()
            .find_map(|name| std::env::var(name).ok().filter(|value| !value.is_empty()))
    };
    let for_scheme = variable(&format!("{}_proxy", url.scheme_str().unwrap_or_default()));
    let Some(address) = for_scheme.or_else(|| variable("all_proxy")) else { return Ok(None) };
    let unusable = || {
        Error::new(ErrorKind::Unsupported, "the proxy variable is not an http(s) URL")
            .with_hint("unset it, or add this host to no_proxy")
    };
    let parsed = Proxy::new(&address).map_err(|_| unusable())?;
    let mut proxy = Proxy::builder(parsed.protocol()).host(parsed.host()).port(parsed.port());
    if let Some(user) = parsed.username() {
        proxy = proxy.username(user).password(parsed.password().unwrap_or_default());
    }
    let exempt = variable("no_proxy").unwrap_or_default();
    for host in
        exempt.split(',').map(|host| host.trim().trim_start_matches('.')).filter(|host| !host.is_empty())
    {
        proxy = proxy.no_proxy(host).no_proxy(&format!(".{host}"));
    }
    let proxy = proxy.build().map_err(|_| unusable())?;
    // ureq panics at a SOCKS proxy, even for a host that is exempt.
    match proxy.protocol() {
        ProxyProtocol::Http | ProxyProtocol::Https => Ok(Some(proxy)),
        _ if proxy.is_no_proxy(url) => Ok(None),
        _ => Err(unusable()),
    }
}

impl ReadAt for Remote {
    fn size(&self) -> io::Result<u64> {
        Ok(self.version.len)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if offset.saturating_add(buffer.len() as u64) > self.version.len {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        if self.start.read_exact_at(buffer, offset).is_err() {
            self.client.fetch(buffer, offset, Some(&self.version))?;
        }
        Ok(())
    }
}

impl Client {
    /// Fills `buffer`, or as much of it as the archive has, from the `pinned` version if given.
    fn fetch(&self, buffer: &mut [u8], offset: u64, pinned: Option<&Version>) -> Result<Version> {
        // A server may send only the start of a range.
        let (version, mut filled) = self.fetch_some(buffer, offset, pinned)?;
        while filled < buffer.len() && offset + (filled as u64) < version.len {
            filled += self.fetch_some(&mut buffer[filled..], offset + filled as u64, Some(&version))?.1;
        }
        Ok(version)
    }

    /// Tries until some bytes come, and returns how many.
    fn fetch_some(
        &self,
        buffer: &mut [u8],
        offset: u64,
        pinned: Option<&Version>,
    ) -> Result<(Version, usize)> {
        let mut attempt = 0;
        loop {
            let shortcut = lock(&self.shortcut).clone();
            let Setback { error, retry_after } =
                match self.attempt(shortcut.as_ref().unwrap_or(&self.url), buffer, offset, pinned) {
                    Ok(sent) => return Ok(sent),
                    Err(setback) => setback,
                };
            attempt += 1;
            // The end of a redirect may be a signed URL that has expired, so it is looked up again.
            *lock(&self.shortcut) = None;
            match retry_after {
                Some(_) if attempt == ATTEMPTS => {
                    return Err(error
                        .so(format_args!("tried {ATTEMPTS} times"))
                        .with_hint("check the connection and the server, then try again"));
                }
                Some(asked) => {
                    std::thread::sleep(asked.max(FIRST_BACK_OFF * (1 << (attempt - 1))).min(LONGEST_BACK_OFF))
                }
                None if shortcut.is_some() && attempt < ATTEMPTS => {}
                None => return Err(error),
            }
        }
    }

    fn attempt(
        &self,
        url: &Uri,
        buffer: &mut [u8],
        offset: u64,
        pinned: Option<&Version>,
    ) -> Result<(Version, usize), Setback> {
        let wanted = offset..offset + buffer.len() as u64;
        let mut request =
            self.agent.get(url).header(header::RANGE, format!("bytes={}-{}", wanted.start, wanted.end - 1));
        // If-Match compares strongly, so a weak tag would never match. It is still compared below.
        if let Some(etag) =
            pinned.and_then(|version| version.etag.as_ref()).filter(|etag| etag.starts_with('"'))
        {
            request = request.header(header::IF_MATCH, etag);
        }
        let mut response = request.call().map_err(transport_setback)?;
        let (version, sent) = check(&response, pinned)?;
        if sent.start != wanted.start || sent.end > wanted.end {
            return Err(misbehaving("sent a range other than the one asked for").into());
        }
        if !sent.is_empty() {
            let mut body = response.body_mut().as_reader();
            body.read_exact(&mut buffer[..(sent.end - sent.start) as usize])
                .map_err(|error| transport_setback(error.into()))?;
            // Reading to the end also hands the connection back for reuse.
            if body.read(&mut [0]).is_ok_and(|extra| extra > 0) {
                return Err(misbehaving("sent more than the range it announced").into());
            }
        }
        if *response.get_uri() != self.url {
            *lock(&self.shortcut) = Some(response.get_uri().clone());
        }
        Ok((version, (sent.end - sent.start) as usize))
    }
}

/// The version that a response is from and the range that it holds, if it is a usable one.
fn check(response: &Response<Body>, pinned: Option<&Version>) -> Result<(Version, Range<u64>), Setback> {
    let field = |name| {
        response.headers().get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).trim().to_owned())
    };
    let replaced = || {
        Error::new(ErrorKind::Changed, "the archive was replaced on the server while it was being read")
            .with_hint("run the command again")
    };
    let status = response.status();
    let refusal = |kind| Error::new(kind, format_args!("the server answered {status}"));
    let (sent, len) = match status {
        StatusCode::PARTIAL_CONTENT => field(header::CONTENT_RANGE)
            .and_then(|text| parse_content_range(&text))
            .ok_or_else(|| misbehaving("sent no valid Content-Range"))?,
        StatusCode::PRECONDITION_FAILED | StatusCode::RANGE_NOT_SATISFIABLE if pinned.is_some() => {
            return Err(replaced().into());
        }
        // An empty file has no range to give.
        StatusCode::RANGE_NOT_SATISFIABLE => (0..0, 0),
        StatusCode::OK if response.body().content_length() == Some(0) => (0..0, 0),
        StatusCode::OK => return Err(misbehaving("does not serve byte ranges").into()),
        StatusCode::NOT_FOUND | StatusCode::GONE => {
            return Err(refusal(ErrorKind::NotFound).with_hint("check the URL").into());
        }
        _ if status.is_server_error()
            || matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::REQUEST_TIMEOUT) =>
        {
            let asked =
                field(header::RETRY_AFTER).and_then(|text| text.parse().ok()).map(Duration::from_secs);
            return Err(Setback {
                error: refusal(ErrorKind::Io),
                retry_after: Some(asked.unwrap_or_default()),
            });
        }
        _ => {
            return Err(refusal(ErrorKind::Io)
                .with_hint("check the URL and its credentials; a presigned URL may have expired")
                .into());
        }
    };
    if field(header::CONTENT_ENCODING).is_some_and(|coding| !coding.eq_ignore_ascii_case("identity")) {
        return Err(misbehaving("applied a content coding to the range").into());
    }
    let etag = field(header::ETAG);
    let version = Version { len, modified: field(header::LAST_MODIFIED).filter(|_| etag.is_none()), etag };
    if pinned.is_some_and(|pinned| *pinned != version) { Err(replaced().into()) } else { Ok((version, sent)) }
}

/// `bytes FIRST-LAST/LENGTH`.
fn parse_content_range(text: &str) -> Option<(Range<u64>, u64)> {
    let (unit, rest) = text.split_once(' ')?;
    let ((first, last), len) =
        rest.split_once('/').and_then(|(range, len)| Some((range.split_once('-')?, len)))?;
    let (first, last, len): (u64, u64, u64) = (first.parse().ok()?, last.parse().ok()?, len.parse().ok()?);
    (unit.eq_ignore_ascii_case("bytes") && first <= last && last < len).then(|| (first..last + 1, len))
}

fn misbehaving(what: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format_args!("the server {what}"))
        .with_hint("read it as a stream instead: `curl -fsSL URL | phz COMMAND -`")
}

/// ureq's own words are used only where they cannot contain a URL.
fn transport_setback(error: ureq::Error) -> Setback {
    use ureq::Error::{
        ConnectProxyFailed, ConnectionFailed, HostNotFound, Io, Protocol, RequireHttpsOnly, Rustls, Timeout,
        Tls, TooManyRedirects,
    };
    let failed = |what: &str| Error::new(ErrorKind::Io, what);
    let untrusted = |reason: &dyn std::fmt::Display| {
        failed(&format!("TLS failed: {}", escape(reason.to_string().as_bytes())))
            .with_hint("SSL_CERT_FILE names a file of certificates to trust")
    };
    let (error, may_pass) = match error {
        Io(error) if error.kind() == io::ErrorKind::InvalidData => (untrusted(&error), false),
        Io(error) => (Error::io("reach the server", error), true),
        Timeout(_) => (failed("the server did not answer in time"), true),
        ConnectionFailed => (failed("cannot reach the server"), true),
        Protocol(_) => (failed("the server's answer is not valid HTTP"), true),
        HostNotFound => (failed("the host was not found").with_hint("check the URL"), false),
        Rustls(_) | Tls(_) => (untrusted(&error), false),
        ConnectProxyFailed(_) => {
            (failed("the proxy refused to connect").with_hint("check the proxy variables"), false)
        }
        TooManyRedirects => (failed("the server redirects in a loop"), false),
        RequireHttpsOnly(_) => (failed("the server redirects from https to plain http"), false),
        _ => (failed("the request, or a redirect of it, is not valid"), false),
    };
    Setback { error, retry_after: may_pass.then_some(Duration::ZERO) }
}

#[cfg(test)]
mod tests {
    #[test]
    fn secrets_stay_out_of_names() {
        for (url, shown) in [
            ("https://me:secret@host:8443/a@b.phz?sig=secret#secret", "https://host:8443/a@b.phz"),
            ("http://[::1]/a.phz?u=x@secret", "http://[::1]/a.phz"),
            ("http://me:se/cret@host/a.phz", "http://..."),
            ("http://me:se?cret@host/a.phz", "http://..."),
        ] {
            assert_eq!(super::redacted(url), shown);
        }
    }
}
