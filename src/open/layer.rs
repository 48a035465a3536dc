//! Bytes that can be read at any offset, or only once in order.

use std::io::{self, Read};
use std::sync::{Arc, Mutex, OnceLock};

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
    /// A stream, and its copy once a job has needed one.
    Stream(Once, OnceLock<Shared>),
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
        Ok(Self { head, bytes: Bytes::Stream(Once::new(whole), OnceLock::new()) })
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
            Bytes::Stream(_, copy) => copy.get(),
        }
    }

    /// All of it in order.
    pub fn stream(&self) -> Result<Input> {
        let source = match &self.bytes {
            Bytes::Stream(stream, copy) if copy.get().is_none() => return stream.take(),
            _ => self.spooled()?,
        };
        source.will_read(0..u64::MAX);
        Ok(Box::new(At(source, 0)))
    }

    /// All of it at any offset. A stream is spooled.
    pub fn spooled(&self) -> Result<Shared> {
        let (stream, copy) = match &self.bytes {
            Bytes::Seekable(source) => return Ok(Arc::clone(source)),
            Bytes::Stream(stream, copy) => (stream, copy),
        };
        if let Some(copy) = copy.get() {
            return Ok(Arc::clone(copy));
        }
        let spool = Spool::of(stream.take()?)?;
        Ok(Arc::clone(copy.get_or_init(|| Arc::new(spool))))
    }
}
