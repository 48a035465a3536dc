//! Puts data together from own bytes. Every reader's references are resolved here.

use std::collections::VecDeque;

use super::member::Piece;
use crate::codec::BLOCK_SIZE;
use crate::container::map::Splice;
use crate::dedup::history::History;
use crate::error::Result;
use crate::platform::append::{AppendBuffer, Recycler};

/// The most memory for own bytes. With a few members beside it, a reader stays under 400 MB.
pub const MAX_HISTORY: u64 = 256 << 20;

/// The own bytes so far, and the splices that are due.
pub struct Splicer {
    pub history: History,
    pub due: VecDeque<Splice>,
    buffers: Recycler,
}

impl Splicer {
    pub fn new(memory: u64) -> Self {
        Self { history: History::new(memory), due: VecDeque::new(), buffers: Recycler::default() }
    }

    /// The next block of data. Splices whose source is lost, which only salvage meets, are left out.
    pub fn next_piece(&mut self) -> Result<Option<Piece>> {
        if self.due.is_empty() {
            return Ok(None);
        }
        let mut buffer = AppendBuffer::new(BLOCK_SIZE, &self.buffers)?;
        let (mut tail, mut offset, mut filled) = (buffer.tail(), 0, 0);
        let out = tail.split(BLOCK_SIZE).1;
        while let Some(splice) = self.due.front_mut().filter(|splice| {
            filled == 0 || splice.at == offset + filled as u64 && filled < BLOCK_SIZE
        }) {
            offset = splice.at - filled as u64;
            let wanted = splice.len.min((BLOCK_SIZE - filled) as u64);
            let taken = match splice.from.map(|from| (from, self.history.present.around(from))) {
                None => {
                    out[filled..][..wanted as usize].fill(0);
                    filled += wanted as usize;
                    wanted
                }
                Some((from, None)) => self
                    .history
                    .present
                    .next_from(from)
                    .map_or(splice.len, |next| splice.len.min(next - from)),
                Some((from, Some(present))) => {
                    let bytes = self.history.view(from..present.end.min(from + wanted))?;
                    crate::error::require(!bytes.is_empty(), "a reference is impossible")?;
                    out[filled..][..bytes.len()].copy_from_slice(bytes);
                    filled += bytes.len();
                    bytes.len() as u64
                }
            };
            match splice.clip(&(splice.at + taken..u64::MAX)) {
                Some(rest) => *splice = rest,
                None => _ = self.due.pop_front(),
            }
        }
        Ok((filled > 0).then(|| Piece::checked(offset, buffer.seal(filled))))
    }
}
