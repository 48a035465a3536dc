//! A range of the file as one stream, from as many responses as that takes.
//!
//! A response may hold less or more than was asked for, and need not tell the size of the file
//! (RFC 9110, 14.4 and 15.3.7). Only one that breaks off before its own end is a failure.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use ureq::BodyReader;

use super::client::{Client, Response, Validators, header};
use super::retry::{Setback, persist};

/// The end of what has no known end. Servers parse larger numbers badly.
const UNKNOWN: u64 = 1 << 62;

/// What a response holds.
struct Sent {
    range: Range<u64>,
    /// The size of the whole file.
    size: Option<u64>,
}

impl Sent {
    fn of(response: &Response) -> Option<Self> {
        if response.status() == 200 {
            let size = response.body().content_length();
            return Some(Self { range: 0..size.unwrap_or(UNKNOWN), size });
        }
        let text = header(response, "Content-Range")?.to_ascii_lowercase();
        let (range, size) = text.strip_prefix("bytes ")?.split_once('/')?;
        let size = if size == "*" { None } else { Some(size.parse().ok()?) };
        if range == "*" {
            return Some(Self { range: 0..0, size });
        }
        let (first, last) = range.split_once('-')?;
        let range = first.parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?;
        (range.end <= size.unwrap_or(UNKNOWN)).then_some(Self { range, size })
    }
}

/// A response that is being read.
struct Part {
    reader: BodyReader<'static>,
    /// Where in the file it ends.
    end: u64,
}

/// The answer to a GET.
pub struct Body {
    client: Arc<Client>,
    /// What is still to come.
    range: Range<u64>,
    /// The size of the file, if the first response is a range and tells it.
    pub size: Option<u64>,
    part: Option<Part>,
}

impl Body {
    /// `range` of the file, as far as that goes. If the first response of `client` ignores the range
    /// or does not tell the size, this is all of the file.
    pub fn get(client: &Arc<Client>, range: Range<u64>) -> io::Result<Self> {
        let mut body = Self { client: Arc::clone(client), range, size: None, part: None };
        persist(|| body.connect())?;
        Ok(body)
    }

    fn connect(&mut self) -> Result<(), Setback> {
        let is_first = self.client.is_new();
        let response = self.client.request(&self.range)?;
        let sent = Sent::of(&response);
        let size = sent.as_ref().and_then(|sent| sent.size);
        let may_end = is_first || self.range.end == UNKNOWN;
        if response.status() == 416 {
            // That is how a file of unknown size ends, and an empty one.
            if !may_end || size.is_some_and(|size| size != self.range.start) {
                return Err(Setback::replaced());
            }
            self.range.end = self.range.start;
            self.size = Some(self.range.end);
            return Ok(());
        }
        let coding = header(&response, "Content-Encoding");
        if coding.is_some_and(|coding| !coding.eq_ignore_ascii_case("identity")) {
            return Err(Setback::fatal("the server encodes the file, although it is asked not to"));
        }
        let tag = header(&response, "ETag");
        self.client.check(&Validators {
            tag,
            modified: header(&response, "Last-Modified"),
            size,
        })?;
        let is_whole = response.status() == 200;
        let sent = match sent {
            Some(sent) if sent.range.contains(&self.range.start) => sent.range,
            Some(sent) if is_whole && may_end && sent.range.end == self.range.start => sent.range,
            _ => {
                return Err(Setback::fatal(
                    "the server sends another range than the one asked for",
                ));
            }
        };
        if is_first && (is_whole || size.is_none()) {
            self.range.end = UNKNOWN;
        } else if is_first {
            self.size = size;
        }
        if may_end {
            self.range.end = self.range.end.min(size.unwrap_or(UNKNOWN));
        }
        let mut reader = response.into_body().into_reader();
        let surplus = self.range.start - sent.start;
        if io::copy(&mut reader.by_ref().take(surplus), &mut io::sink())? < surplus {
            return Err(ureq::Error::ConnectionFailed.into());
        }
        self.part = Some(Part { reader, end: sent.end });
        Ok(())
    }

    /// One attempt at a read into `buf`, which is not empty.
    fn read_once(&mut self, buf: &mut [u8]) -> Result<usize, Setback> {
        if self.part.is_none() && !self.range.is_empty() {
            self.connect()?;
        }
        let Some(mut part) = self.part.take() else { return Ok(0) };
        let left = part.end.min(self.range.end) - self.range.start;
        let wanted = left.min(buf.len() as u64) as usize;
        let count = part.reader.read(&mut buf[..wanted])?;
        self.range.start += count as u64;
        if self.range.start == part.end {
            // The connection is kept only once it has seen the end.
            _ = part.reader.read(&mut [0]);
        } else if count == 0 && part.end == UNKNOWN && self.range.end == UNKNOWN {
            self.range.end = self.range.start;
        } else if count == 0 {
            return Err(ureq::Error::ConnectionFailed.into());
        } else if !self.range.is_empty() {
            self.part = Some(part);
        }
        Ok(count)
    }
}

impl Read for Body {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if buf.is_empty() || self.range.is_empty() {
            return Ok(0);
        }
        persist(|| self.read_once(buf))
    }
}
