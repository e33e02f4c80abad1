//! The ureq agent, set up to resolve each host once and to stop waiting when the job is cancelled.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use ureq::Agent;
use ureq::config::Config;
use ureq::http::Uri;
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};
use ureq::unversioned::resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{
    Buffers, ConnectProxyConnector, ConnectionDetails, Connector, NextTimeout, RustlsConnector, TcpConnector,
    Transport,
};

use crate::io::url_options::UrlOptions;
use crate::util::{Error, ErrorKind, Result, cancel, lock};

const BUFFER_LEN: usize = 128 << 10;
const DEFAULT_TIME_OUT: Duration = Duration::from_secs(30);
/// Practically unlimited, but small enough that a deadline can be computed from it without overflow.
const LONGEST_TIME_OUT: Duration = Duration::from_secs(1 << 30);

/// Builds an agent that follows no redirects and picks no proxy by itself. The client does both.
pub fn agent(options: &UrlOptions, addresses: AddressCache) -> Result<Agent> {
    let from_environment =
        || Duration::try_from_secs_f64(std::env::var("PHZ_HTTP_TIMEOUT").ok()?.parse().ok()?).ok();
    let time_out =
        Some(options.timeout.or_else(from_environment).unwrap_or(DEFAULT_TIME_OUT).min(LONGEST_TIME_OUT));
    let roots = options.certificates.as_deref().map_or(Ok(RootCerts::PlatformVerifier), certificates)?;
    let config = Agent::config_builder()
        .http_status_as_error(false)
        .max_redirects(0)
        .proxy(None)
        .user_agent(concat!("phz/", env!("CARGO_PKG_VERSION")))
        .accept_encoding("identity")
        .tls_config(TlsConfig::builder().root_certs(roots).build())
        // After an interim response, ureq counts all that it has buffered as header, the body too.
        .input_buffer_size(BUFFER_LEN)
        .max_response_header_size(BUFFER_LEN)
        .max_idle_connections(64)
        .max_idle_connections_per_host(64)
        .timeout_resolve(time_out)
        .timeout_connect(time_out)
        .timeout_recv_response(time_out)
        .timeout_per_read(time_out)
        .timeout_per_write(time_out);
    let sockets = ().chain(ConnectProxyConnector::default()).chain(TcpConnector::default());
    let connector = sockets.chain(CancellableConnector).chain(RustlsConnector::default());
    Ok(Agent::with_parts(config.build(), connector, addresses))
}

fn certificates(pem: &[u8]) -> Result<RootCerts> {
    let invalid = || Error::new(ErrorKind::InvalidInput, "the root certificates are not valid PEM");
    let mut certificates = Vec::new();
    for item in parse_pem(pem) {
        if let PemItem::Certificate(certificate) = item.map_err(|_| invalid())? {
            certificates.push(certificate);
        }
    }
    if certificates.is_empty() { Err(invalid()) } else { Ok(certificates.into()) }
}

/// The addresses of the hosts looked up so far. ureq asks before every request, even one that goes
/// over an open connection.
#[derive(Clone, Debug, Default)]
pub struct AddressCache(Arc<Mutex<HashMap<String, ResolvedSocketAddrs>>>);

impl AddressCache {
    /// Empties the cache. Call after a failure, since the host may have moved.
    pub fn forget(&self) {
        lock(&self.0).clear();
    }
}

impl Resolver for AddressCache {
    fn resolve(
        &self,
        uri: &Uri,
        config: &Config,
        timeout: NextTimeout,
    ) -> Result<ResolvedSocketAddrs, ureq::Error> {
        let key = format!("{:?} {:?} {:?}", uri.scheme(), uri.host(), uri.port_u16());
        let mut known = lock(&self.0);
        if let Some(addresses) = known.get(&key) {
            return Ok(addresses.clone());
        }
        let addresses = DefaultResolver::default().resolve(uri, config, timeout)?;
        known.insert(key, addresses.clone());
        Ok(addresses)
    }
}

/// Wraps each new socket in a [`CancellableTransport`].
#[derive(Debug)]
struct CancellableConnector;

impl<T: Transport> Connector<T> for CancellableConnector {
    type Out = CancellableTransport<T>;

    fn connect(
        &self,
        _: &ConnectionDetails<'_>,
        socket: Option<T>,
    ) -> Result<Option<CancellableTransport<T>>, ureq::Error> {
        Ok(socket.map(CancellableTransport))
    }
}

/// A connection that waits for input in short intervals, and checks for cancellation between them.
#[derive(Debug)]
struct CancellableTransport<T>(T);

impl<T: Transport> Transport for CancellableTransport<T> {
    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, ureq::Error> {
        let (timeout, started) = (timeout.for_read(), Instant::now());
        let moment = NextTimeout { after: timeout.after.min(cancel::POLL_INTERVAL.into()), ..timeout };
        loop {
            cancel::check().map_err(|error| ureq::Error::Io(error.into()))?;
            match self.0.await_input(moment) {
                Err(ureq::Error::Timeout(_)) if timeout.after > started.elapsed().into() => {}
                ended => return ended,
            }
        }
    }

    fn buffers(&mut self) -> &mut dyn Buffers {
        self.0.buffers()
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), ureq::Error> {
        self.0.transmit_output(amount, timeout)
    }

    fn is_open(&mut self) -> bool {
        self.0.is_open()
    }

    fn is_tls(&self) -> bool {
        self.0.is_tls()
    }
}
