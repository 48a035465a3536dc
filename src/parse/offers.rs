//! Measures the matches that a batch of hints points at, for the cover parser to choose from.
//!
//! Each change of hint is measured both ways by one comparison. The reads of the window do not wait
//! for each other.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::finder::hash::{BATCH, BEHIND, Hints};
use crate::platform::cpu::{Cpu, SET_BITS, equal_bytes, prefetch};
use crate::util::{array, common_prefix, equal_arrays};

/// Hints this near the end of a long match are all measured.
const TAIL: usize = 16;
/// How many offers ahead the window is fetched.
const AHEAD: usize = 12;
/// The bytes from a hint on that one comparison measures.
const AFTER: usize = 32 - BEHIND;
/// Offers are measured this far past their batch.
pub const OVERHANG: usize = 32;

/// [`SET_BITS`], as wide as the indexes of a batch.
static SET_INDEXES: [[u16; 8]; 256] = {
    let (mut table, mut index) = ([[0; 8]; 256], 0);
    while index < 8 * 256 {
        table[index / 8][index % 8] = SET_BITS[index / 8][index % 8] as u16;
        index += 1;
    }
    table
};

/// The matches of a batch, field by field. Places count from [`BEHIND`] bytes before the batch.
#[derive(bytemuck::Zeroable)]
pub struct Offers {
    pub starts: [u16; BATCH],
    /// The first eight are left to the parser.
    pub ends: [u16; 8 + BATCH],
    pub distances: [u32; BATCH],
    /// The batch, with the bytes around it that offers are measured on.
    text: [u8; BATCH + 32],
    /// Sixteen bits of each hint, after four zeros.
    shorts: [i16; 4 + BATCH],
    changes: [u16; BATCH + 2 * AHEAD],
}

impl Offers {
    /// Makes the offers for the hints in `range`, and returns how many there are. Hints from several
    /// tables are so `crowded` that needless offers would hide better ones from the parser.
    #[inline(always)]
    pub fn make(
        &mut self,
        cpu: Cpu,
        hints: &Hints,
        window: &[u8],
        range: Range<usize>,
        crowded: bool,
    ) -> usize {
        let (stop, count) = (range.end, self.list_changes(hints, range));
        // In a function of its own, the loop has all the registers.
        cpu.run(
            #[inline(always)]
            || match crowded {
                true => self.measure::<true>(hints, window, count, stop),
                false => self.measure::<false>(hints, window, count, stop),
            },
        )
    }

    /// Lists the positions in `range` whose hints are news, and returns how many there are.
    #[inline(always)]
    fn list_changes(&mut self, hints: &Hints, range: Range<usize>) -> usize {
        let (from, to) = (range.start - hints.first, range.end - hints.first);
        let (distances, mut news) = (&mut self.shorts, [0u8; BATCH]);
        // Sixteen bits tell distances apart well enough, as long as only zero becomes zero.
        for (short, distance) in distances[4..].iter_mut().zip(&hints.distances) {
            *short = (distance | distance >> 16) as i16;
        }
        distances[from..from + 4].fill(0);
        for index in 0..BATCH {
            let is = |back: usize| distances[4 + index] == distances[4 + index - back];
            news[index] =
                u8::from(is(1) | is(2) | is(4) | (distances[4 + index] == 0)).wrapping_neg();
        }
        if to - from < BATCH {
            news[..from].fill(255);
            news[to..].fill(255);
        }
        let mut count = 0;
        for first in (0..BATCH).step_by(16) {
            let masks = equal_bytes(array(&news, first), &[0; 16]).to_le_bytes();
            for (first, mask) in [(first, masks[0]), (first + 8, masks[1])] {
                let indexes = SET_INDEXES[usize::from(mask)].map(|lane| lane + first as u16);
                self.changes[count % BATCH..][..8].copy_from_slice(&indexes);
                count += mask.count_ones() as usize;
            }
        }
        count
    }

    /// Measures the first `count` changes of a batch that ends at `stop`. Returns how many offers that
    /// made. `WEED` drops those that the one before outdoes.
    #[inline(always)]
    fn measure<const WEED: bool>(
        &mut self,
        hints: &Hints,
        window: &[u8],
        count: usize,
        stop: usize,
    ) -> usize {
        let (origin, count) = (hints.first.wrapping_sub(BEHIND), count.min(BATCH));
        let missing = BEHIND.saturating_sub(hints.first);
        let around =
            &window[origin.wrapping_add(missing)..window.len().min(hints.first + BATCH + AFTER)];
        self.text[missing..][..around.len()].copy_from_slice(around);
        let source = |index: usize| {
            (origin.wrapping_add(index)).wrapping_sub(hints.distances[index % BATCH] as usize)
        };
        let fetch = |index: u16| {
            [0, 31].map(|byte| prefetch(window, source(index.into()).wrapping_add(byte)))
        };
        self.changes[..AHEAD].iter().for_each(|&index| _ = fetch(index));
        let (mut next, mut made, mut last) = (0, 0, (0, 0, 0));
        while next < count {
            fetch(self.changes[next + AHEAD]);
            let index = usize::from(self.changes[next]) % BATCH;
            let differ = !equal_arrays(array(&self.text, index), array(window, source(index)));
            let start = index + BEHIND - (differ as u8).leading_zeros() as usize;
            let mut end = index + BEHIND + (differ >> BEHIND).trailing_zeros() as usize;
            next += 1;
            if differ >> BEHIND == 0 {
                let at = origin.wrapping_add(index + 32);
                end = index
                    + 32
                    + common_prefix(window, source(index) + 32, at, stop + OVERHANG - at);
                // Of the hints well within a long match only the last can lead further.
                while next + 1 < count && usize::from(self.changes[next + 1]) + BEHIND + TAIL < end
                {
                    next += 1;
                }
            }
            let slot = made % BATCH;
            (self.starts[slot], self.ends[8 + slot]) = (start as u16, end as u16);
            let distance = hints.distances[index];
            self.distances[slot] = distance;
            let outdone = WEED & (start >= last.0) & (end <= last.1) & (distance >= last.2);
            last = (
                select_unpredictable(outdone, last.0, start),
                select_unpredictable(outdone, last.1, end),
                select_unpredictable(outdone, last.2, distance),
            );
            made += usize::from(!outdone);
        }
        made
    }
}
