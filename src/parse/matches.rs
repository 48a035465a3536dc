//! The matches of a block, found a batch of positions at a time as the optimal parser asks for
//! them, and kept if it will make another pass.

use std::ops::Range;

use super::Rules;
use crate::finder::{Finder, Found, Match};
use crate::platform::cpu::Cpu;

/// Positions searched in one go: enough to keep the finder's and the parser's loops apart.
const BATCH: usize = 256;
/// Matches kept for one position, the longest ones.
const KEPT: usize = 4;

/// Lists of matches for consecutive positions.
#[derive(Default)]
pub struct Table {
    first: usize,
    /// Where each position's list starts in `matches`, and where the last one ends.
    bounds: Vec<u32>,
    matches: Vec<Match>,
    keep: bool,
    block_end: usize,
    max_len: usize,
    nice_len: usize,
    batch: Box<Batch>,
}

/// A finder behind a pointer, so that the optimal parser is compiled once for all of them.
pub trait Source {
    /// Adds the lists of the next few positions to `table`, up to the first nice match.
    fn extend(&mut self, window: &[u8], table: &mut Table);
}

/// The lists of one batch, before they join the table.
struct Batch {
    found: Found,
    ends: [u32; BATCH],
    matches: [Match; KEPT * BATCH + KEPT],
}

impl Default for Batch {
    fn default() -> Self {
        Self { found: [Match::default(); _], ends: [0; _], matches: [Match::default(); _] }
    }
}

impl Batch {
    /// Searches from the start of `rest`, up to the first match of `nice_len` bytes. Returns how
    /// many positions that was.
    #[inline(always)]
    fn fill(
        &mut self,
        finder: &mut impl Finder,
        window: &[u8],
        rest: Range<usize>,
        (max_len, nice_len): (usize, usize),
    ) -> usize {
        let (positions, mut used) = (rest.len().min(BATCH), 0);
        for index in 0..positions {
            let at = rest.start + index;
            let count = finder.search(window, at, max_len.min(rest.end - at), &mut self.found);
            self.matches[used % (KEPT * BATCH)..][..KEPT].copy_from_slice(&self.found[..KEPT]);
            used += count.min(KEPT);
            self.ends[index] = used as u32;
            if (self.found[0].len as usize >= nice_len) & (count > 0) {
                return index + 1;
            }
        }
        positions
    }
}

impl<F: Finder> Source for F {
    fn extend(&mut self, window: &[u8], table: &mut Table) {
        Cpu::detect().run(
            #[inline(always)]
            || {
                let (rest, lens) = (table.end()..table.block_end, (table.max_len, table.nice_len));
                let count = table.batch.fill(self, window, rest, lens);
                let (ends, before) = (&table.batch.ends[..count], table.matches.len() as u32);
                table.bounds.extend(ends.iter().map(|end| before + end));
                let used = ends.last().map_or(0, |&end| end as usize);
                table.matches.extend_from_slice(&table.batch.matches[..used]);
            },
        );
    }
}

impl Table {
    /// Starts on `block`. With `keep`, positions may be asked for again.
    pub fn reset(&mut self, block: Range<usize>, rules: Rules, nice_len: usize, keep: bool) {
        (self.keep, self.block_end) = (keep, block.end);
        (self.max_len, self.nice_len) = (rules.max_len, nice_len);
        self.restart(block.start);
    }

    fn restart(&mut self, at: usize) {
        self.first = at;
        self.matches.clear();
        self.bounds.clear();
        self.bounds.push(0);
    }

    /// The first position without a list.
    fn end(&self) -> usize {
        self.first + self.bounds.len() - 1
    }

    /// The matches at `at`, longest first.
    #[inline(always)]
    pub fn at(&mut self, source: &mut dyn Source, window: &[u8], at: usize) -> &[Match] {
        if at >= self.end() {
            if !self.keep {
                self.restart(at);
            }
            source.extend(window, self);
        }
        let index = at - self.first;
        &self.matches[self.bounds[index] as usize..self.bounds[index + 1] as usize]
    }

    /// Notes that the parser jumps to `end` with a match. A later pass that lands in between is
    /// offered the rest of that match.
    pub fn jump(&mut self, end: usize, distance: u32) {
        for at in self.end()..if self.keep { end } else { 0 } {
            if end - at >= self.nice_len.min(8) {
                self.matches.push(Match { len: (end - at) as u32, distance });
            }
            self.bounds.push(self.matches.len() as u32);
        }
    }
}
