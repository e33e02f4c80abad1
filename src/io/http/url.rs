//! URLs: what may be shown of them, where a redirect leads, and who gets the credentials.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use iri_string::types::{UriAbsoluteStr, UriReferenceStr};
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, percent_encode};
use ureq::http::Uri;

use crate::util::{Error, ErrorKind, Result, escape};

/// The characters that servers put in a `Location` although a URL cannot hold them.
const NOT_ALLOWED_IN_URL: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'<')
    .add(b'>')
    .add(b'\\')
    .add(b'^')
    .add(b'`')
    .add(b'{')
    .add(b'|')
    .add(b'}');

/// An http(s) URL, with its credentials split off.
#[derive(Clone)]
pub struct Url {
    pub uri: Uri,
    /// The value of an `Authorization` field.
    pub authorization: Option<String>,
}

impl Url {
    pub fn parse(text: &str) -> Option<Url> {
        let uri: Uri = text.split('#').next()?.parse().ok()?;
        if !matches!(uri.scheme_str(), Some("http" | "https")) {
            return None;
        }
        let Some((credentials, host)) = uri.authority()?.as_str().rsplit_once('@') else {
            return Some(Url { uri, authorization: None });
        };
        let mut credentials_and_colon: Vec<u8> = percent_decode_str(credentials).collect();
        if !credentials.contains(':') {
            credentials_and_colon.push(b':');
        }
        let mut parts = uri.clone().into_parts();
        parts.authority = Some(host.parse().ok()?);
        let authorization = format!("Basic {}", BASE64_STANDARD.encode(credentials_and_colon));
        Some(Url { uri: Uri::from_parts(parts).ok()?, authorization: Some(authorization) })
    }

    fn is_secure(&self) -> bool {
        self.uri.scheme_str() == Some("https")
    }

    pub fn has_origin_of(&self, other: &Url) -> bool {
        self.origin() == other.origin()
    }

    fn origin(&self) -> (bool, Option<String>, u16) {
        let port = self.uri.port_u16().unwrap_or(if self.is_secure() { 443 } else { 80 });
        (self.is_secure(), self.uri.host().map(str::to_ascii_lowercase), port)
    }

    /// Returns the target of a redirect from this URL. The credentials of `first`, the URL that the user
    /// gave, are passed on only to its own scheme, host and port.
    pub fn follow(&self, location: &[u8], first: &Url) -> Result<Url> {
        let refusal = |what| Error::new(ErrorKind::Io, what);
        let mut next =
            self.resolve(location).ok_or_else(|| refusal("the server redirects to no valid http(s) URL"))?;
        if self.is_secure() && !next.is_secure() {
            return Err(refusal("the server redirects from https to plain http"));
        }
        for earlier in [self, first] {
            if next.authorization.is_none() && next.has_origin_of(earlier) {
                next.authorization.clone_from(&earlier.authorization);
            }
        }
        Ok(next)
    }

    fn resolve(&self, location: &[u8]) -> Option<Url> {
        let origin = format!("{}://{}", self.uri.scheme_str()?, self.uri.authority()?);
        let base = origin + &percent_encode(self.uri.path().as_bytes(), NOT_ALLOWED_IN_URL).to_string();
        // The query passes as it is: it may be signed, and needs no resolving.
        let location = percent_encode(location, NOT_ALLOWED_IN_URL).to_string();
        let location = location.split('#').next()?;
        let (reference, query) = location.split_at(location.find('?').unwrap_or(location.len()));
        let resolved =
            UriReferenceStr::new(reference).ok()?.resolve_against(UriAbsoluteStr::new(&base).ok()?);
        Url::parse(&format!("{resolved}{query}"))
    }
}

/// Returns the URL without the parts that may be secret: user, password, query and fragment.
pub fn redacted(url: &str) -> String {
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

    #[test]
    fn credentials_stay_within_their_origin() {
        let first = super::Url::parse("http://me:p%40ss%2F@host/d/a.phz?old").unwrap();
        assert_eq!(first.authorization.as_deref(), Some("Basic bWU6cEBzcy8="));
        for (location, leads_to, has_credentials) in [
            ("b c.phz?x[]=1#part", "http://host/d/b%20c.phz?x[]=1", true),
            ("../e/./b.phz", "http://host/e/b.phz", true),
            ("?new", "http://host/d/a.phz?new", true),
            ("//HOST:80/b", "http://HOST:80/b", true),
            ("//host:81/b", "http://host:81/b", false),
            ("https://host/b", "https://host/b", false),
            ("http://other/b", "http://other/b", false),
        ] {
            let next = first.follow(location.as_bytes(), &first).unwrap();
            assert_eq!(
                (next.uri.to_string(), next.authorization.is_some()),
                (leads_to.into(), has_credentials)
            );
        }
        let secure = super::Url::parse("https://host/a").unwrap();
        assert!(
            ["http://host/a", "file:///a"].iter().all(|bad| secure.follow(bad.as_bytes(), &secure).is_err())
        );
    }
}
