//! Reads at any offset with few requests.
//!
//! Readers say what they will read. That is fetched in pieces, several at once and some way ahead. A
//! read that no one announced fetches a little, or at the end of the file about its whole index.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use super::http::Client;
use crate::container::record::{ENTRY_LEN, Header};
use crate::container::source::ReadAt;
use crate::mutex::lock;

/// The least that a request asks for.
const LEAST: u64 = 16 << 10;
/// A range up to twice this long is one request, and a longer one is cut into pieces of this size.
const PIECE: u64 = 6 << 20;
/// So many pieces are fetched ahead, and so many that have been read are kept.
const AHEAD: usize = 6;
const KEPT: u64 = 24 << 20;

struct Piece {
    range: Range<u64>,
    bytes: OnceLock<io::Result<Vec<u8>>>,
}

#[derive(Default)]
struct State {
    /// The pieces that have been read from, the latest last, and those that wait to be.
    used: Vec<Arc<Piece>>,
    ahead: VecDeque<Arc<Piece>>,
    announced: VecDeque<Range<u64>>,
}

/// A file on a server that serves ranges.
pub struct Ranges {
    client: Arc<Client>,
    size: u64,
    /// About where the index starts.
    tail: u64,
    state: Mutex<State>,
}

impl Piece {
    fn fetch(&self, client: &Arc<Client>) -> &io::Result<Vec<u8>> {
        self.bytes.get_or_init(|| {
            let mut bytes = Vec::with_capacity((self.range.end - self.range.start) as usize + 1);
            client.get(self.range.clone())?.read_to_end(&mut bytes).map(|_| bytes)
        })
    }
}

impl State {
    fn pieces(&self) -> impl Iterator<Item = &Arc<Piece>> {
        self.used.iter().chain(&self.ahead)
    }

    /// A new piece for the start of `range`, up to the next that is there.
    fn piece(&self, range: Range<u64>) -> Arc<Piece> {
        let end = self
            .pieces()
            .map(|piece| piece.range.start)
            .filter(|&start| start > range.start)
            .fold(range.end, u64::min);
        Arc::new(Piece {
            range: range.start..if end - range.start > 2 * PIECE {
                range.start + PIECE
            } else {
                end
            },
            bytes: OnceLock::new(),
        })
    }
}

impl Ranges {
    /// A file of `size` bytes that starts with `head`.
    pub fn new(client: Arc<Client>, size: u64, head: Vec<u8>) -> Self {
        let first = head.first_chunk().and_then(|bytes| Header::parse(bytes).ok());
        let chunks = size
            / first
                .map_or(0, |first| if first.archive { 256 << 10 } else { first.record_len() })
                .max(4096);
        let tail = size
            .saturating_sub((LEAST + 4 * chunks * ENTRY_LEN as u64).min(PIECE))
            .max(head.len() as u64);
        let used =
            vec![Arc::new(Piece { range: 0..head.len() as u64, bytes: OnceLock::from(Ok(head)) })];
        Self { client, size, tail, state: Mutex::new(State { used, ..State::default() }) }
    }

    /// Starts on what was announced, as far as there is room.
    fn start(&self, state: &mut State) {
        while state.ahead.len() < AHEAD
            && let Some(range) = state.announced.pop_front()
        {
            let known = state
                .pieces()
                .find(|piece| piece.range.contains(&range.start))
                .map(|piece| piece.range.end);
            let end = known.unwrap_or_else(|| {
                let (piece, client) = (state.piece(range.clone()), Arc::clone(&self.client));
                state.ahead.push_back(Arc::clone(&piece));
                let end = piece.range.end;
                // Without a thread, whoever reads the piece fetches it.
                _ = std::thread::Builder::new().spawn(move || _ = piece.fetch(&client));
                end
            });
            if end < range.end {
                state.announced.push_front(end..range.end);
            }
        }
    }

    fn piece_at(&self, offset: u64, len: u64) -> Arc<Piece> {
        let state = &mut *lock(&self.state);
        // What lies before the piece that is read now has been passed over.
        let passed = state
            .ahead
            .iter()
            .position(|piece| piece.range.contains(&offset))
            .map_or(0, |index| index + 1);
        state.used.extend(state.ahead.drain(..passed));
        let is_good = |piece: &Arc<Piece>| {
            piece.range.contains(&offset) && !matches!(piece.bytes.get(), Some(Err(_)))
        };
        let piece = match state.used.iter().rposition(is_good) {
            Some(index) => state.used.remove(index),
            None => {
                state.used.retain(|piece| !piece.range.contains(&offset));
                let tail = state
                    .pieces()
                    .map(|piece| piece.range.end)
                    .filter(|&end| end <= offset)
                    .fold(self.tail, u64::max);
                state.piece(if offset >= self.tail {
                    tail..self.size
                } else {
                    offset..self.size.min(offset + len.max(LEAST))
                })
            }
        };
        while state.used.iter().map(|piece| piece.range.end - piece.range.start).sum::<u64>() > KEPT
            || state.used.len() > 512
        {
            let oldest = state.used.iter().position(|piece| piece.range.end < self.size);
            state.used.remove(oldest.unwrap_or(0));
        }
        state.used.push(Arc::clone(&piece));
        self.start(state);
        piece
    }
}

impl ReadAt for Ranges {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        if offset >= self.size {
            return Ok(0);
        }
        let piece = self.piece_at(offset, buf.len() as u64);
        let bytes = piece
            .fetch(&self.client)
            .as_ref()
            .map_err(|error| io::Error::other(error.to_string()))?;
        bytes.read_at(buf, offset - piece.range.start)
    }

    fn will_read(&self, range: Range<u64>) {
        let (state, range) = (&mut *lock(&self.state), range.start..range.end.min(self.size));
        state.announced.extend((!range.is_empty()).then_some(range));
        self.start(state);
    }
}
