//! Reads at any offset with few requests.
//!
//! Readers say what they will read. That is fetched in pieces, several at once and some way ahead.
//!
//! For a read that no one announced, the piece is a guess: a little on both sides. While such reads
//! walk through the file in short steps, the guess grows geometrically in their direction. Versions
//! are found by such a walk from the end. Readers repeat it, so what it read outlasts its pieces.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use super::body::Body;
use super::client::Client;
use crate::io::excerpts::Excerpts;
use crate::io::source::ReadAt;
use crate::platform::mutex::lock;

/// The least that a guess reaches to either side.
const LEAST: u64 = 16 << 10;
/// A step up to this long is short: to fetch the bytes in between costs about as much as a request.
const SHORT_STEP: u64 = 1 << 20;
/// Each short step makes the guess this many times longer.
const GROWTH: u64 = 4;
/// A read in the last such part of the file fetches all of that, which mostly holds the index.
const TAIL_SHARE: u64 = 2048;
/// The bounds of a piece's usual size, which the memory decides. A range of up to twice that size is
/// one request.
const SMALLEST_PIECE: u64 = 128 << 10;
const LARGEST_PIECE: u64 = 6 << 20;
/// In pieces: how much is fetched ahead, kept after it is read, and kept in excerpts.
const AHEAD: usize = 6;
const KEPT: u64 = 4;
const EXCERPTS: u64 = 12;
/// The most pieces that are kept, however small they are.
const MOST_KEPT: usize = 512;
/// An excerpt starts [`LEAST`] before the end of its read and goes on for this many bytes. Around an end
/// record, that covers the catalog before it and the header after it.
const MARGIN: u64 = 256;

struct Piece {
    range: Range<u64>,
    is_guess: bool,
    bytes: OnceLock<io::Result<Vec<u8>>>,
}

#[derive(Default)]
struct State {
    /// The pieces that have been read from, the latest last.
    used: Vec<Arc<Piece>>,
    /// Those that wait to be read.
    ahead: VecDeque<Arc<Piece>>,
    announced: VecDeque<Range<u64>>,
    /// What has been read from guesses.
    excerpts: Excerpts,
    /// The latest guess, and how far it was meant to reach.
    guessed: Range<u64>,
    reach: u64,
}

/// A file on a server that serves ranges.
pub struct Ranges {
    client: Arc<Client>,
    size: u64,
    piece_len: u64,
    /// Where the last part starts.
    tail: u64,
    state: Mutex<State>,
}

impl Piece {
    fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    fn fetch(&self, client: &Arc<Client>) -> &io::Result<Vec<u8>> {
        self.bytes.get_or_init(|| {
            let mut bytes = Vec::with_capacity(self.len() as usize + 1);
            Body::get(client, self.range.clone())?.read_to_end(&mut bytes)?;
            Ok(bytes)
        })
    }
}

impl State {
    fn pieces(&self) -> impl Iterator<Item = &Arc<Piece>> {
        self.used.iter().chain(&self.ahead)
    }

    /// Where the piece or the excerpt that holds `offset` ends.
    fn known_until(&self, offset: u64) -> Option<u64> {
        match self.pieces().find(|piece| piece.range.contains(&offset)) {
            Some(piece) => Some(piece.range.end),
            None => self.excerpts.at(offset).map(|bytes| offset + bytes.len() as u64),
        }
    }

    /// The part of `range` around `offset` that no piece holds.
    fn gap(&self, mut range: Range<u64>, offset: u64) -> Range<u64> {
        for piece in self.pieces() {
            if piece.range.start > offset {
                range.end = range.end.min(piece.range.start);
            } else {
                range.start = range.start.max(piece.range.end.min(offset));
            }
        }
        range
    }
}

impl Ranges {
    /// A file of `size` bytes that starts with `head`.
    pub fn new(client: Arc<Client>, size: u64, head: Vec<u8>, memory: u64) -> Self {
        let pieces = 2 * AHEAD as u64 + KEPT + EXCERPTS;
        let piece_len = (memory / pieces).clamp(SMALLEST_PIECE, LARGEST_PIECE);
        let tail = size.saturating_sub((LEAST + size / TAIL_SHARE).min(piece_len));
        let head = Piece { range: 0..head.len() as u64, is_guess: true, bytes: Ok(head).into() };
        let state = State {
            used: vec![Arc::new(head)],
            guessed: tail..size,
            reach: LEAST,
            ..State::default()
        };
        Self { client, size, piece_len, tail, state: Mutex::new(state) }
    }

