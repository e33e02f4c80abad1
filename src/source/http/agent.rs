//! ureq, set up to look each name up once and to stop waiting when the job is cancelled.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use ureq::config::Config;
use ureq::http::Uri;
use ureq::tls::{RootCerts, TlsConfig};
use ureq::unversioned::resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{
    Buffers, ConnectProxyConnector, ConnectionDetails, Connector, NextTimeout, RustlsConnector, TcpConnector,
    Transport,
};
use ureq::{Agent, Error};

use crate::cancel;
use crate::pool::lock;

const DEFAULT_TIME_OUT: Duration = Duration::from_secs(30);

/// It follows no redirect and uses no proxy of its own accord.
pub fn agent(addresses: Addresses) -> Agent {
    let seconds = std::env::var("PHZ_HTTP_TIMEOUT").ok().and_then(|text| text.parse().ok());
    let time_out = Some(
        seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).unwrap_or(DEFAULT_TIME_OUT),
    );
    let config = Agent::config_builder()
        .http_status_as_error(false)
        .max_redirects(0)
        .proxy(None)
        .user_agent(concat!("phz/", env!("CARGO_PKG_VERSION")))
        .accept_encoding("identity")
        .tls_config(TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).build())
        .max_idle_connections(64)
        .max_idle_connections_per_host(64)
        .timeout_resolve(time_out)
        .timeout_connect(time_out)
        .timeout_recv_response(time_out)
        .timeout_per_read(time_out)
        .timeout_per_write(time_out);
    let sockets = ().chain(ConnectProxyConnector::default()).chain(TcpConnector::default());
    Agent::with_parts(config.build(), sockets.chain(Watching).chain(RustlsConnector::default()), addresses)
}

/// The addresses of the hosts looked up so far. ureq asks before every request, even one that goes
/// over an open connection.
#[derive(Clone, Debug, Default)]
pub struct Addresses(Arc<Mutex<HashMap<String, ResolvedSocketAddrs>>>);

impl Addresses {
    /// After a failure, since the host may have moved.
    pub fn forget(&self) {
        lock(&self.0).clear();
    }
}

impl Resolver for Addresses {
    fn resolve(
        &self,
        uri: &Uri,
        config: &Config,
        timeout: NextTimeout,
    ) -> Result<ResolvedSocketAddrs, Error> {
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

#[derive(Debug)]
struct Watching;

impl<T: Transport> Connector<T> for Watching {
    type Out = Watched<T>;

    fn connect(&self, _: &ConnectionDetails<'_>, socket: Option<T>) -> Result<Option<Watched<T>>, Error> {
        Ok(socket.map(Watched))
    }
}

/// A connection that waits for input a moment at a time.
#[derive(Debug)]
struct Watched<T>(T);

impl<T: Transport> Transport for Watched<T> {
    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, Error> {
        let (timeout, started) = (timeout.for_read(), Instant::now());
        let moment = NextTimeout { after: timeout.after.min(cancel::POLL_INTERVAL.into()), ..timeout };
        loop {
            cancel::check().map_err(|error| Error::Io(error.into()))?;
            match self.0.await_input(moment) {
                Err(Error::Timeout(_)) if timeout.after > started.elapsed().into() => {}
                ended => return ended,
            }
        }
    }

    fn buffers(&mut self) -> &mut dyn Buffers {
        self.0.buffers()
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), Error> {
        self.0.transmit_output(amount, timeout)
    }

    fn is_open(&mut self) -> bool {
        self.0.is_open()
    }

    fn is_tls(&self) -> bool {
        self.0.is_tls()
    }
}
