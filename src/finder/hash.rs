//! One or two probes into a hash table: the fastest finder.
//!
//! A branch on each probe costs more than the probe. So every position of a batch is hashed, looked
//! up and recorded without any branch, mostly by vector instructions, and leaves a *hint*: the
//! distance of a likely match. An entry keeps 24 bits of position and 8 more bits of the hash, so
//! a hint is nearly always right although the window was not read to give it.
//!
//! The second probe hashes eight bytes. Its hint wins, even over a short one a byte earlier.

use std::hint::select_unpredictable;

use super::{Finder, Found, Match, Search};
use crate::bytes::{array, common_prefix, load32};
use crate::error::Result;
use crate::platform::buffer::Buffer;
use crate::platform::cpu::{Cpu, prefetch};

/// The positions in a batch.
pub const BATCH: usize = 512;

/// The hints of one batch.
pub struct Hints {
    /// The batch's first position.
    pub first: usize,
    /// 255 where a match is worth starting. Zeros follow the batch, for vector loads.
    pub starts: [u8; BATCH + 32],
    /// The distance for each position, which lies within the window; zero if there is none.
    pub distances: [u32; BATCH],
}

/// The finder.
pub struct Hash {
    search: Search,
    /// For `min_len` bytes and, unless it is empty, for eight.
    tables: [Buffer<u32>; 2],
    keys: Keys,
    /// The distances of the second probe, and a zero.
    better: [u32; BATCH + 1],
    hints: Hints,
    /// The first position that is not recorded.
    next: usize,
}

/// The slot and the new entry of each position of a batch, by position modulo four. Positions four
/// apart have adjacent words, which is what lets vector instructions hash them.
type Keys = [[[u32; BATCH / 4]; 4]; 2];

/// Records the `len` bytes at each position of a batch in `table`, and sets the distance to the
/// last string with the same hash, or zero if there is none within reach.
#[inline(always)]
fn probe(
    (table, [slots, entries]): (&mut [u32], &mut Keys),
    text: &[u8; BATCH + 8],
    first: u32,
    (len, max_distance): (usize, u32),
    out: &mut [u32],
) {
    let masks = (u64::MAX >> (64 - 8 * len.min(8))).to_le_bytes();
    let (low, high, bits) = (load32(&masks, 0), load32(&masks, 4), table.len().ilog2().min(24));
    for phase in 0..4 {
        let mut position = (first + phase as u32) << 8;
        for index in 0..BATCH / 4 {
            let at = 4 * index + phase;
            let hash = (load32(text, at) & low).wrapping_mul(0x9e37_79b1);
            let hash = hash.wrapping_add((load32(text, at + 4) & high).wrapping_mul(0x85eb_ca77))
                >> (24 - bits);
            (slots[phase][index], entries[phase][index]) = (hash >> 8, position | hash & 255);
            position = position.wrapping_add(4 << 8);
        }
    }
    let out = &mut out[..BATCH];
    for index in 0..BATCH / 4 {
        for phase in 0..4 {
            // SAFETY: a slot has `bits` bits, and the table at least two to that power entries.
            let slot = unsafe { table.get_unchecked_mut(slots[phase][index] as usize) };
            let entry = entries[phase][index];
            out[4 * index + phase] = std::mem::replace(slot, entry).wrapping_sub(entry);
        }
    }
    // A difference in the hash bits rotates to the top, and makes the distance too large.
    for (at, distance) in (first..).zip(out) {
        let found = distance.wrapping_neg().rotate_right(8);
        *distance = select_unpredictable(found <= at.min(max_distance), found, 0);
    }
}

impl Hash {
    /// A finder with one table, or with two if `search.depth` is more than one.
    pub fn new(search: Search) -> Self {
        let hints = Hints { first: 0, starts: [0; _], distances: [0; _] };
        Self {
            search,
            tables: Default::default(),
            keys: [[[0; _]; _]; _],
            better: [0; _],
            hints,
            next: 0,
        }
    }

    /// The shortest match that hints stand for.
    pub fn min_len(&self) -> usize {
        self.search.min_len
    }

    /// The hints of a batch that holds `at`.
    #[inline(always)]
    pub fn hints(&mut self, window: &[u8], at: usize) -> &Hints {
        if at >= self.next {
            Cpu::detect().run(
                #[inline(always)]
                || self.record(window, self.next.max(at.saturating_sub(32))),
            );
        }
        &self.hints
    }

    #[inline(always)]
    fn record(&mut self, window: &[u8], first: usize) {
        let mut padded;
        let text = if first + BATCH + 8 <= window.len() {
            array(window, first)
        } else {
            padded = [0; BATCH + 8];
            padded[..window.len() - first].copy_from_slice(&window[first..]);
            &padded
        };
        let (reach, [short, long]) =
            (self.search.max_distance.min((1 << 24) - 1) as u32, &mut self.tables);
        let Hints { starts, distances, .. } = &mut self.hints;
        probe((short, &mut self.keys), text, first as u32, (self.search.min_len, reach), distances);
        if long.is_empty() {
            starts
                .iter_mut()
                .zip(distances)
                .for_each(|(start, distance)| *start = u8::from(*distance != 0).wrapping_neg());
        } else {
            let better = &mut self.better;
            probe((long, &mut self.keys), text, first as u32, (8, reach), better);
            for at in 0..BATCH {
                starts[at] =
                    u8::from((better[at] != 0) | (distances[at] != 0) & (better[at + 1] == 0))
                        .wrapping_neg();
                distances[at] = select_unpredictable(better[at] != 0, better[at], distances[at]);
            }
            // These tables reach past the second-level cache.
            for (pair, distances) in distances.as_chunks::<2>().0.iter().enumerate() {
                prefetch(window, first + 2 * pair - distances[0] as usize);
            }
        }
        (self.hints.first, self.next) = (first, first + BATCH);
    }
}

impl Finder for Hash {
    fn load(&mut self, window: &[u8], start: usize) -> Result<()> {
        let size = (1 << self.search.table_bits).min(2 * window.len().next_power_of_two());
        let two = self.search.depth > 1;
        self.tables[0].reset(if two { size / 2 } else { size })?;
        self.tables[1].reset(usize::from(two) * size)?;
        self.next = start.saturating_sub(self.search.max_distance.min(4 * size));
        while self.next < start {
            self.hints(window, self.next);
        }
        Ok(())
    }

    #[inline(always)]
    fn search(&mut self, window: &[u8], at: usize, limit: usize, found: &mut Found) -> usize {
        let hints = self.hints(window, at);
        let source = at - hints.distances[(at - hints.first) % BATCH] as usize;
        found[0] = Match::new(
            if source < at { common_prefix(window, source, at, limit) } else { 0 },
            at,
            source,
        );
        usize::from(found[0].len as usize >= self.search.min_len)
    }
}
