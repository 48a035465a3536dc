//! A bounded pipe of bytes between two threads.

use std::io::{self, BufRead, Read, Write};
use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::stream::read_buffered;
use crate::runtime::{ObjectPool, contain};

/// The bytes that pass between threads at a time.
pub const PIECE: usize = 256 << 10;

/// The first `len` bytes of a buffer.
#[derive(Default)]
struct Piece {
    bytes: Vec<u8>,
    len: usize,
}

/// Buffers that wait to be used again.
pub type Spares = Arc<ObjectPool<Vec<u8>>>;

fn new_piece(spares: &Spares) -> Piece {
    Piece { bytes: spares.take().unwrap_or_else(|| vec![0; PIECE]), len: 0 }
}

/// The reading end of a channel of pieces.
pub struct Pieces {
    receiver: Receiver<io::Result<Piece>>,
    spares: Spares,
    current: Piece,
    consumed: usize,
}

impl Pieces {
    /// The bytes at hand.
    pub fn buffer(&self) -> &[u8] {
        &self.current.bytes[self.consumed..self.current.len]
    }

    /// Whether a read would have to wait.
    pub fn is_dry(&self) -> bool {
        self.buffer().is_empty() && self.receiver.is_empty()
    }
}

impl BufRead for Pieces {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.consumed == self.current.len {
            let used = std::mem::take(&mut self.current).bytes;
            self.consumed = 0;
            if !used.is_empty() {
                self.spares.put(used);
            }
            self.current = self.receiver.recv().unwrap_or(Ok(Piece::default()))?;
        }
        Ok(self.buffer())
    }

    fn consume(&mut self, count: usize) {
        self.consumed += count;
    }
}

impl Read for Pieces {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buf)
    }
}

/// The writing end. Dropping it sends what it holds, and ends the stream.
pub struct Feed {
    sender: Sender<io::Result<Piece>>,
    spares: Spares,
    current: Piece,
}

/// A channel that holds `capacity` pieces.
pub fn channel(capacity: usize, spares: &Spares) -> (Feed, Pieces) {
    let (sender, receiver) = bounded(capacity);
    let feed = Feed { sender, spares: spares.clone(), current: Piece::default() };
    (feed, Pieces { receiver, spares: spares.clone(), current: Piece::default(), consumed: 0 })
}

impl Feed {
    /// The bytes that may wait in the channel.
    pub fn capacity(&self) -> usize {
        self.sender.capacity().unwrap_or(0) * PIECE
    }

    /// Has `fill` write into the free part of a piece, and returns how many bytes that was.
    pub fn fill(&mut self, fill: impl FnOnce(&mut [u8]) -> io::Result<usize>) -> io::Result<usize> {
        if self.current.bytes.is_empty() {
            self.current = new_piece(&self.spares);
        }
        let count = fill(&mut self.current.bytes[self.current.len..])?;
        self.current.len += count;
        if self.current.len == PIECE {
            self.flush()?;
        }
        Ok(count)
    }

    /// Sends all that `decoder` yields, and then any failure.
    pub fn pump(mut self, decoder: impl FnOnce(&mut Self) -> io::Result<()>) {
        if let Err(error) =
            contain(|| Ok(decoder(&mut self))).unwrap_or_else(|panic| Err(panic.into()))
        {
            _ = self.flush();
            _ = self.sender.send(Err(error));
        }
    }

    /// Sends all of `data`.
    pub fn read_from(&mut self, mut data: impl Read) -> io::Result<()> {
        while self.fill(|free| data.read(free))? > 0 {}
        Ok(())
    }
}

impl Write for Feed {
    fn write(&mut self, mut bytes: &[u8]) -> io::Result<usize> {
        self.fill(|free| bytes.read(free))
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.current.len == 0 {
            return Ok(());
        }
        let piece = std::mem::take(&mut self.current);
        self.sender.send(Ok(piece)).map_err(|_| io::Error::other("its decoder has stopped early"))
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        _ = self.flush();
    }
}
