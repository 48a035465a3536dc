//! A hash table whose buckets are one cache line each.
//!
//! A bucket holds its sixteen latest positions, newest first: sixteen one-byte tags, then sixteen
//! three-byte positions. One vector comparison of the tags picks the candidates, and unlike a hash
//! chain's, their addresses are all known at once, so their cache misses overlap.

use std::hint::select_unpredictable;

use super::{Finder, Found, Match, Rising, Search, hash_word};
use crate::bytes::{array, common_prefix, load32, load64, load64_padded};
use crate::error::Result;
use crate::platform::buffer::Buffer;
use crate::platform::cpu::{equal_bytes, prefetch};

type Row = [u8; 64];
const WAYS: usize = 16;
/// Rows are fetched this many positions before they are needed.
const AHEAD: usize = 16;

/// The finder.
pub struct Bucket {
    search: Search,
    rows: Buffer<Row>,
    /// The hashes of the positions from `next` on, by position modulo `AHEAD`.
    hashes: [u32; AHEAD],
    row_mask: usize,
    next: usize,
}

impl Bucket {
    /// A finder with an empty table.
    pub fn new(search: Search) -> Self {
        Self { search, rows: Buffer::default(), hashes: [0; AHEAD], row_mask: 0, next: 0 }
    }

    #[inline(always)]
    fn hash(&self, word: u64) -> u32 {
        (hash_word(word, self.search.min_len) >> 32) as u32
    }

    #[inline(always)]
    fn jump_to(&mut self, window: &[u8], start: usize) {
        for at in start..start + AHEAD {
            self.hashes[at % AHEAD] = self.hash(load64_padded(window, at));
            prefetch(&self.rows, (self.hashes[at % AHEAD] >> 8) as usize & self.row_mask);
        }
        self.next = start;
    }

    /// The row and tag of `at`, which must be the next position.
    #[inline(always)]
    fn advance(&mut self, window: &[u8], at: usize) -> (&mut Row, u8) {
        let ahead = self.hash(load64(window, at + AHEAD));
        let hash = std::mem::replace(&mut self.hashes[at % AHEAD], ahead);
        prefetch(&self.rows, (ahead >> 8) as usize & self.row_mask);
        (&mut self.rows[(hash >> 8) as usize & self.row_mask], hash as u8)
    }

    /// Records the positions up to `at`, and lists the distances of its candidates, nearest first.
    #[inline(always)]
    fn candidates(&mut self, window: &[u8], at: usize, mut visit: impl FnMut(usize)) {
        if at + AHEAD + 8 > window.len() {
            return;
        }
        let behind = self.search.behind(self.next, at);
        if behind.start > self.next {
            self.jump_to(window, behind.start);
        }
        for passed in behind {
            let (row, tag) = self.advance(window, passed);
            push(row, tag, passed);
        }
        self.next = at + 1;
        let (reach, mut depth) = (at.min(self.search.max_distance), self.search.depth);
        let (row, tag) = self.advance(window, at);
        let mut ways = equal_bytes(array(row, 0), &[tag; WAYS]);
        while ways != 0 && depth > 0 {
            let position = load32(row, WAYS - 1 + 3 * (ways.trailing_zeros() as usize % WAYS)) >> 8;
            let distance = at.wrapping_sub(position as usize) % (1 << 24);
            if distance.wrapping_sub(1) >= reach {
                break;
            }
            visit(distance);
            ways &= ways - 1;
            depth -= 1;
        }
        push(row, tag, at);
    }
}

#[inline(always)]
fn push(row: &mut Row, tag: u8, at: usize) {
    let (tags, positions): ([u8; 16], [u8; 45]) = (*array(row, 0), *array(row, WAYS));
    row[1..=WAYS].copy_from_slice(&tags);
    row[0] = tag;
    row[WAYS..WAYS + 4].copy_from_slice(&(at as u32).to_le_bytes());
    row[WAYS + 3..].copy_from_slice(&positions);
}

impl Finder for Bucket {
    fn load(&mut self, window: &[u8], start: usize) -> Result<()> {
        let entries = (1 << self.search.table_bits).min(2 * window.len().next_power_of_two());
        self.row_mask = self.rows.reset(entries.div_ceil(WAYS))?.len() - 1;
        let first = start.saturating_sub(self.search.max_distance.min(2 * entries));
        self.jump_to(window, first);
        for at in first..start.min(window.len().saturating_sub(AHEAD + 8)) {
            let (row, tag) = self.advance(window, at);
            push(row, tag, at);
        }
        self.next = start;
        Ok(())
    }

    #[inline(always)]
    fn search(&mut self, window: &[u8], at: usize, limit: usize, found: &mut Found) -> usize {
        let mut rising = Rising::new(found, self.search.min_len);
        self.candidates(
            window,
            at,
            #[inline(always)]
            |distance| {
                rising.offer(common_prefix(window, at - distance, at, limit), at, at - distance)
            },
        );
        rising.finish()
    }

    #[inline(always)]
    fn longest(&mut self, window: &[u8], at: usize, limit: usize, _: &mut Found) -> Match {
        let (mut best, mut nearest) = (self.search.min_len - 1, 0);
        self.candidates(
            window,
            at,
            #[inline(always)]
            |distance| {
                let len = common_prefix(window, at - distance, at, limit);
                nearest = select_unpredictable(len > best, distance, nearest);
                best = best.max(len);
            },
        );
        Match::new(if nearest > 0 { best } else { 0 }, at, at - nearest)
    }
}
