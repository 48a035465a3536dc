//! A hash table whose buckets are one cache line each.
//!
//! A bucket holds its sixteen latest positions, newest first: sixteen one-byte tags, then sixteen
//! three-byte positions. One vector comparison of the tags picks the candidates, and unlike a hash
//! chain's, their addresses are all known at once, so their cache misses overlap.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{Finder, Found, Match, Rising, Search, hash_word};
use crate::bytes::{array, common_prefix, load32, load64};
use crate::error::Result;
use crate::platform::buffer::Buffer;
use crate::platform::cpu::{equal_bytes, prefetch};

type Row = [u8; 64];
const WAYS: usize = 16;
/// Positions are hashed, and their rows fetched, this many at a time and at least this far ahead.
const GROUP: usize = 16;
/// The positions whose hashes are kept.
const RING: usize = 4 * GROUP;
/// The last bytes of a window, too few to hash a group ahead, are not searched.
const MARGIN: usize = 2 * GROUP + 32;

/// The finder.
pub struct Bucket {
    search: Search,
    rows: Buffer<Row>,
    /// The row and the tag of each position from `next` to `hashed`, by position modulo `RING`.
    hashes: [u32; RING],
    next: usize,
    hashed: usize,
}

impl Bucket {
    /// A finder with an empty table.
    pub fn new(search: Search) -> Self {
        Self { search, rows: Buffer::default(), hashes: [0; RING], next: 0, hashed: 0 }
    }

    /// Hashes whole groups from that of `self.next` on, until a group past `at` is done.
    #[inline(always)]
    fn hash_ahead(&mut self, window: &[u8], at: usize) {
        let (rows, min_len) = (&*self.rows, self.search.min_len);
        let shift = (rows.len() - 1).leading_zeros() - 8;
        while self.hashed <= at + GROUP {
            let first = self.hashed.max(self.next) / GROUP * GROUP;
            let text = array::<{ GROUP + 8 }>(window, first);
            for (offset, hash) in self.hashes[first % RING..][..GROUP].iter_mut().enumerate() {
                *hash = (hash_word(load64(text, offset), min_len) >> shift) as u32;
                prefetch(rows, (*hash >> 8) as usize);
            }
            self.hashed = first + GROUP;
        }
    }

    /// Records `positions`, which start at or after `self.next`.
    #[inline(always)]
    fn record(&mut self, window: &[u8], positions: Range<usize>) {
        self.next = positions.start;
        loop {
            let end = positions.end.min(self.next + GROUP);
            self.hash_ahead(window, end);
            let rows = &mut *self.rows;
            for at in self.next..end {
                let hash = self.hashes[at % RING];
                push(&mut rows[(hash >> 8) as usize], hash as u8, at);
            }
            self.next = end;
            if end == positions.end {
                break;
            }
        }
    }

    /// Records the positions before `at`, and shows `visit` its candidates, nearest first.
    #[inline(always)]
    fn candidates(&mut self, window: &[u8], at: usize, mut visit: impl FnMut(usize)) {
        if at + MARGIN > window.len() {
            return;
        }
        self.record(window, self.search.behind(self.next, at));
        let (hash, reach) = (self.hashes[at % RING], at.min(self.search.max_distance));
        let (row, mut depth) = (&mut self.rows[(hash >> 8) as usize], self.search.depth);
        let mut ways = equal_bytes(array(row, 0), &[hash as u8; WAYS]);
        while ways != 0 && depth > 0 {
            let position = load32(row, WAYS - 1 + 3 * (ways.trailing_zeros() as usize % WAYS)) >> 8;
            let distance = at.wrapping_sub(position as usize) % (1 << 24);
            if distance.wrapping_sub(1) >= reach {
                break;
            }
            visit(at - distance);
            ways &= ways - 1;
            depth -= 1;
        }
        push(row, hash as u8, at);
        self.next = at + 1;
    }
}

#[inline(always)]
fn push(row: &mut Row, tag: u8, at: usize) {
    // Four vectors move up: the tags by one byte, the positions by three.
    let moved: [[u8; 16]; 4] = [*array(row, 0), *array(row, 16), *array(row, 32), *array(row, 45)];
    row[1..17].copy_from_slice(&moved[0]);
    row[0] = tag;
    row[16..20].copy_from_slice(&(at as u32).to_le_bytes());
    row[19..35].copy_from_slice(&moved[1]);
    row[35..51].copy_from_slice(&moved[2]);
    row[48..].copy_from_slice(&moved[3]);
}

impl Finder for Bucket {
    fn load(&mut self, window: &[u8], start: usize) -> Result<()> {
        let entries = (1 << self.search.table_bits).min(2 * window.len().next_power_of_two());
        self.rows.reset(entries.div_ceil(WAYS))?;
        (self.next, self.hashed) = (start, 0);
        if start + MARGIN <= window.len() {
            self.record(
                window,
                start.saturating_sub(self.search.max_distance.min(2 * entries))..start,
            );
        }
        Ok(())
    }

    #[inline(always)]
    fn search(&mut self, window: &[u8], at: usize, limit: usize, found: &mut Found) -> usize {
        let mut rising = Rising::new(found, self.search.min_len);
        self.candidates(
            window,
            at,
            #[inline(always)]
            |source| rising.offer(common_prefix(window, source, at, limit), at, source),
        );
        rising.finish()
    }

    #[inline(always)]
    fn longest(&mut self, window: &[u8], at: usize, limit: usize, _: &mut Found) -> Match {
        let (mut best, mut nearest) = (self.search.min_len - 1, at);
        self.candidates(
            window,
            at,
            #[inline(always)]
            |source| {
                let differ = equal_bytes(array(window, source), array(window, at)) ^ 0xffff;
                let len = match differ {
                    0 => common_prefix(window, source, at, limit),
                    _ => limit.min(differ.trailing_zeros() as usize),
                };
                nearest = select_unpredictable(len > best, source, nearest);
                best = best.max(len);
            },
        );
        Match::new(if nearest < at { best } else { 0 }, at, nearest)
    }
}
