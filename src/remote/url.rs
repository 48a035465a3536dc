//! The little that sarz must know of URLs.

/// The scheme and the host with its port, and the rest from the path on.
pub fn split(url: &str) -> (&str, &str) {
    let host = url.find("://").map_or(0, |at| at + 3);
    url.split_at(url[host..].find(['/', '?', '#']).map_or(url.len(), |at| host + at))
}

/// Whether both lead to one server in one way.
pub fn is_same_origin(a: &str, b: &str) -> bool {
    let origin = |url| {
        let (scheme, authority) = split(url).0.split_once("://").unwrap_or_default();
        format!("{scheme}://{}", authority.rsplit('@').next().unwrap_or(authority))
            .to_ascii_lowercase()
    };
    origin(a) == origin(b)
}

/// Where a redirect from `base` to `location` leads.
pub fn resolve(base: &str, location: &str) -> String {
    let (origin, rest) = split(base);
    let path = rest.split(['?', '#']).next().unwrap_or("");
    match location.as_bytes() {
        [b'/', b'/', ..] => format!("{}:{location}", origin.split(':').next().unwrap_or("")),
        [b'/', ..] => format!("{origin}{location}"),
        [b'?', ..] => format!("{origin}{path}{location}"),
        _ if location.split(['/', '?']).next().is_some_and(|first| first.ends_with(':')) => {
            location.into()
        }
        _ => format!(
            "{origin}{}/{location}",
            path.rsplit_once('/').map_or("", |(directory, _)| directory)
        ),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn locations_are_resolved_and_origins_told_apart() {
        let base = "https://me@a.example:8/x/y?k=/v";
        let cases = [
            ("//b.example/z", "https://b.example/z"),
            ("/z", "https://me@a.example:8/z"),
            ("z?u=http://c", "https://me@a.example:8/x/z?u=http://c"),
            ("http://b.example", "http://b.example"),
        ];
        cases
            .into_iter()
            .for_each(|(location, expected)| assert_eq!(super::resolve(base, location), expected));
        assert!(super::is_same_origin(base, "HTTPS://A.example:8?q"));
        assert!(
            ["http://a.example:8/", "https://a.example/", "https://a.example:8@b.example/"]
                .iter()
                .all(|other| !super::is_same_origin(base, other))
        );
    }
}
