//! A small server of one file under any name. It serves as a forwarding proxy too.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use crate::data;

pub struct Answer {
    /// The status and the headers.
    pub head: String,
    pub body: Vec<u8>,
}

pub struct Server {
    pub url: String,
    requests: Arc<Mutex<Vec<String>>>,
    sent: Arc<AtomicUsize>,
}

pub fn raw() -> Vec<u8> {
    data::random(300_000, 1)
}

pub fn packed() -> Vec<u8> {
    sarz::compress(&raw(), &sarz::Options::new().level(1)).unwrap()
}

/// An answer without a body.
pub fn bare(head: &str) -> Answer {
    Answer { head: format!("{head}\r\nContent-Length: 0"), body: Vec::new() }
}

/// Starts a server of the compressed [`raw`] bytes.
pub fn serve(spoil: impl Fn(usize, &mut Answer) + Send + 'static) -> Server {
    Server::start(Arc::new(packed()), |range| range, spoil)
}

/// The lines of a request, in lower case.
pub fn read_request(stream: &TcpStream) -> String {
    let lines = BufReader::new(stream).lines().map_while(Result::ok);
    lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join("\n").to_lowercase()
}

fn range_of(request: &str) -> Range<usize> {
    let range = request.lines().find_map(|line| line.strip_prefix("range: bytes="));
    let (first, last) = range.unwrap_or("0-0").split_once('-').unwrap();
    first.parse().unwrap()..last.parse::<usize>().unwrap() + 1
}

fn answer_with(file: &[u8], range: Range<usize>) -> Answer {
    let Some(body) =
        file.get(range.start..range.end.min(file.len())).filter(|body| !body.is_empty())
    else {
        return bare("416 Past the end");
    };
    let head = format!(
        "206 Partial\r\nETag: \"one\"\r\nContent-Range: bytes {}-{}/{}\r\nContent-Length: {}",
        range.start,
        range.start + body.len() - 1,
        file.len(),
        body.len()
    );
    Answer { head, body: body.to_vec() }
}

impl Server {
    /// `choose` turns the range that is asked for into the one that is sent. `spoil` may then change
    /// each answer, given its number.
    pub fn start(
        file: Arc<Vec<u8>>,
        choose: fn(Range<usize>) -> Range<usize>,
        spoil: impl Fn(usize, &mut Answer) + Send + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let server = Self { url, requests: Arc::default(), sent: Arc::default() };
        let requests = Arc::clone(&server.requests);
        let sent = Arc::clone(&server.sent);
        std::thread::spawn(move || {
            for (number, mut stream) in listener.incoming().flatten().enumerate() {
                let request = read_request(&stream);
                let mut answer = answer_with(&file, choose(range_of(&request)));
                requests.lock().unwrap().push(request);
                spoil(number, &mut answer);
                sent.fetch_add(answer.body.len(), Ordering::Relaxed);
                let head = format!("HTTP/1.1 {}\r\nConnection: close\r\n\r\n", answer.head);
                _ = stream.write_all(&[head.as_bytes(), &answer.body].concat());
            }
        });
        server
    }

    /// The host and the port.
    pub fn address(&self) -> &str {
        &self.url["http://".len()..]
    }

    /// The requests so far, in lower case.
    pub fn requests(&self) -> Vec<String> {
        self.requests.lock().unwrap().clone()
    }

    /// Whether there have been requests, and each has held `text` in either case.
    pub fn always_got(&self, text: &str) -> bool {
        let requests = self.requests();
        !requests.is_empty() && requests.iter().all(|lines| lines.contains(&text.to_lowercase()))
    }

    /// The bytes in its answers so far.
    pub fn sent(&self) -> usize {
        self.sent.load(Ordering::Relaxed)
    }
}