    /// Starts on what was announced, as far as there is room.
    fn start(&self, state: &mut State) {
        while state.ahead.len() < AHEAD
            && let Some(range) = state.announced.pop_front()
        {
            let end = match state.known_until(range.start) {
                Some(end) => end,
                None => self.fetch_ahead(state, range.clone()),
            };
            if end < range.end {
                state.announced.push_front(end..range.end);
            }
        }
    }

    /// Starts on the first piece of `range`, and returns where that ends.
    fn fetch_ahead(&self, state: &mut State, range: Range<u64>) -> u64 {
        let start = range.start;
        let mut end = state.gap(range, start).end;
        if end - start > 2 * self.piece_len {
            end = start + self.piece_len;
        }
        let piece = Arc::new(Piece { range: start..end, is_guess: false, bytes: OnceLock::new() });
        state.ahead.push_back(Arc::clone(&piece));
        let client = Arc::clone(&self.client);
        // Without a thread, whoever reads the piece fetches it.
        _ = std::thread::Builder::new().spawn(move || _ = piece.fetch(&client));
        end
    }

    /// What to fetch for a read of `len` bytes at `offset` that no one announced.
    fn guess(&self, state: &mut State, offset: u64, len: u64) -> Range<u64> {
        if offset >= self.tail {
            return state.gap(self.tail..self.size, offset);
        }
        let is_backward = offset < state.guessed.start;
        let step = if is_backward {
            state.guessed.start - offset
        } else {
            offset.saturating_sub(state.guessed.end)
        };
        state.reach =
            if step <= SHORT_STEP { (GROWTH * state.reach).min(self.piece_len) } else { LEAST };
        let behind = if is_backward { state.reach } else { LEAST };
        let beyond = if is_backward { LEAST } else { state.reach };
        let end = offset.saturating_add(len.clamp(beyond, self.piece_len)).min(self.size);
        state.guessed = state.gap(offset.saturating_sub(behind)..end, offset);
        state.guessed.clone()
    }

    fn piece_at(&self, state: &mut State, offset: u64, len: u64) -> Arc<Piece> {
        let holds = |piece: &Arc<Piece>| piece.range.contains(&offset);
        // What lies before the piece that is read now has been passed over.
        if let Some(index) = state.ahead.iter().position(holds) {
            state.used.extend(state.ahead.drain(..=index));
        }
        state.used.retain(|piece| !matches!(piece.bytes.get(), Some(Err(_))));
        let piece = match state.used.iter().rposition(holds) {
            Some(index) => state.used.remove(index),
            None => {
                let range = self.guess(state, offset, len);
                Arc::new(Piece { range, is_guess: true, bytes: OnceLock::new() })
            }
        };
        while state.used.iter().map(|piece| piece.len()).sum::<u64>() > KEPT * self.piece_len
            || state.used.len() > MOST_KEPT
        {
            let oldest = state.used.iter().position(|piece| piece.range.end < self.size);
            state.used.remove(oldest.unwrap_or(0));
        }
        state.used.push(Arc::clone(&piece));
        self.start(state);
        piece
    }

    /// Keeps an excerpt for what was `read` of the `bytes` at `start`. When there is no more room, the
    /// old ones stay: a repeated walk would miss every one if they made way for the new.
    fn remember(&self, start: u64, bytes: &[u8], read: Range<u64>) {
        let excerpts = &mut lock(&self.state).excerpts;
        let first = read.end.saturating_sub(LEAST).clamp(start, read.start);
        let end = (read.end - start + MARGIN).min(bytes.len() as u64);
        let excerpt = &bytes[(first - start) as usize..end as usize];
        if excerpts.memory() + excerpt.len() as u64 <= EXCERPTS * self.piece_len {
            excerpts.insert(first, excerpt);
        }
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
        let mut state = lock(&self.state);
        if let Some(mut excerpt) = state.excerpts.at(offset) {
            return excerpt.read(buf);
        }
        let piece = self.piece_at(&mut state, offset, buf.len() as u64);
        drop(state);
        let bytes = match piece.fetch(&self.client) {
            Ok(bytes) => bytes,
            Err(error) => return Err(io::Error::other(error.to_string())),
        };
        let count = bytes.read_at(buf, offset - piece.range.start)?;
        if piece.is_guess {
            self.remember(piece.range.start, bytes, offset..offset + count as u64);
        }
        Ok(count)
    }

    fn will_read(&self, range: Range<u64>) {
        let range = range.start..range.end.min(self.size);
        if !range.is_empty() {
            let state = &mut *lock(&self.state);
            state.announced.push_back(range);
            self.start(state);
        }
    }
}
