//! A server that misbehaves in one way or another.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use super::DIRECT;
use crate::data;
use crate::harness::{Run, Scratch};

/// The status line and headers of an answer, and its body.
type Answer = (String, Vec<u8>);

/// The address of a server, and the requests that it has had, in lower case.
struct Server(String, Arc<Mutex<Vec<String>>>);

fn raw() -> Vec<u8> {
    data::random(300_000, 1)
}

/// Starts a server of the compressed [`raw`] bytes. `spoil` may change each right answer, given its number.
fn serve(spoil: impl Fn(usize, &mut Answer) + Send + 'static) -> Server {
    let (listener, requests) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(Mutex::new(Vec::new())));
    let (server, file) = (
        Server(format!("http://{}", listener.local_addr().unwrap()), Arc::clone(&requests)),
        sarz::compress(&raw(), &sarz::Options::new().level(1)).unwrap(),
    );
    std::thread::spawn(move || {
        for (number, mut stream) in listener.incoming().flatten().enumerate() {
            let lines: Vec<_> = BufReader::new(&stream)
                .lines()
                .map_while(Result::ok)
                .take_while(|line| !line.is_empty())
                .map(|line| line.to_lowercase())
                .collect();
            let range = lines
                .iter()
                .find_map(|line| line.strip_prefix("range: bytes=")?.split_once('-'))
                .unwrap_or(("0", "0"));
            let (first, last): (usize, usize) =
                (range.0.parse().unwrap(), range.1.parse::<usize>().unwrap().min(file.len() - 1));
            let head = format!(
                "206 Partial\r\nETag: \"one\"\r\nContent-Range: bytes {first}-{last}/{}\r\nContent-Length: {}",
                file.len(),
                last + 1 - first
            );
            let mut answer = (head, file[first..=last].to_vec());
            requests.lock().unwrap().push(lines.join("\n"));
            spoil(number, &mut answer);
            _ = stream.write_all(
                &[
                    format!("HTTP/1.1 {}\r\nConnection: close\r\n\r\n", answer.0).as_bytes(),
                    &answer.1,
                ]
                .concat(),
            );
        }
    });
    server
}

fn bare(head: &str) -> Answer {
    (format!("{head}\r\nContent-Length: 0"), Vec::new())
}

fn fetch(server: &Server, flags: &str) -> Run {
    let script = format!(
        "{DIRECT}; echo 'X-Token: hush' > headers; SARZ_HTTP_TIMEOUT=1 sarz -dc '{}/f.sarz?key=hush' {flags}",
        server.0
    );
    let run = Scratch::new().shell(&script);
    assert!(!run.stderr().contains("hush"), "{}", run.stderr());
    run
}

#[test]
fn passing_failures_are_waited_out_and_dropped_connections_resumed() {
    let server = serve(|number, answer| match number {
        0 => *answer = bare("503 Busy"),
        2 => *answer = bare("429 Slow down\r\nRetry-After: 0"),
        3 => std::thread::sleep(std::time::Duration::from_millis(1200)),
        _ => answer.1.truncate(50_000),
    });
    assert!(fetch(&server, "").ok() == raw());
    let requests = server.1.lock().unwrap();
    assert!(requests.iter().all(|request| request.starts_with("get ")
        && request.contains("accept-encoding: identity")
        && !request.contains("bytes=-")));
    assert!(requests.last().unwrap().contains("if-match: \"one\""));
}

#[test]
fn wrong_answers_are_errors_and_never_wrong_bytes() {
    let faults = [
        ("\"one\"", "\"two\"", "replaced"),
        ("206 Partial", "412 No", "replaced"),
        ("bytes ", "bytes 1", "another range"),
        ("ETag", "Content-Encoding: gzip\r\nETag", "encodes"),
        ("206 Partial", "403 Forbidden", "403"),
        ("206 Partial", "500 Broken", "500"),
    ];
    for (right, wrong, message) in faults {
        let server = serve(move |number, answer| {
            answer.0 = if number > 0 { answer.0.replace(right, wrong) } else { answer.0.clone() }
        });
        assert!(fetch(&server, "-H @headers --range 0-").ends(1, message).0.stdout.is_empty());
    }
}

#[test]
fn headers_go_to_no_other_server() {
    let other = serve(|_, _| ());
    let location = format!("302 Found\r\nLocation: {}/elsewhere", other.0);
    let first = serve(move |number, answer| {
        *answer = bare(if number == 0 { "307 Again\r\nLocation: /moved" } else { &location })
    });
    assert!(fetch(&first, "--header @headers --header 'Authorization: Bearer hush'").ok() == raw());
    assert!(
        first
            .1
            .lock()
            .unwrap()
            .iter()
            .all(|request| request.contains("x-token: hush") && request.contains("bearer hush"))
    );
    assert!(other.1.lock().unwrap().iter().all(|request| !request.contains("hush")));
    fetch(&serve(|_, answer| *answer = bare("302 Found\r\nLocation: /round")), "")
        .ends(1, "too often");
}

#[test]
fn the_proxy_variables_count() {
    let (proxy, server) = (serve(|_, answer| *answer = bare("403 Forbidden")), serve(|_, _| ()));
    Scratch::new()
        .shell(&format!("{DIRECT}; http_proxy={} sarz -t {}/f", proxy.0, server.0))
        .ends(1, "/f");
    assert!(!proxy.1.lock().unwrap().is_empty() && server.1.lock().unwrap().is_empty());
}
