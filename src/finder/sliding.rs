//! Ferreira's sliding suffix array, whose memory is known in advance.
//!
//! The window advances one look-ahead buffer at a time. The dictionary is the text before that
//! buffer, and a match lies wholly inside it and ends with the buffer at the latest. On each
//! advance the buffer's suffixes are sorted and merged with the surviving ones into a second array,
//! and the two arrays swap. That costs a pass over the dictionary, which must therefore be small.

use std::ops::Range;

use super::search::{Finder, Found, Match, Search};
use crate::error::Result;
use crate::suffix;
use crate::util::common_prefix;

/// The finder.
pub struct SlidingSuffix {
    search: Search,
    look_ahead: usize,
    /// The dictionary's suffixes, ordered by their first `look_ahead` bytes.
    sorted: Vec<u32>,
    merged: Vec<u32>,
    incoming: Vec<u32>,
    /// The left index: where the suffixes that start with each byte value begin in `sorted`.
    left: [usize; 257],
    /// Where the dictionary ends and the look-ahead buffer starts.
    edge: usize,
}

impl SlidingSuffix {
    /// The largest dictionary served.
    pub const MAX_DICTIONARY: usize = 256 << 10;

    /// A finder for a dictionary of `search.max_distance` bytes.
    pub fn new(search: Search, look_ahead: usize) -> Self {
        let array = || Vec::with_capacity(search.max_distance + look_ahead);
        let (sorted, merged, incoming) = (array(), array(), Vec::with_capacity(2 * look_ahead));
        Self { search, look_ahead, sorted, merged, incoming, left: [0; 257], edge: 0 }
    }

    /// The bytes that the arrays hold, which never changes.
    #[cfg(feature = "internals")]
    pub fn memory(&self) -> usize {
        let entries = self.sorted.capacity() + self.merged.capacity() + self.incoming.capacity();
        4 * entries + size_of_val(&self.left)
    }

    fn key<'a>(&self, window: &'a [u8], at: usize, len: usize) -> &'a [u8] {
        &window[at..window.len().min(at + len.min(self.look_ahead))]
    }

    fn starting_with(&self, byte: u8) -> Range<usize> {
        self.left[usize::from(byte)]..self.left[usize::from(byte) + 1]
    }

    /// Slides the next `len` bytes into the dictionary.
    fn slide(&mut self, window: &[u8], len: usize) {
        let (edge, end) = (self.edge, self.edge + len);
        let text = &window[edge..window.len().min(end + self.look_ahead)];
        self.incoming.resize(text.len(), 0);
        suffix::sort(text, &mut self.incoming, &mut [0; 1024]);
        let oldest = end.saturating_sub(self.search.max_distance);
        let mut copied = 0;
        self.merged.clear();
        for at in self.incoming.iter().map(|&at| edge + at as usize).filter(|&at| at < end) {
            let (range, key) = (self.starting_with(window[at]), self.key(window, at, usize::MAX));
            let is_before = |&old: &u32| self.key(window, old as usize, usize::MAX) <= key;
            let place = range.start + self.sorted[range].partition_point(is_before);
            self.merged.extend_from_slice(&self.sorted[copied..place]);
            self.merged.push(at as u32);
            copied = place;
        }
        self.merged.extend_from_slice(&self.sorted[copied..]);
        self.merged.retain(|&at| at as usize >= oldest);
        std::mem::swap(&mut self.sorted, &mut self.merged);

        let mut change = [0isize; 256];
        window[edge..end].iter().for_each(|&byte| change[usize::from(byte)] += 1);
        let gone = &window[edge.saturating_sub(self.search.max_distance)..oldest];
        gone.iter().for_each(|&byte| change[usize::from(byte)] -= 1);
        let mut shift = 0;
        for (left, change) in self.left[1..].iter_mut().zip(change) {
            shift += change;
            *left = left.wrapping_add_signed(shift);
        }
        self.edge = end;
    }
}

impl Finder for SlidingSuffix {
    fn load(&mut self, window: &[u8], start: usize) -> Result<()> {
        self.sorted.clear();
        (self.left, self.edge) = ([0; 257], 0);
        while self.edge < start {
            self.slide(window, self.look_ahead.min(start - self.edge));
        }
        Ok(())
    }

    fn search(&mut self, window: &[u8], at: usize, limit: usize, found: &mut Found) -> usize {
        while at >= self.edge + self.look_ahead {
            self.slide(window, self.look_ahead);
        }
        let limit = limit.min(self.edge + self.look_ahead - at);
        let (suffixes, key) =
            (&self.sorted[self.starting_with(window[at])], self.key(window, at, limit));
        let place = suffixes.partition_point(|&old| self.key(window, old as usize, limit) < key);
        // Neighbours share the most, but the dictionary's end may cut their match short.
        let mut best = self.search.min_len - 1;
        let (mut up, mut down) = (suffixes[place..].iter(), suffixes[..place].iter().rev());
        for side in [&mut up as &mut dyn Iterator<Item = &u32>, &mut down] {
            for source in side.map(|&source| source as usize) {
                let shared = common_prefix(window, source, at, limit);
                if shared <= best {
                    break;
                }
                if shared.min(self.edge - source) > best {
                    best = shared.min(self.edge - source);
                    found[0] = Match::new(best, at, source);
                }
            }
        }
        usize::from(best >= self.search.min_len)
    }
}
