//! What it costs to list many versions.

use std::sync::Arc;

use super::DIRECT;
use super::server::Server;
use crate::data;
use crate::harness::{Scratch, needs};

/// An archive `a.sarz` of `count` versions, each of which adds `len` bytes.
fn with_versions(count: u64, len: usize) -> Scratch {
    let s = Scratch::new();
    for number in 0..count {
        s.write("t/f", data::random(len, number));
        s.run("-1 -u -o a.sarz t").ok();
    }
    s
}

/// Checks that each listing of the file `name` is right, and within these costs.
#[track_caller]
fn check(s: &Scratch, name: &str, flags: &str, most_requests: usize, most_bytes: usize) {
    let file = Arc::new(s.read(name));
    for listing in ["-l", "-l --versions", "-l --at 2"] {
        let server = Server::start(Arc::clone(&file), |range| range, |_, _| ());
        let listed = s.shell(&format!("{DIRECT}; sarz {listing} {flags} {}/a", server.url)).text();
        assert_eq!(listed, s.run(&format!("{listing} {flags} {name}")).text());
        let requests = server.requests().len();
        assert!(requests <= most_requests, "{listing}: {requests} requests");
        assert!(server.sent() <= most_bytes, "{listing}: {} bytes", server.sent());
    }
}

#[test]
fn small_versions_take_a_few_requests() {
    let s = with_versions(200, 1000);
    check(&s, "a.sarz", "", 5, s.read("a.sarz").len());
}

#[test]
fn versions_that_outgrow_the_buffers_are_fetched_once() {
    let s = with_versions(100, 100_000);
    check(&s, "a.sarz", "--memory 100M", 20, 10_500_000);
}

#[test]
fn versions_far_apart_take_one_small_request_each() {
    let s = with_versions(12, 2 << 20);
    check(&s, "a.sarz", "", 12 + 2, 500_000);
}

#[test]
fn encrypted_versions_cost_about_the_same() {
    needs!("age", "age-keygen");
    for (count, len, requests, bytes) in [(100, 10_000, 8, 1_200_000), (8, 2 << 20, 12, 1_200_000)]
    {
        let s = with_versions(count, len);
        s.shell("age-keygen -o key 2>/dev/null; age -e -i key -o a.age a.sarz").ok();
        check(&s, "a.age", "-i key", requests, bytes);
    }
}
