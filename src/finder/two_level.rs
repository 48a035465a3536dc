//! Sadakane and Imai's two-level hash.
//!
//! The first bytes of a string pick a block of chains, sized by how frequent those bytes are. Two
//! bits of each following byte pick the chain in the block. Flipping ever higher bits of that index
//! visits the chains in order of the longest match they could hold, so the search stops as soon as
//! the best match beats what is left. When a chain grows too long, the blocks are sized afresh.

use super::chain::Lists;
use super::search::{Finder, Found, Match, Search};
use crate::error::Result;
use crate::util::{common_prefix, load64_padded};

/// A block has at most four to this power chains.
const MAX_WIDTH: u32 = 8;
/// Tables are sized from this much text, or from one dictionary's worth if that is more.
const MIN_SAMPLE: usize = 1 << 15;

#[derive(Clone, Copy, Default)]
struct Block {
    first: u32,
    /// How many further bytes pick the chain.
    width: u32,
}

/// The finder.
pub struct TwoLevel {
    search: Search,
    blocks: Vec<Block>,
    lists: Lists,
    next: usize,
    built_at: usize,
    /// Whether a search has met a chain far longer than its block was sized for.
    lopsided: bool,
}

impl TwoLevel {
    /// A finder with empty tables.
    pub fn new(search: Search) -> Self {
        let lists = Lists::default();
        Self { search, blocks: Vec::new(), lists, next: 0, built_at: 0, lopsided: false }
    }

    fn sample_len(&self, window: &[u8]) -> usize {
        self.search.max_distance.min(window.len()).max(MIN_SAMPLE)
    }

    /// Sizes the blocks for the text around `at`, and records the dictionary before it.
    fn build(&mut self, window: &[u8], at: usize) -> Result<()> {
        let Search { table_bits, max_distance, .. } = self.search;
        self.blocks.clear();
        self.blocks.resize(1 << table_bits, Block::default());
        let sample = self.sample_len(window);
        let from = at.saturating_sub(sample / 2).min(window.len().saturating_sub(sample));
        for position in from..window.len().min(from + sample) {
            self.blocks[self.search.slot(window, position)].first += 1;
        }
        let mut chains = 0;
        for block in &mut self.blocks {
            *block = Block { first: chains, width: MAX_WIDTH.min((block.first | 1).ilog2() / 2) };
            chains += 1 << (2 * block.width);
        }
        // Room for the most chains that any sample gives, so that rebuilding never allocates.
        self.lists.reset(self.blocks.len() + sample, window, &self.search)?;
        self.record(window, at.saturating_sub(max_distance)..at);
        (self.built_at, self.lopsided) = (at, false);
        Ok(())
    }

    /// The block of the string at `at`, and its chain there.
    #[inline(always)]
    fn locate(&self, window: &[u8], at: usize) -> (Block, usize) {
        let min_len = self.search.min_len;
        let block = self.blocks[self.search.slot(window, at)];
        // Bits 1 and 2 tell the four letters of DNA apart; the paper's bits 0 and 1 do not.
        let mut bits =
            load64_padded(window, at + min_len).swap_bytes() >> 1 & 0x0303_0303_0303_0303;
        bits = (bits | bits >> 6) & 0x000f_000f_000f_000f;
        bits = (bits | bits >> 12) & 0x0000_00ff_0000_00ff;
        bits = (bits | bits >> 24) & 0xffff;
        (block, bits as usize >> (2 * (MAX_WIDTH - block.width)))
    }

    #[inline(always)]
    fn record(&mut self, window: &[u8], positions: std::ops::Range<usize>) {
        self.next = positions.end;
        for at in positions {
            let (block, chain) = self.locate(window, at);
            self.lists.push(block.first as usize + chain, at);
        }
    }
}

impl Finder for TwoLevel {
    fn load(&mut self, window: &[u8], start: usize) -> Result<()> {
        self.build(window, start)
    }

    #[inline(always)]
    fn search(&mut self, window: &[u8], at: usize, limit: usize, found: &mut Found) -> usize {
        let Search { min_len, nice_len, max_distance, depth, .. } = self.search;
        if self.lopsided && at - self.built_at >= self.sample_len(window) {
            self.build(window, at).expect("the tables already have their full size");
        }
        self.record(window, self.search.behind(self.next, at));
        if limit < min_len {
            return 0;
        }
        let (block, chain) = self.locate(window, at);
        let (mut best, mut nearest, mut budget) = (min_len, None, depth);
        // The longest match that the chains of this round can hold.
        let mut ceiling = limit.min(nice_len);
        for round in 0..=block.width {
            for flip in (1 << (2 * round)) / 4..1 << (2 * round) {
                let list = block.first as usize + (chain ^ flip);
                let before = budget;
                for source in self.lists.walk(list, at, max_distance).take(budget as usize) {
                    // A nearer candidate wins a tie; a farther one must be longer.
                    let needed = best + usize::from(Some(source) < nearest);
                    if needed > ceiling {
                        break;
                    }
                    budget -= 1;
                    if window[source + needed - 1] == window[at + needed - 1] {
                        let len = common_prefix(window, source, at, limit);
                        if len >= needed {
                            (best, nearest) = (len, Some(source));
                        }
                    }
                }
                self.lopsided |= before - budget > 1 << (2 * block.width + 8).min(14);
            }
            ceiling = ceiling.min(min_len + (block.width - round) as usize - 1);
            if best > ceiling || budget == 0 {
                break;
            }
        }
        found[0] = Match::new(best, at, nearest.unwrap_or(at));
        usize::from(nearest.is_some())
    }
}
