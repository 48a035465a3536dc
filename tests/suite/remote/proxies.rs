//! The proxy variables.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use super::server::{bare, raw, read_request, serve};
use super::{DIRECT, Nginx};
use crate::harness::{Run, Scratch, needs};

fn fetch(variables: &str, url: &str) -> Run {
    let run = Scratch::new().shell(&format!("{DIRECT}; {variables} sarz -dc '{url}/f.sarz'"));
    assert!(!run.stderr().contains("hush"), "{}", run.stderr());
    run
}

/// A proxy that joins each connection to one server, after a greeting that it takes note of.
struct Tunnel {
    address: String,
    greetings: Arc<Mutex<Vec<String>>>,
}

impl Tunnel {
    fn to(server: String, greet: fn(&mut TcpStream) -> io::Result<String>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let greetings = Arc::new(Mutex::new(Vec::new()));
        let noted = Arc::clone(&greetings);
        std::thread::spawn(move || {
            for mut near in listener.incoming().flatten() {
                let greeting = greet(&mut near).unwrap();
                noted.lock().unwrap().push(greeting);
                let far = TcpStream::connect(&server).unwrap();
                for (from, to) in [(&near, &far), (&far, &near)] {
                    let mut from = from.try_clone().unwrap();
                    let mut to = to.try_clone().unwrap();
                    std::thread::spawn(move || {
                        _ = io::copy(&mut from, &mut to);
                        _ = to.shutdown(Shutdown::Write);
                    });
                }
            }
        });
        Self { address, greetings }
    }
}

/// Answers a SOCKS5 client that names a host, and returns the name.
fn greet_socks(stream: &mut TcpStream) -> io::Result<String> {
    let mut head = [0; 5];
    stream.read_exact(&mut head[..2])?;
    stream.read_exact(&mut vec![0; head[1].into()])?;
    stream.write_all(&[5, 0])?;
    stream.read_exact(&mut head)?;
    let mut name = vec![0; head[4].into()];
    stream.read_exact(&mut name)?;
    stream.read_exact(&mut [0; 2])?;
    stream.write_all(&[5, 0, 0, 1, 0, 0, 0, 0, 0, 0])?;
    Ok(String::from_utf8_lossy(&name).into())
}

#[test]
fn each_variable_applies_as_in_curl() {
    for (variables, is_used) in [
        ("http_proxy=$p", true),
        ("http_proxy=${p#http://}", true),
        ("all_proxy=$p", true),
        ("http_proxy= ALL_PROXY=$p/", true),
        ("http_proxy=$p all_proxy=bad://", true),
        ("HTTP_PROXY=$p", false),
        ("https_proxy=$p HTTPS_PROXY=$p", false),
        ("http_proxy=$p no_proxy='*'", false),
        ("http_proxy=$p NO_PROXY='a.example, 127.0.0.0/8'", false),
        ("http_proxy=$p no_proxy=$s", false),
        ("http_proxy=$p no_proxy=127.0.0.1:1,0.0.1 NO_PROXY='*'", true),
    ] {
        let proxy = serve(|_, _| ());
        let server = serve(|_, _| ());
        let script = format!("p={} s={}; {variables}", proxy.url, server.address());
        assert!(fetch(&script, &server.url).ok() == raw());
        assert_eq!(proxy.requests().is_empty(), !is_used, "{variables}");
        assert_eq!(server.requests().is_empty(), is_used, "{variables}");
    }
}

#[test]
fn plain_http_is_forwarded_with_each_sides_credentials() {
    let proxy = serve(|_, _| ());
    let variable = format!("http_proxy=http://me:hush%40@{}", proxy.address());
    assert!(fetch(&variable, "http://you:x@files.invalid:81").ok() == raw());
    assert!(proxy.always_got("GET http://files.invalid:81/f.sarz HTTP/1.1\n"));
    assert!(proxy.always_got("\nHost: files.invalid:81"));
    assert!(proxy.always_got("\nProxy-Authorization: Basic bWU6aHVzaEA="));
    assert!(proxy.always_got("\nAuthorization: Basic eW91Ong="));
    let proxy = serve(|_, answer| *answer = bare("407 Who"));
    fetch(&format!("http_proxy={}", proxy.url), "http://files.invalid")
        .ends(1, "proxy answers 407");
}

#[test]
fn the_proxy_is_chosen_anew_after_a_redirect() {
    let server = serve(|_, _| ());
    let redirect = format!("302 Found\r\nLocation: {}/f", server.url);
    let proxy = serve(move |_, answer| *answer = bare(&redirect));
    let variables = format!("http_proxy=me:hush@{} no_proxy=127.0.0.1", proxy.address());
    assert!(fetch(&variables, "http://files.invalid").ok() == raw());
    assert!(server.requests().iter().all(|request| !request.contains("authorization")));
}

#[test]
fn https_goes_through_a_tunnel() {
    needs!("nginx", "openssl");
    let s = Scratch::new();
    s.write("f.sarz", super::server::packed());
    let server = Nginx::start(&s);
    let address = format!("127.0.0.1:{}", server.1[2]);
    let proxy = Tunnel::to(address.clone(), |stream| {
        let request = read_request(stream);
        stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
        Ok(request)
    });
    let script = format!(
        "{}; SSL_CERT_FILE=cert HTTPS_PROXY=me:hush%40@{} sarz -dc $t/f.sarz",
        server.addresses(),
        proxy.address
    );
    assert!(s.shell(&script).ok() == raw());
    let greeting = proxy.greetings.lock().unwrap()[0].clone();
    assert!(greeting.starts_with(&format!("connect {address} ")));
    assert!(greeting.contains(&"Basic bWU6aHVzaEA=".to_lowercase()));
}

#[test]
fn a_socks_proxy_is_used() {
    let server = serve(|_, _| ());
    let proxy = Tunnel::to(server.address().into(), greet_socks);
    let variable = format!("ALL_PROXY=socks5h://{}", proxy.address);
    assert!(fetch(&variable, "http://files.invalid").ok() == raw());
    assert_eq!(proxy.greetings.lock().unwrap()[0], "files.invalid");
}

#[test]
fn a_proxy_that_cannot_be_used_is_never_bypassed() {
    let server = serve(|_, _| ());
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let mute = mute.local_addr().unwrap();
    for (name, value) in [
        ("all_proxy", format!("socks5://me:hush@{mute}")),
        ("http_proxy", format!("socks4a://{mute}")),
        ("HTTP_PROXY", format!("socks5://{mute}")),
        ("ALL_PROXY", format!("socks6://me:hush@{mute}")),
        ("http_proxy", "http://127.0.0.1:hush".into()),
        ("http_proxy", "http://".into()),
        ("all_proxy", "$'\\xff'".into()),
    ] {
        fetch(&format!("SARZ_HTTP_TIMEOUT=0.2 {name}={value}"), &server.url).ends(1, name);
    }
    assert!(server.requests().is_empty());
}
