//! How an archive at a URL is reached.

use std::fmt;
use std::time::Duration;

/// How [`Input::url_with`](crate::Input::url_with) reaches a server. What is not set here is taken
/// from the environment, as curl takes it.
///
/// ```no_run
/// let options = phz::UrlOptions::new()
///     .header("Authorization", "Bearer 1234")
///     .timeout(std::time::Duration::from_secs(5))
///     .no_proxy();
/// let archive = phz::Archive::new(phz::Input::url_with("https://example.com/a.phz", &options)?)?;
/// # Ok::<(), phz::Error>(())
/// ```
#[derive(Clone, Default)]
#[cfg_attr(not(feature = "http"), allow(dead_code))]
pub struct UrlOptions {
    pub(super) headers: Vec<(String, Vec<u8>)>,
    pub(super) timeout: Option<Duration>,
    pub(super) proxy: ProxyChoice,
    pub(super) certificates: Option<Vec<u8>>,
}

#[derive(Clone, Default)]
#[cfg_attr(not(feature = "http"), allow(dead_code))]
pub enum ProxyChoice {
    #[default]
    FromEnvironment,
    Direct,
    Through(String),
}

/// Leaves out the headers and the proxy, which may hold secrets.
impl fmt::Debug for UrlOptions {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("UrlOptions").field("timeout", &self.timeout).finish_non_exhaustive()
    }
}

impl UrlOptions {
    /// Creates options with no extra headers, which take everything else from the environment.
    pub fn new() -> UrlOptions {
        UrlOptions::default()
    }

    /// Adds a header. It is sent only to the URL's own scheme, host and port, even after redirects, and never
    /// appears in a message.
    #[must_use]
    pub fn header(mut self, name: impl Into<String>, value: impl AsRef<[u8]>) -> UrlOptions {
        self.headers.push((name.into(), value.as_ref().to_vec()));
        self
    }

    /// Sets how long to wait to connect, or for the next bytes, in place of `PHZ_HTTP_TIMEOUT` or 30 seconds.
    #[must_use]
    pub fn timeout(self, timeout: Duration) -> UrlOptions {
        UrlOptions { timeout: Some(timeout), ..self }
    }

    /// Sends every request through the HTTP proxy at this URL.
    #[must_use]
    pub fn proxy(self, url: impl Into<String>) -> UrlOptions {
        UrlOptions { proxy: ProxyChoice::Through(url.into()), ..self }
    }

    /// Uses no proxy, whatever the environment says.
    #[must_use]
    pub fn no_proxy(self) -> UrlOptions {
        UrlOptions { proxy: ProxyChoice::Direct, ..self }
    }

    /// Trusts the certificates in this PEM text, in place of the system's.
    #[must_use]
    pub fn root_certificates(self, pem: impl AsRef<[u8]>) -> UrlOptions {
        UrlOptions { certificates: Some(pem.as_ref().to_vec()), ..self }
    }
}
