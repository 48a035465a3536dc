//! The matches of a block, found a batch of positions at a time as the optimal parser asks for
//! them, and kept if it will make another pass.

use std::ops::Range;

use super::Rules;
use crate::finder::{Finder, Match};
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
}

/// A finder behind a pointer, so that the optimal parser is compiled once for all of them.
pub trait Source {
    /// Adds the lists of the next few positions to `table`, up to the first nice match.
    fn extend(&mut self, window: &[u8], table: &mut Table);
}

impl<F: Finder> Source for F {
    fn extend(&mut self, window: &[u8], table: &mut Table) {
        Cpu::detect().run(
            #[inline(always)]
            || {
                let found = &mut [Match::default(); _];
                for at in table.end()..table.block_end.min(table.end() + BATCH) {
                    let limit = table.max_len.min(table.block_end - at);
                    let count = self.search(window, at, limit, found);
                    let end = table.matches.len() + count.min(KEPT);
                    table.matches.extend_from_slice(&found[..KEPT]);
                    table.matches.truncate(end);
                    table.bounds.push(end as u32);
                    if found[0].len as usize >= table.nice_len && count > 0 {
                        break;
                    }
                }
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
