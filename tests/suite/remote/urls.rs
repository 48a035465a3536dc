//! The parts of a URL: its user and password, its name, and where redirects lead from it.

use super::DIRECT;
use super::server::{bare, raw, serve};
use crate::harness::{Run, Scratch};

fn sarz(s: &Scratch, args: &str) -> Run {
    s.shell(&format!("{DIRECT}; sarz {args}"))
}

#[test]
fn a_password_is_decoded_and_goes_only_to_its_origin() {
    let other = serve(|_, _| ());
    let away = format!("302 Found\r\nLocation: {}/f", other.url);
    let first = serve(move |number, answer| {
        *answer = bare(if number == 0 { "302 Found\r\nLocation: next" } else { &away });
    });
    let s = Scratch::new();
    assert!(sarz(&s, &format!("-dc http://a%40b:c%3A%2F@{}/f", first.address())).ok() == raw());
    assert!(first.always_got("Authorization: Basic YUBiOmM6Lw=="));
    assert!(other.requests().iter().all(|request| !request.contains("authorization")));

    let server = serve(|_, _| ());
    sarz(&s, &format!("-t -H 'Authorization: Bearer x' http://a:b@{}/f", server.address())).ok();
    assert!(server.always_got("Bearer x") && !server.requests()[0].contains("basic"));
}

#[test]
fn a_malformed_url_is_refused_without_showing_its_password() {
    let run = sarz(&Scratch::new(), "-t http://127.0.0.1:hush/word@127.0.0.1/f");
    assert!(!run.ends(1, "malformed").stderr().contains("hush"));
}

#[test]
fn relative_redirects_are_resolved() {
    for (location, target) in [
        ("../x/./y?k=a|b#part", "/a/x/y?k=a|b"),
        ("?new", "/a/b/f?new"),
        ("/../z z", "/z%20z"),
        ("é", "/a/b/%c3%a9"),
    ] {
        let server = serve(move |number, answer| {
            if number == 0 {
                *answer = bare(&format!("302 Found\r\nLocation: {location}"));
            }
        });
        sarz(&Scratch::new(), &format!("-t '{}/a/c/../b/f?old'", server.url)).ok();
        assert!(server.requests()[0].starts_with("get /a/b/f?old "));
        assert!(server.requests()[1].starts_with(&format!("get {target} ")), "{location}");
    }
    let server = serve(|_, answer| *answer = bare("302 Found\r\nLocation: ftp://127.0.0.1/f"));
    sarz(&Scratch::new(), &format!("-t {}/f", server.url)).ends(1, "no http URL");
}

#[test]
fn the_output_has_the_decoded_name_and_stays_in_its_directory() {
    let server = serve(|_, _| ());
    for (segment, name) in [
        ("my%20file.sarz?a=b/c", "my file"),
        ("%C3%A9+100%25%2Esarz", "é+100%"),
        ("%2Fa%2f..%5Cb.sarz", "%2Fa%2F..%5Cb"),
        ("%2e%2e.sarz", "%2E."),
        ("a%00%1B%0A%E2%80%AE%FF.sarz", "a%00%1B%0A%E2%80%AE%FF"),
    ] {
        let s = Scratch::new();
        sarz(&s, &format!("-d '{}/d/{segment}'", server.url)).ok();
        assert_eq!(s.names(""), [name]);
        assert!(s.read(name) == raw());
    }
}
