//! Hash chains with Huang and Jiang's second method: each link keeps the common prefix of the two
//! strings it joins.
//!
//! If the current string shares `len` bytes with a candidate, and that shares `same` with the next,
//! the current string shares the smaller number with the next. Only a tie needs a comparison.

use super::chain::Lists;
use super::search::{Finder, Found, MAX_SORTED, Rising, Search};
use crate::error::Result;
use crate::platform::buffer::Buffer;
use crate::util::common_prefix;

/// The finder.
pub struct ChainLcp {
    search: Search,
    lists: Lists,
    /// For each position of the ring, its common prefix with the next in its chain.
    same: Buffer<u16>,
    next: usize,
}

impl ChainLcp {
    /// A finder with empty chains.
    pub fn new(search: Search) -> Self {
        Self { search, lists: Lists::default(), same: Buffer::default(), next: 0 }
    }

    #[inline(always)]
    fn record(&mut self, window: &[u8], positions: std::ops::Range<usize>) {
        self.next = positions.end;
        let mask = self.same.len() - 1;
        for at in positions {
            let former = self.lists.push(self.search.slot(window, at), at) as usize;
            if former > at.saturating_sub(self.search.max_distance) {
                let cap = MAX_SORTED.min(window.len() - at);
                self.same[at & mask] = common_prefix(window, former - 1, at, cap) as u16;
            }
        }
    }
}

impl Finder for ChainLcp {
    fn load(&mut self, window: &[u8], start: usize) -> Result<()> {
        self.lists.reset(1 << self.search.table_bits, window, &self.search)?;
        self.same.reuse(self.lists.ring_len())?;
        self.record(window, 0..start);
        Ok(())
    }

    #[inline(always)]
    fn search(&mut self, window: &[u8], at: usize, limit: usize, found: &mut Found) -> usize {
        let Search { min_len, nice_len, max_distance, depth, .. } = self.search;
        self.record(window, self.search.behind(self.next, at));
        let mut rising = Rising::new(found, min_len);
        let (mut len, mut same, shared) = (0, 0, &*self.same);
        for source in
            self.lists.walk(self.search.slot(window, at), at, max_distance).take(depth as usize)
        {
            if len == same {
                len += common_prefix(window, source + len, at + len, limit - len);
                rising.offer(len, at, source);
                if len >= limit.min(nice_len) {
                    break;
                }
            } else {
                len = len.min(same);
            }
            same = shared[source & (shared.len() - 1)].into();
        }
        rising.finish()
    }
}
