//! Files on HTTP servers, read by ranges.
//!
//! [`ranges`] decides what to ask for, and keeps what has come. [`body`] gets one range and does not
//! give up lightly. [`http`] makes each request, by the [`route`] that the [`proxy`] variables choose.

mod body;
pub mod client;
mod proxy;
mod ranges;
mod retry;
mod route;
pub(crate) mod url;

use std::io::{self, Read};
use std::sync::Arc;

use self::body::Body;
use self::client::Client;
use self::ranges::Ranges;
use super::source::ReadAt;

/// The bytes that the first request asks for: enough to tell what a file is, and all of a tiny one.
const PROBE: u64 = 4096;

/// What a server offers.
pub enum Remote {
    /// Any range.
    Ranges(Arc<dyn ReadAt + Send + Sync>),
    /// Only the whole file in order, since it ignores ranges or does not tell the size.
    Stream(Box<dyn Read + Send>),
}

/// Opens `url`, with further `headers` for its host alone, and with buffers of about `memory` at most.
/// A ranged GET tells what the server can do, since a presigned URL allows no other method.
pub fn open(url: &str, headers: &[(String, String)], memory: u64) -> io::Result<Remote> {
    let client = Arc::new(Client::new(url, headers)?);
    let mut body = Body::get(&client, 0..PROBE)?;
    let Some(size) = body.size else { return Ok(Remote::Stream(Box::new(body))) };
    let mut head = Vec::new();
    body.read_to_end(&mut head)?;
    Ok(Remote::Ranges(Arc::new(Ranges::new(client, size, head, memory))))
}
