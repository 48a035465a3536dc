//! The tree of LCP intervals: one node for each set of suffixes that share a longest prefix.
//!
//! The tree is built over the suffix array it is made from. Node `k` takes words `2k` and `2k + 1`,
//! the array lies in the upper half, and since every node needs a suffix of its own, writing never
//! overtakes reading.

use std::hint::select_unpredictable;

use super::search::MIN_MATCH;
use crate::error::Result;
use crate::platform::buffer::Buffer;
use crate::platform::cpu::{Cpu, prefetch};
use crate::suffix::{capped_lcp, sort};

/// Positions and node numbers have this many bits.
const BITS: u32 = 28;
const MASK: u64 = (1 << BITS) - 1;
/// Suffixes are handled in batches that fit the first-level cache.
const BATCH: usize = 2048;
/// Words between the nodes' half and the suffix array.
const GAP: usize = 8;

/// A node: its parent, the length its suffixes share, and the latest of them seen so far.
/// Node zero is the root and stands for "no match".
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Node(u64);

impl Node {
    #[inline(always)]
    fn new(parent: u32, len: u32, latest: u32) -> Self {
        let len = len - MIN_MATCH as u32;
        Self(u64::from(latest) << (BITS + 8) | u64::from(len) << BITS | u64::from(parent))
    }

    #[inline(always)]
    pub fn parent(self) -> usize {
        (self.0 & MASK) as usize
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        usize::from((self.0 >> BITS) as u8) + MIN_MATCH
    }

    /// The latest position plus one, or zero.
    #[inline(always)]
    pub fn latest(self) -> usize {
        (self.0 >> (BITS + 8)) as usize
    }

    /// The node once the position `at` has passed through it.
    #[inline(always)]
    pub fn visited(self, at: usize) -> Self {
        Self(self.0 & ((1 << (BITS + 8)) - 1) | (at as u64 + 1) << (BITS + 8))
    }
}

/// The nodes, and the deepest one for each position after the preload.
#[derive(Default)]
pub struct Tree {
    pub nodes: Buffer<Node>,
    /// Indexed by position from one byte before the chunk on; the first entry means nothing.
    pub leaves: Buffer<u32>,
}

/// A node whose interval has not ended yet.
#[derive(Clone, Copy, Default)]
struct Open {
    len: u32,
    id: u32,
    latest: u32,
}

impl Tree {
    /// Builds the tree for shared lengths in `lengths`, with the preload already recorded.
    pub fn build(&mut self, window: &[u8], start: usize, lengths: (usize, usize)) -> Result<()> {
        assert!(window.len() <= 1 << BITS);
        let words: &mut [u32] = bytemuck::cast_slice_mut(self.nodes.reuse(window.len() + GAP / 2)?);
        let leaves = self.leaves.reuse(window.len() - start + 1)?;
        let (spare, order) = words.split_at_mut(window.len() + GAP);
        sort(window, order, spare);
        Cpu::detect().run(
            #[inline(always)]
            || link(window, start, lengths, words, leaves),
        );
        Ok(())
    }
}

#[inline(always)]
fn link(
    window: &[u8],
    start: usize,
    lengths: (usize, usize),
    words: &mut [u32],
    leaves: &mut [u32],
) {
    let (min_len, max_len) = (lengths.0 as u32, lengths.1);
    let leaf_of = |at: u32| (at as usize + 1).saturating_sub(start);
    let (mut stack, mut height) = ([Open::default(); 512], 0);
    let (mut top, mut count) = (Open::default(), 1);
    let (mut positions, mut shared) = ([0; BATCH], [0; BATCH]);
    for first in (0..window.len()).step_by(BATCH) {
        let order = &words[window.len() + GAP + first..];
        let batch = order.len().min(BATCH);
        capped_lcp(window, order, max_len, &mut shared[..batch]);
        positions[..batch].copy_from_slice(&order[..batch]);
        let nodes: &mut [Node] = bytemuck::cast_slice_mut(words);
        for index in 0..batch {
            prefetch(leaves, leaf_of(positions[(index + 32) % BATCH]));
            let (at, next) = (positions[index], u32::from(shared[index]));
            let next = select_unpredictable(next < min_len, 0, next);
            // Opens a node if the next suffix shares more than the top one does.
            let mut open = |top: &mut Open, stack: &mut [Open; 512], height: &mut usize| {
                let deeper = next > top.len;
                stack[*height % 512] = *top;
                top.id = select_unpredictable(deeper, count, top.id);
                top.latest = select_unpredictable(deeper, 0, top.latest);
                top.len = top.len.max(next);
                *height += usize::from(deeper);
                count += u32::from(deeper);
            };
            open(&mut top, &mut stack, &mut height);
            leaves[leaf_of(at)] = top.id;
            top.latest = top.latest.max(select_unpredictable((at as usize) < start, at + 1, 0));
            while next < top.len {
                height -= 1;
                let ended = std::mem::replace(&mut top, stack[height % 512]);
                open(&mut top, &mut stack, &mut height);
                top.latest = top.latest.max(ended.latest);
                nodes[ended.id as usize] = Node::new(top.id, ended.len, ended.latest);
            }
        }
    }
    words[..2].fill(0);
}
