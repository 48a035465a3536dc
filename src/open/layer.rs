//! Bytes that can be read at any offset, or only once in order.

use std::io::{self, Read};
use std::sync::{Arc, Mutex};

use crate::container::{HEAD_LEN, Header};
use crate::error::{Error, Result};
use crate::io::{At, Shared, Spool};
use crate::platform::mutex::lock;

/// A reader of any sort that can go to another thread.
pub type Input = Box<dyn Read + Send>;

/// A stream that only its first taker gets.
#[derive(Clone)]
pub struct Once(Arc<Mutex<Option<Input>>>);

impl Once {
    pub fn new(stream: impl Read + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(Some(Box::new(stream)))))
    }

    pub fn take(&self) -> Result<Input> {
        lock(&self.0).take().ok_or_else(|| Error::unsupported("a stream can be read only once"))
    }
}

enum Bytes {
    Seekable(Shared),
    Stream(Once),
}

/// An input with some of its layers taken off.
pub struct Layer {
    bytes: Bytes,
    /// The first bytes, which tell what it is.
    pub head: Vec<u8>,
}

fn head_of(input: impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    input.take(HEAD_LEN as u64).read_to_end(&mut head)?;
    Ok(head)
}

impl Layer {
    pub fn of_source(source: Shared) -> Result<Self> {
        Ok(Self { head: head_of(At(&source, 0))?, bytes: Bytes::Seekable(source) })
    }

    pub fn of_stream(mut stream: impl Read + Send + 'static) -> Result<Self> {
        let head = head_of(&mut stream)?;
        let whole = io::Cursor::new(head.clone()).chain(stream);
        Ok(Self { head, bytes: Bytes::Stream(Once::new(whole)) })
    }

    /// Has `source` stand for the bytes, whose head stays as it is known.
    pub fn replace(&mut self, source: Shared) {
        self.bytes = Bytes::Seekable(source);
    }

    /// The first header, if it starts with one.
    pub fn header(&self) -> Option<Header> {
        Header::at_start_of(&self.head)
    }

    pub fn seekable(&self) -> Option<&Shared> {
        match &self.bytes {
            Bytes::Seekable(source) => Some(source),
            Bytes::Stream(_) => None,
        }
    }

    /// All of it in order.
    pub fn stream(&self) -> Result<Input> {
        match &self.bytes {
            Bytes::Seekable(source) => {
                source.will_read(0..u64::MAX);
                Ok(Box::new(At(Arc::clone(source), 0)))
            }
            Bytes::Stream(stream) => stream.take(),
        }
    }

    /// All of it at any offset. A stream is spooled.
    pub fn spooled(&self) -> Result<Shared> {
        match self.seekable() {
            Some(source) => Ok(Arc::clone(source)),
            None => Ok(Arc::new(Spool::of(self.stream()?)?)),
        }
    }
}
