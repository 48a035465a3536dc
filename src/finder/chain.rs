//! Hash chains as in gzip, with Huang and Jiang's first method: a candidate is compared only if it
//! agrees on the byte just past the best length so far.

use super::search::{Finder, Found, Rising, Search};
use crate::error::Result;
use crate::platform::buffer::Buffer;
use crate::util::common_prefix;

/// Lists of positions, newest first. Positions are stored plus one, so that zero ends a list.
#[derive(Default)]
pub(super) struct Lists {
    heads: Buffer<u32>,
    /// A ring as long as the farthest match.
    links: Buffer<u32>,
}

impl Lists {
    pub fn reset(&mut self, lists: usize, window: &[u8], search: &Search) -> Result<()> {
        self.heads.reset(lists)?;
        self.links.reuse((window.len().min(search.max_distance) + 1).next_power_of_two())?;
        Ok(())
    }

    pub fn ring_len(&self) -> usize {
        self.links.len()
    }

    /// Puts `at` in front of a list, and returns the former front.
    #[inline(always)]
    pub fn push(&mut self, list: usize, at: usize) -> u32 {
        let (former, mask) = (self.heads[list], self.links.len() - 1);
        self.heads[list] = at as u32 + 1;
        self.links[at & mask] = former;
        former
    }

    /// The positions of a list that are within `max_distance` of `at`.
    #[inline(always)]
    pub fn walk(&self, list: usize, at: usize, max_distance: usize) -> impl Iterator<Item = usize> {
        let (links, oldest) = (&*self.links, at.saturating_sub(max_distance));
        let mut stored = self.heads[list] as usize;
        std::iter::from_fn(move || {
            let position = (stored > oldest).then(|| stored - 1)?;
            stored = links[position & (links.len() - 1)] as usize;
            Some(position)
        })
    }
}

/// The finder. Without `PEEK` it compares every candidate, which is the papers' baseline.
pub struct Chain<const PEEK: bool = true> {
    search: Search,
    lists: Lists,
    next: usize,
}

impl<const PEEK: bool> Chain<PEEK> {
    /// A finder with empty chains.
    pub fn new(search: Search) -> Self {
        Self { search, lists: Lists::default(), next: 0 }
    }

    #[inline(always)]
    fn record(&mut self, window: &[u8], positions: std::ops::Range<usize>) {
        self.next = positions.end;
        for at in positions {
            self.lists.push(self.search.slot(window, at), at);
        }
    }
}

impl<const PEEK: bool> Finder for Chain<PEEK> {
    fn load(&mut self, window: &[u8], start: usize) -> Result<()> {
        self.lists.reset(1 << self.search.table_bits, window, &self.search)?;
        self.record(window, 0..start);
        Ok(())
    }

    #[inline(always)]
    fn search(&mut self, window: &[u8], at: usize, limit: usize, found: &mut Found) -> usize {
        let Search { min_len, nice_len, max_distance, depth, .. } = self.search;
        self.record(window, self.search.behind(self.next, at));
        let mut rising = Rising::new(found, min_len);
        for source in
            self.lists.walk(self.search.slot(window, at), at, max_distance).take(depth as usize)
        {
            if rising.best >= limit.min(nice_len) {
                break;
            }
            if !PEEK || window[source + rising.best] == window[at + rising.best] {
                rising.offer(common_prefix(window, source, at, limit), at, source);
            }
        }
        rising.finish()
    }
}
