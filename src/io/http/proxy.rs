//! Choosing a proxy for each URL as curl does. ureq's own choice ignores the scheme.

use std::net::IpAddr;

use ipnet::IpNet;
use ureq::http::Uri;
use ureq::{Proxy, ProxyProtocol};

use crate::io::url_options::ProxyChoice;
use crate::util::{Error, ErrorKind, Result};

fn variable(name: &str) -> Option<String> {
    [name.to_owned(), name.to_uppercase()]
        .iter()
        .find_map(|name| std::env::var(name).ok().filter(|value| !value.is_empty()))
}

/// Returns the proxy variable for the URL's scheme, or else `all_proxy`, unless `no_proxy` exempts the host.
fn from_environment(url: &Uri) -> Option<String> {
    let for_scheme = variable(&format!("{}_proxy", url.scheme_str().unwrap_or_default()));
    let address = for_scheme.or_else(|| variable("all_proxy"))?;
    (!is_exempt(url.host().unwrap_or_default(), &variable("no_proxy").unwrap_or_default())).then_some(address)
}

pub fn proxy_for(url: &Uri, choice: &ProxyChoice) -> Result<Option<Proxy>> {
    let address = match choice {
        ProxyChoice::FromEnvironment => from_environment(url),
        ProxyChoice::Direct => None,
        ProxyChoice::Through(address) => Some(address.clone()),
    };
    let Some(address) = address else { return Ok(None) };
    match Proxy::new(&address) {
        // ureq panics at a SOCKS proxy.
        Ok(proxy) if matches!(proxy.protocol(), ProxyProtocol::Http | ProxyProtocol::Https) => {
            Ok(Some(proxy))
        }
        _ => Err(Error::new(ErrorKind::Unsupported, "the proxy is not an http(s) URL")
            .with_hint("unset its variable, or add this host to no_proxy")),
    }
}

/// Returns whether a `no_proxy` list covers `host`. The list holds addresses, address ranges, and names,
/// which include their subdomains.
fn is_exempt(host: &str, list: &str) -> bool {
    let bare = |text: &str| text.trim_matches(['.', '[', ']']).to_ascii_lowercase();
    let host = bare(host);
    let address = host.parse::<IpAddr>().ok();
    list.split([',', ' ', '\t']).map(bare).filter(|item| !item.is_empty()).any(|item| {
        if let Some(end) = item.strip_prefix('*') {
            return host.ends_with(end);
        }
        if let Some(start) = item.strip_suffix('*') {
            return host.starts_with(start);
        }
        match address {
            Some(address) => {
                item.parse() == Ok(address) || item.parse().is_ok_and(|range: IpNet| range.contains(&address))
            }
            None => host.strip_suffix(&item).is_some_and(|rest| rest.is_empty() || rest.ends_with('.')),
        }
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_addresses_and_ranges() {
        for (host, list, is_exempt) in [
            ("a.example.com", "x, .Example.com.", true),
            ("example.com.", "x example.com", true),
            ("a.example.com", "*.example.com", true),
            ("badexample.com", "example.com", false),
            ("anything", "*", true),
            ("anything", ",,", false),
            ("192.0.2.77", "192.0.2.0/25", true),
            ("192.0.2.200", "192.0.2.0/25", false),
            ("192.0.2.1", "2.1", false),
            ("[::1]", "0:0::1", true),
            ("[2001:db8::5]", "192.0.2.0/24,2001:db8::/32", true),
        ] {
            assert_eq!(super::is_exempt(host, list), is_exempt, "{host} in {list}");
        }
    }
}
