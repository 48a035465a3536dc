//! All that sarz knows of URLs. [`Uri`] parses them, and `iri_string` resolves references as RFC 3986
//! says. Both are stricter than people and servers are, so what they would reject is escaped first.

use std::fmt::Write;
use std::path::Path;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use iri_string::percent_encode::decode::decode_whatwg_bytes;
use iri_string::types::{UriAbsoluteStr, UriReferenceStr};
use ureq::http::Uri;

use crate::error::text::printable;

/// The characters that no request may hold, besides those that are not printable ASCII.
const NEVER_SENT: &[u8] = b"\"<>`";
/// Those that servers accept, but RFC 3986 does not.
const TOLERATED: &[u8] = b"\\^{|}";

/// An absolute URL with a host, and without a fragment.
#[derive(Clone, PartialEq, Eq)]
pub struct Url {
    /// In lower case.
    pub scheme: String,
    /// In lower case. An IPv6 address has its brackets.
    pub host: String,
    port: Option<u16>,
    /// The user and the password, still percent-encoded.
    userinfo: Option<String>,
    path: String,
    /// With its question mark, or empty.
    query: String,
}

fn push_escaped(text: &mut String, bytes: &[u8]) {
    for byte in bytes {
        _ = write!(text, "%{byte:02X}");
    }
}

/// `text` with percent-encoding for all that is not printable ASCII, and for the `unwanted`.
fn escape(text: &[u8], unwanted: &[u8]) -> String {
    let mut escaped = String::new();
    for &byte in text {
        if byte.is_ascii_graphic() && !unwanted.contains(&byte) {
            escaped.push(byte.into());
        } else {
            push_escaped(&mut escaped, &[byte]);
        }
    }
    escaped
}

/// `text` cut before its query or its fragment.
fn split_query(text: &str) -> (&str, &str) {
    text.split_at(text.find(['?', '#']).unwrap_or(text.len()))
}

/// A reference without a query, spelled as RFC 3986 demands.
fn strict(reference: &str) -> String {
    let mut text = escape(reference.as_bytes(), TOLERATED);
    if UriReferenceStr::new(&text).is_err() {
        text = escape(text.as_bytes(), b"[]");
    }
    text
}

impl Url {
    /// `None` if `text` is malformed. Dot segments are removed.
    pub fn parse(text: &str) -> Option<Self> {
        let url = Self::verbatim(&escape(text.as_bytes(), NEVER_SENT))?;
        if url.path.split('/').any(|segment| segment == "." || segment == "..") {
            return url.join(url.target().as_bytes());
        }
        Some(url)
    }

    fn verbatim(text: &str) -> Option<Self> {
        let uri: Uri = text.parse().ok()?;
        let authority = uri.authority()?;
        let (userinfo, address) = match authority.as_str().rsplit_once('@') {
            Some((userinfo, address)) => (Some(userinfo.to_owned()), address),
            None => (None, authority.as_str()),
        };
        let port = match address.strip_prefix(authority.host())? {
            "" | ":" => None,
            port => Some(port.strip_prefix(':')?.parse().ok()?),
        };
        if authority.host().is_empty() {
            return None;
        }
        Some(Self {
            scheme: uri.scheme_str()?.to_ascii_lowercase(),
            host: authority.host().to_ascii_lowercase(),
            port,
            userinfo,
            path: uri.path().to_owned(),
            query: uri.query().map(|query| format!("?{query}")).unwrap_or_default(),
        })
    }

    /// Where a redirect to `location` leads. The user and the password go along only within the
    /// origin. A query may be signed, so it stays as it is spelled.
    pub fn join(&self, location: &[u8]) -> Option<Self> {
        let location = escape(location, NEVER_SENT);
        let (reference, query) = split_query(&location);
        if reference.is_empty() && !query.starts_with('?') {
            return Some(self.clone());
        }
        let base = format!("{}{}", self.origin(), strict(&self.path));
        let reference = strict(reference);
        let resolved = UriReferenceStr::new(&reference)
            .ok()?
            .resolve_against(UriAbsoluteStr::new(&base).ok()?);
        let mut url = Self::verbatim(&format!("{resolved}{query}"))?;
        if url.userinfo.is_none() && url.is_same_origin(self) {
            url.userinfo.clone_from(&self.userinfo);
        }
        Some(url)
    }

    /// Whether it is reached through TLS.
    pub fn is_secure(&self) -> bool {
        self.scheme == "https"
    }

    /// The port that it names, or else that of `http` or `https`.
    pub fn port(&self) -> u16 {
        self.port.unwrap_or(if self.is_secure() { 443 } else { 80 })
    }

    /// Whether both lead to one server in one way.
    pub fn is_same_origin(&self, other: &Self) -> bool {
        self.scheme == other.scheme && self.host == other.host && self.port() == other.port()
    }

