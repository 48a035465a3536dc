//! Decryption at any offset, for several readers at once.
//!
//! Each reader fetches its own chunk, so none waits for another's disk or network. They take turns
//! only at the cipher, since the age library keeps its key in one stream.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::keys::SecretKey;
use super::stream::{DecryptReader, Header, cut_short};
use crate::error::{Error, ErrorKind, Result};
use crate::io::{At, ReadAt, read_fully};
use crate::platform::mutex::lock;

/// The bytes of a chunk, and those of its tag.
const CHUNK: u64 = 64 << 10;
const TAG: u64 = 16;
/// This many decrypted chunks are kept, since reads rarely end where a chunk does.
const KEPT: usize = 32;

/// A chunk, encrypted or not, and where it starts.
#[derive(Default)]
struct Chunk {
    offset: u64,
    bytes: Vec<u8>,
}

/// The source as the cipher sees it: with the chunk at hand already in memory.
struct Staged<S> {
    source: S,
    chunk: Arc<Mutex<Chunk>>,
}

impl<S: ReadAt> ReadAt for Staged<S> {
    fn size(&self) -> io::Result<u64> {
        self.source.size()
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        let chunk = lock(&self.chunk);
        match offset.checked_sub(chunk.offset) {
            Some(within) if within < chunk.bytes.len() as u64 => chunk.bytes.read_at(buf, within),
            _ => self.source.read_at(buf, offset),
        }
    }
}

/// Decrypts at any offset.
pub struct DecryptAt<S> {
    source: S,
    reader: Mutex<DecryptReader<At<Staged<S>>>>,
    staged: Arc<Mutex<Chunk>>,
    /// The chunks that were decrypted last.
    recent: Mutex<VecDeque<Arc<Chunk>>>,
    /// Where the chunks start, and the bytes in them.
    start: u64,
    len: u64,
    /// Whether what fails authentication reads as zeros, for salvage.
    lenient: bool,
}

impl<S: ReadAt + Clone> DecryptAt<S> {
    /// As [`DecryptReader::new`]. Unless it is `lenient`, this also authenticates the file's length.
    pub fn new(
        source: S,
        lenient: bool,
        keys: impl FnOnce(Header) -> Result<Vec<SecretKey>>,
    ) -> Result<Self> {
        let staged = Arc::default();
        let input = Staged { source: source.clone(), chunk: Arc::clone(&staged) };
        let mut reader = DecryptReader::new(At(input, 0), keys)?;
        let start = reader.position();
        let stored = source.size()?.saturating_sub(start);
        let len = stored / (CHUNK + TAG) * CHUNK + (stored % (CHUNK + TAG)).saturating_sub(TAG);
        if !lenient {
            source.will_read(start + len.saturating_sub(1) / CHUNK * (CHUNK + TAG)..u64::MAX);
            reader
                .stream
                .seek(SeekFrom::End(0))
                .map_err(|error| error.downcast::<Error>().unwrap_or_else(|_| cut_short()))?;
        }
        let reader = Mutex::new(reader);
        Ok(Self { source, reader, staged, recent: Mutex::default(), start, len, lenient })
    }
}

impl<S: ReadAt> DecryptAt<S> {
    /// Where the chunk with this number is stored.
    fn stored_at(&self, number: u64) -> u64 {
        self.start + number * (CHUNK + TAG)
    }

    /// Fetches and decrypts the chunk that starts at `offset`.
    fn decrypt(&self, offset: u64) -> Result<Chunk> {
        let len = (self.len - offset).min(CHUNK) as usize;
        let mut stored =
            Chunk { offset: self.stored_at(offset / CHUNK), bytes: vec![0; len + TAG as usize] };
        let count = read_fully(&mut At(&self.source, stored.offset), &mut stored.bytes)?;
        stored.bytes.truncate(count);
        let mut bytes = vec![0; len];
        let mut reader = lock(&self.reader);
        *lock(&self.staged) = stored;
        let mut read = || {
            // A seek to the very start of a chunk would ask for the end of the file as well.
            reader.stream.seek(SeekFrom::Start(offset + 1))?;
            reader.stream.seek(SeekFrom::Start(offset))?;
            reader.stream.read_exact(&mut bytes)
        };
        if let Err(error) = read() {
            let error = reader.explain(error);
            if !self.lenient || error.kind() != ErrorKind::Damaged {
                return Err(error);
            }
            bytes.fill(0);
        }
        Ok(Chunk { offset, bytes })
    }

    fn chunk(&self, offset: u64) -> Result<Arc<Chunk>> {
        if let Some(chunk) = lock(&self.recent).iter().find(|chunk| chunk.offset == offset) {
            return Ok(Arc::clone(chunk));
        }
        let chunk = Arc::new(self.decrypt(offset)?);
        let mut recent = lock(&self.recent);
        recent.truncate(KEPT - 1);
        recent.push_front(Arc::clone(&chunk));
        Ok(chunk)
    }
}

impl<S: ReadAt> ReadAt for DecryptAt<S> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len)
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        if offset >= self.len || buf.is_empty() {
            return Ok(0);
        }
        self.chunk(offset - offset % CHUNK)?.bytes.read_at(buf, offset % CHUNK)
    }

    fn will_read(&self, range: Range<u64>) {
        let end = range.end.min(self.len).div_ceil(CHUNK);
        self.source.will_read(self.stored_at(range.start / CHUNK)..self.stored_at(end));
    }
}
