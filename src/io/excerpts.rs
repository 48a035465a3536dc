//! Scattered parts of a long run of bytes, kept by their offsets.

use std::collections::{BTreeMap, VecDeque};

/// About what the bookkeeping of one excerpt takes.
const OVERHEAD: u64 = 96;

/// Excerpts, of which no two overlap.
#[derive(Default)]
pub struct Excerpts {
    by_offset: BTreeMap<u64, Box<[u8]>>,
    /// Their offsets, the oldest first.
    order: VecDeque<u64>,
    memory: u64,
}

impl Excerpts {
    /// The memory that they take.
    pub fn memory(&self) -> u64 {
        self.memory
    }

    /// The bytes from `offset` to the end of the excerpt that holds it.
    pub fn at(&self, offset: u64) -> Option<&[u8]> {
        let (start, bytes) = self.by_offset.range(..=offset).next_back()?;
        let skipped = offset - start;
        (skipped < bytes.len() as u64).then(|| &bytes[skipped as usize..])
    }

    /// Keeps those of the `bytes` at `offset` that are not there yet.
    pub fn insert(&mut self, mut offset: u64, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let len = if let Some(known) = self.at(offset) {
                known.len().min(bytes.len())
            } else {
                let next = self.by_offset.range(offset..).next();
                let gap = next.map_or(u64::MAX, |(start, _)| start - offset);
                let len = gap.min(bytes.len() as u64) as usize;
                self.by_offset.insert(offset, bytes[..len].into());
                self.order.push_back(offset);
                self.memory += len as u64 + OVERHEAD;
                len
            };
            offset += len as u64;
            bytes = &bytes[len..];
        }
    }

    /// Drops the oldest, until the rest take no more than `memory`.
    pub fn shrink_to(&mut self, memory: u64) {
        while self.memory > memory
            && let Some(offset) = self.order.pop_front()
            && let Some(bytes) = self.by_offset.remove(&offset)
        {
            self.memory -= bytes.len() as u64 + OVERHEAD;
        }
    }
}
