//! The matches of a block, found a batch of positions at a time as the optimal parser asks for
//! them, and kept if it will make another pass.

use std::ops::Range;

use super::Rules;
use crate::finder::{Limits, Match, Source, Triple};

/// Lists of matches for consecutive positions.
#[derive(Default)]
pub struct Table {
    /// The positions that have lists.
    listed: Range<usize>,
    /// The triples in each list.
    stride: usize,
    /// The lists, and then room for more.
    triples: Vec<Triple>,
    keep: bool,
    limits: Limits,
}

impl Table {
    /// Starts on `block`. With `keep`, positions may be asked for again.
    pub fn reset(&mut self, block: Range<usize>, rules: Rules, nice_len: usize, keep: bool) {
        self.limits = Limits { end: block.end, max_len: rules.max_len, nice_len };
        (self.keep, self.listed) = (keep, block.start..block.start);
    }

    /// The lists from `at` on, of which there is at least one, and the triples in each.
    #[inline(always)]
    pub fn from(
        &mut self,
        source: &mut dyn Source,
        window: &[u8],
        at: usize,
    ) -> (&[Triple], usize) {
        if at >= self.listed.end {
            self.extend(source, window, at);
        }
        let (first, end) = (at - self.listed.start, self.listed.len());
        (&self.triples[first * self.stride..end * self.stride], self.stride)
    }

    fn extend(&mut self, source: &mut dyn Source, window: &[u8], at: usize) {
        if !self.keep {
            self.listed = at..at;
        }
        self.stride = source.triples();
        let limits = self.limits;
        self.listed.end += source.list(window, at, limits, self.room(Limits::BATCH));
    }

    /// Room for the lists of `count` more positions.
    fn room(&mut self, count: usize) -> &mut [Triple] {
        let used = self.listed.len() * self.stride;
        let end = used + count * self.stride;
        self.triples.resize(self.triples.len().max(end), Triple::default());
        &mut self.triples[used..end]
    }

    /// Notes that the parser jumps to `end` with a match. A later pass that lands in between is
    /// offered the rest of that match.
    pub fn jump(&mut self, end: usize, distance: u32) {
        if !self.keep || end <= self.listed.end {
            return;
        }
        let (count, stride) = (end - self.listed.end, self.stride);
        let shortest = self.limits.nice_len.min(8);
        let room = self.room(count);
        room.fill(Triple::default());
        for (list, len) in room.chunks_mut(stride).zip((shortest..=count).rev()) {
            list[0][0] = Match { len: len as u32, distance };
        }
        self.listed.end = end;
    }
}
