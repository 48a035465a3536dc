//! One or two probes into a hash table: the fastest finder.
//!
//! An entry keeps 24 bits of position and 8 more bits of the hash, so a miss is nearly always
//! known without touching the window. The second probe hashes eight bytes and is tried first.

use super::{Finder, Found, Match, Search, hash_word};
use crate::bytes::{common_prefix, load64};
use crate::error::Result;

/// The finder, with one probe or with `TWO`.
pub struct Hash<const TWO: bool> {
    search: Search,
    short: Table,
    long: Table,
    next: usize,
}

#[derive(Default)]
struct Table(Vec<u32>);

impl Table {
    /// Records `at`, and returns the distance to the slot's last position. If that had another
    /// hash, the result is larger than any window.
    #[inline(always)]
    fn swap(&mut self, hash: u64, at: usize) -> usize {
        let entry = (at as u32) << 8 | (hash >> 32) as u32 & 255;
        let slot = (hash >> 40) as usize & (self.0.len() - 1);
        let difference = entry.wrapping_sub(std::mem::replace(&mut self.0[slot], entry));
        u64::from(difference).rotate_right(8) as usize
    }
}

impl<const TWO: bool> Hash<TWO> {
    /// A finder with empty tables.
    pub fn new(search: Search) -> Self {
        Self { search, short: Table::default(), long: Table::default(), next: 0 }
    }

    /// Records `at`, and returns the distances that the short and the long probe suggest.
    #[inline(always)]
    fn record(&mut self, window: &[u8], at: usize) -> (usize, usize) {
        let word = load64(window, at);
        let short = self.short.swap(hash_word(word, self.search.min_len), at);
        (short, if TWO { self.long.swap(hash_word(word, 8), at) } else { 0 })
    }
}

impl<const TWO: bool> Finder for Hash<TWO> {
    fn load(&mut self, window: &[u8], start: usize) -> Result<()> {
        let size = (1 << self.search.table_bits).min(window.len().next_power_of_two());
        for (table, size) in [(&mut self.short, size), (&mut self.long, usize::from(TWO) * size)] {
            table.0.clear();
            table.0.resize(size, 0);
        }
        let reach = start.saturating_sub(8 * size)..start.min(window.len().saturating_sub(8));
        for at in reach.step_by(3) {
            self.record(window, at);
        }
        self.next = start;
        Ok(())
    }

    #[inline(always)]
    fn search(&mut self, window: &[u8], at: usize, limit: usize, found: &mut Found) -> usize {
        found[0] = self.longest(window, at, limit, found);
        usize::from(found[0].len > 0)
    }

    #[inline(always)]
    fn longest(&mut self, window: &[u8], at: usize, limit: usize, _: &mut Found) -> Match {
        if at + 8 > window.len() {
            return Match::default();
        }
        if at > self.next + 2 {
            self.record(window, self.next + 1);
            self.record(window, at - 2);
        }
        self.next = at + 1;
        let (short, long) = self.record(window, at);
        let reach = at.min(self.search.max_distance);
        let distance = if TWO && long.wrapping_sub(1) < reach { long } else { short };
        if distance.wrapping_sub(1) < reach {
            let len = common_prefix(window, at - distance, at, limit);
            if len >= self.search.min_len {
                return Match::new(len, at, at - distance);
            }
        }
        Match::default()
    }
}
