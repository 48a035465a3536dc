//! Puts data together from unique bytes. Every reader's references are resolved here.

use std::collections::VecDeque;

use super::member::DecodedBlock;
use crate::codec::BLOCK_SIZE;
use crate::container::Extent;
use crate::dedup::History;
use crate::error::Result;
use crate::platform::append::{AppendBuffer, BufferPool};

/// The most memory for unique bytes. With a few members beside it, a reader stays under 400 MB.
pub const MAX_HISTORY: u64 = 256 << 20;

/// The unique bytes so far, and the extents that are due.
pub struct Reassembler {
    pub history: History,
    pub due: VecDeque<Extent>,
    buffers: BufferPool,
}

impl Reassembler {
    pub fn new(memory: u64) -> Self {
        Self { history: History::new(memory), due: VecDeque::new(), buffers: BufferPool::default() }
    }

    /// The next block of data. Extents whose source is lost, which only salvage meets, are left out.
    pub fn next_piece(&mut self) -> Result<Option<DecodedBlock>> {
        if self.due.is_empty() {
            return Ok(None);
        }
        let mut buffer = AppendBuffer::new(BLOCK_SIZE, &self.buffers)?;
        let (mut tail, mut offset, mut filled) = (buffer.tail(), 0, 0);
        let out = tail.split(BLOCK_SIZE).1;
        while let Some(extent) = self.due.front_mut().filter(|extent| {
            filled == 0 || extent.at == offset + filled as u64 && filled < BLOCK_SIZE
        }) {
            offset = extent.at - filled as u64;
            let wanted = extent.len.min((BLOCK_SIZE - filled) as u64);
            let taken = match extent.from.map(|from| (from, self.history.present.around(from))) {
                None => {
                    out[filled..][..wanted as usize].fill(0);
                    filled += wanted as usize;
                    wanted
                }
                Some((from, None)) => self
                    .history
                    .present
                    .next_from(from)
                    .map_or(extent.len, |next| extent.len.min(next - from)),
                Some((from, Some(present))) => {
                    let bytes = self.history.view(from..present.end.min(from + wanted))?;
                    crate::error::require(!bytes.is_empty(), "a reference is impossible")?;
                    out[filled..][..bytes.len()].copy_from_slice(bytes);
                    filled += bytes.len();
                    bytes.len() as u64
                }
            };
            match extent.clip(&(extent.at + taken..u64::MAX)) {
                Some(rest) => *extent = rest,
                None => _ = self.due.pop_front(),
            }
        }
        Ok((filled > 0).then(|| DecodedBlock::checked(offset, buffer.freeze(filled))))
    }
}
