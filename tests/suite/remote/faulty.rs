//! A server that misbehaves in one way or another.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::DIRECT;
use super::server::{Answer, Server, bare, raw, serve};
use crate::harness::{Run, Scratch};

fn fetch(server: &Server, flags: &str) -> Run {
    let script = format!(
        "{DIRECT}; echo 'X-Token: hush' > headers; SARZ_HTTP_TIMEOUT=1 sarz -dc '{}/f.sarz?key=hush' {flags}",
        server.url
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
        _ => answer.body.truncate(50_000),
    });
    assert!(fetch(&server, "").ok() == raw());
    let requests = server.requests();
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
            answer.head =
                if number > 0 { answer.head.replace(right, wrong) } else { answer.head.clone() }
        });
        assert!(fetch(&server, "-H @headers --range 0-").ends(1, message).0.stdout.is_empty());
    }
}

#[test]
fn headers_go_to_no_other_server() {
    let other = serve(|_, _| ());
    let location = format!("302 Found\r\nLocation: {}/elsewhere", other.url);
    let first = serve(move |number, answer| {
        *answer = bare(if number == 0 { "307 Again\r\nLocation: /moved" } else { &location })
    });
    assert!(fetch(&first, "--header @headers --header 'Authorization: Bearer hush'").ok() == raw());
    assert!(
        first
            .requests()
            .iter()
            .all(|request| request.contains("x-token: hush") && request.contains("bearer hush"))
    );
    assert!(other.requests().iter().all(|request| !request.contains("hush")));
    fetch(&serve(|_, answer| *answer = bare("302 Found\r\nLocation: /round")), "")
        .ends(1, "too often");
}

#[test]
fn the_proxy_variables_count() {
    let (proxy, server) = (serve(|_, answer| *answer = bare("403 Forbidden")), serve(|_, _| ()));
    Scratch::new()
        .shell(&format!("{DIRECT}; http_proxy={} sarz -t {}/f", proxy.url, server.url))
        .ends(1, "/f");
    assert!(!proxy.requests().is_empty() && server.requests().is_empty());
}

/// Puts `*` for the size in a `Content-Range`.
fn hide_size(answer: &mut Answer) {
    if let Some((start, rest)) = answer.head.split_once('/') {
        answer.head = format!("{start}/*{}", rest.trim_start_matches(|c: char| c.is_ascii_digit()));
    }
}

#[test]
fn a_server_need_not_tell_the_size() {
    for hidden in [0..usize::MAX, 0..1, 1..usize::MAX] {
        let server = serve(move |number, answer| {
            if hidden.contains(&number) {
                hide_size(answer);
            }
            answer.body.truncate(100_000);
        });
        assert!(fetch(&server, "").ok() == raw());
        assert!(fetch(&server, "--range 200000+9").ok() == raw()[200_000..][..9]);
    }
}

#[test]
fn ranges_may_be_shorter_or_longer_than_asked() {
    let file = Arc::new(super::server::packed());
    let short =
        Server::start(Arc::clone(&file), |range| range.start..range.start + 9000, |_, _| ());
    let long = Server::start(file, |range| range.start / 7000 * 7000..range.end + 500, |_, _| ());
    for server in [short, long] {
        assert!(fetch(&server, "").ok() == raw());
        assert!(server.requests().len() < 45);
    }
}

#[test]
fn dates_tell_files_apart_only_without_a_strong_tag() {
    for tag in ["ETag: \"one\"", "ETag: W/\"one\"", "X-None: 1"] {
        let server = serve(move |number, answer| {
            let date = format!("Last-Modified: Sun, 09 Sep 2001 01:46:4{} GMT", number % 2);
            answer.head = answer.head.replace("ETag: \"one\"", &format!("{tag}\r\n{date}"));
        });
        if tag == "ETag: \"one\"" {
            assert!(fetch(&server, "").ok() == raw());
        } else {
            fetch(&server, "").ends(1, "replaced");
        }
    }
}

#[test]
fn retry_after_is_obeyed_as_seconds_and_as_a_date() {
    let dated =
        |time| format!("Sun, 09 Sep 2001 {time} GMT\r\nDate: Sun, 09 Sep 2001 01:00:00 GMT");
    for second in ["1".to_owned(), dated("01:00:01")] {
        let refused = Mutex::new(Instant::now());
        // Only a request that comes too early fails, so a slow machine does no harm.
        let server = serve(move |number, answer| {
            if number == 0 {
                *refused.lock().unwrap() = Instant::now();
                *answer = bare(&format!("503 Busy\r\nRetry-After: {second}"));
            } else if refused.lock().unwrap().elapsed().as_secs() == 0 {
                *answer = bare("403 Too early");
            }
        });
        assert!(fetch(&server, "").ok() == raw());
    }
    for hour in ["3600".to_owned(), dated("02:00:00")] {
        let server =
            serve(move |_, answer| *answer = bare(&format!("429 No\r\nRetry-After: {hour}")));
        fetch(&server, "").ends(1, "try again in 3600 seconds");
        assert_eq!(server.requests().len(), 1);
    }
}