    /// The host, with any port.
    pub fn address(&self) -> String {
        match self.port {
            Some(port) => format!("{}:{port}", self.host),
            None => self.host.clone(),
        }
    }

    /// The scheme and the address.
    pub fn origin(&self) -> String {
        format!("{}://{}", self.scheme, self.address())
    }

    /// What a request asks for: all but the user and the password.
    pub fn target(&self) -> String {
        format!("{}{}{}", self.origin(), self.path, self.query)
    }

    /// The user and the password as the value of a header, as RFC 7617 says.
    pub fn basic_credentials(&self) -> Option<String> {
        let userinfo = self.userinfo.as_ref()?;
        let mut pair = decode_whatwg_bytes(userinfo.as_bytes()).into_bytes().into_owned();
        if !userinfo.contains(':') {
            pair.push(b':');
        }
        Some(format!("Basic {}", BASE64_STANDARD.encode(pair)))
    }

    /// It as ureq takes a proxy, if that knows the scheme.
    pub fn to_proxy(&self) -> Option<ureq::Proxy> {
        let userinfo = self.userinfo.as_ref().map(|text| format!("{text}@")).unwrap_or_default();
        ureq::Proxy::new(&format!("{}://{userinfo}{}", self.scheme, self.address())).ok()
    }
}

/// `text` as it was typed, without the user, the password and the query. `None` if it is malformed,
/// since there is then no telling where its secrets are.
pub fn without_secrets(text: &str) -> Option<String> {
    let url = Url::parse(text)?;
    let (scheme, mut rest) = split_query(text).0.split_once("://")?;
    if let Some(userinfo) = &url.userinfo {
        rest = rest.splitn(userinfo.matches('@').count() + 2, '@').last()?;
    }
    Some(format!("{scheme}://{rest}"))
}

/// The URL of the parity beside an encrypted file, if `text` names one.
pub fn parity_beside(text: &str) -> Option<String> {
    let (place, query) = split_query(text);
    place.ends_with(".age").then(|| format!("{place}.parity{query}"))
}

/// The file name that a path's last `segment` stands for. What would lead to another directory or
/// act on a terminal stays percent-encoded.
pub fn file_name(segment: &str) -> String {
    let decoded = decode_whatwg_bytes(segment.as_bytes()).into_bytes();
    let mut name = String::new();
    for run in decoded.utf8_chunks() {
        for character in run.valid().chars() {
            let text = character.to_string();
            let is_separator = matches!(character, '/' | '\\') || cfg!(windows) && character == ':';
            if is_separator || printable(Path::new(&text)) != text {
                push_escaped(&mut name, text.as_bytes());
            } else {
                name.push(character);
            }
        }
        push_escaped(&mut name, run.invalid());
    }
    // Without its suffix, such a name could be "." or "..".
    match name.strip_prefix("..") {
        Some(rest) => format!("%2E.{rest}"),
        None => name,
    }
}

#[cfg(test)]
mod tests {
    use super::{Url, without_secrets};

    #[test]
    fn locations_are_resolved() {
        let base = Url::parse("https://me@a.example:8/x/y?k=/v").unwrap();
        for (location, expected) in [
            ("//b.example/z", "https://b.example/z"),
            ("/z", "https://a.example:8/z"),
            ("z?u=http://c", "https://a.example:8/x/z?u=http://c"),
            ("http://b.example", "http://b.example/"),
            ("../../z/./w#part", "https://a.example:8/z/w"),
            ("?a[]=|", "https://a.example:8/x/y?a[]=|"),
            ("#part", "https://a.example:8/x/y?k=/v"),
            ("é [1]", "https://a.example:8/x/%C3%A9%20%5B1%5D"),
            ("//[::1]:9/a|b", "https://[::1]:9/a%7Cb"),
        ] {
            let url = base.join(location.as_bytes()).unwrap();
            assert_eq!(url.target(), expected);
            assert_eq!(url.basic_credentials().is_some(), expected.contains("a.example"));
        }
    }

    #[test]
    fn origins_are_told_apart() {
        let same = |a, b| Url::parse(a).unwrap().is_same_origin(&Url::parse(b).unwrap());
        let base = "https://me@a.example:8/x/y?k=/v";
        assert!(same(base, "HTTPS://A.example:8?q") && same("http://a:80/", "http://a"));
        for other in ["http://a.example:8/", "https://a.example/", "https://a.example:8@b.example/"]
        {
            assert!(!same(base, other), "{other}");
        }
    }

    #[test]
    fn secrets_are_left_out() {
        assert_eq!(without_secrets("http://a@b:c@d/e f@g?h").unwrap(), "http://d/e f@g");
        for malformed in ["http://me:pa/ss@host/f", "http://host:65536/", "http://:80/"] {
            assert_eq!(without_secrets(malformed), None);
        }
    }
}
