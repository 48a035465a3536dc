//! Which proxy a URL goes through, by the variables that curl reads. A variable that applies but
//! cannot be used is an error: no request goes around it.

use std::io;
use std::net::IpAddr;

use super::url::Url;

/// A proxy that the environment names.
#[derive(Clone)]
pub struct Proxy {
    /// The name of its variable. The value may hold a password, so messages show only this.
    pub variable: &'static str,
    pub url: Url,
    /// The same as ureq takes it.
    pub tunnel: ureq::Proxy,
}

/// A variable that is set.
struct Setting {
    name: &'static str,
    value: String,
}

/// The first of these variables that is not empty.
fn first_set(names: &[&'static str]) -> Option<Setting> {
    names.iter().find_map(|&name| {
        let value = std::env::var_os(name)?.to_string_lossy().trim().to_owned();
        (!value.is_empty()).then_some(Setting { name, value })
    })
}

impl Proxy {
    /// The proxy for `url`, unless that is reached directly.
    pub fn for_url(url: &Url) -> io::Result<Option<Self>> {
        if let Some(list) = first_set(&["no_proxy", "NO_PROXY"])
            && list.value.split([',', ' ', '\t']).any(|entry| exempts(entry, url))
        {
            return Ok(None);
        }
        // A CGI program gets HTTP_PROXY from a header of its request, so that is never used.
        let names: &[_] = if url.is_secure() {
            &["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"]
        } else {
            &["http_proxy", "all_proxy", "ALL_PROXY"]
        };
        if let Some(setting) = first_set(names) {
            return Self::parse(&setting).map(Some);
        }
        if !url.is_secure()
            && let Some(unused) = first_set(&["HTTP_PROXY"])
            && unused.value.to_ascii_lowercase().starts_with("socks")
        {
            return Err(io::Error::other(
                "HTTP_PROXY names a SOCKS proxy, but counts only in lower case; set http_proxy",
            ));
        }
        Ok(None)
    }

    fn parse(Setting { name, value }: &Setting) -> io::Result<Self> {
        let scheme = if value.contains("://") { "" } else { "http://" };
        if let Some(url) = Url::parse(&format!("{scheme}{value}"))
            && let Some(tunnel) = url.to_proxy()
        {
            return Ok(Self { variable: name, url, tunnel });
        }
        Err(io::Error::other(format!(
            "{name} is not the URL of an http, https, socks4, socks4a, socks5 or socks5h proxy"
        )))
    }

    /// Whether it speaks SOCKS rather than HTTP.
    pub fn is_socks(&self) -> bool {
        self.url.scheme.starts_with("socks")
    }
}

fn address_of(host: &str) -> Option<IpAddr> {
    host.trim_start_matches('[').trim_end_matches(']').parse().ok()
}

/// Whether two addresses share their first `bits`.
fn is_in_network(address: IpAddr, network: IpAddr, bits: u32) -> bool {
    match (address, network) {
        (IpAddr::V4(a), IpAddr::V4(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros() >= bits,
        (IpAddr::V6(a), IpAddr::V6(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros() >= bits,
        _ => false,
    }
}

/// Whether an entry of `no_proxy` covers `url`.
fn exempts(entry: &str, url: &Url) -> bool {
    let entry = entry.to_ascii_lowercase();
    let address = address_of(&url.host);
    if let Some((network, bits)) = entry.split_once('/') {
        return match (address, address_of(network), bits.parse()) {
            (Some(address), Some(network), Ok(bits)) => is_in_network(address, network, bits),
            _ => false,
        };
    }
    let mut pattern = entry.as_str();
    if address_of(pattern).is_none()
        && let Some((host, port)) = pattern.rsplit_once(':')
    {
        if port.parse() != Ok(url.port()) {
            return false;
        }
        pattern = host;
    }
    if let Some(prefix) = pattern.strip_suffix('*') {
        return url.host.starts_with(prefix);
    }
    if address.is_some() {
        return address == address_of(pattern)
            || pattern.ends_with('.') && url.host.starts_with(pattern);
    }
    let domain = pattern.trim_start_matches('*').trim_matches('.');
    match url.host.trim_end_matches('.').strip_suffix(domain) {
        Some(rest) => !domain.is_empty() && (rest.is_empty() || rest.ends_with('.')),
        None => false,
    }
}

#[cfg(test)]
mod tests {
    use super::{Url, exempts};

    #[test]
    fn no_proxy_covers_domains_ports_and_networks() {
        for (url, covering, others) in [
            (
                "http://www.A.example./",
                "* a.example .a.example *.a.example WWW.a.example. a.example:80",
                " . w.a.example b.example a.example:443 0.0.0.0/0",
            ),
            ("https://a.example/", ".a.example a.example:443", "www.a.example a.example:80"),
            (
                "http://10.1.2.3:8/",
                "10.1.2.3 10.1.2.3:8 10.0.0.0/8 0.0.0.0/0 10.1.2.3/32 10.1.* 10.",
                "2.3 10.1.2.30 10.0.0.0/16 10.1.2.3/33 ::/0 10.1.2.3:80",
            ),
            ("http://[fd00::1]:8/", "fd00:0::1 [fd00::1] [fd00::1]:8 fd00::/8", "[fd00::1]:9 ::1"),
        ] {
            let url = Url::parse(url).unwrap();
            covering.split(' ').for_each(|entry| assert!(exempts(entry, &url), "{entry}"));
            others.split(' ').for_each(|entry| assert!(!exempts(entry, &url), "{entry}"));
        }
    }
}
