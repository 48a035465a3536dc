//! The suffix-array finder: the nearest match of every length, with no search limit.
//!
//! A position's path from its leaf to the root of the interval tree passes every length at which
//! its set of matches changes. Each node on the way holds the latest position that passed it,
//! which is the nearest match of that length, and is handed the current position in exchange.
//!
//! Paths do not depend on what the nodes hold. So those of the coming positions are fetched into
//! the cache beforehand, breadth first, which lets their misses overlap.

use super::distant::Distant;
use super::intervals::Tree;
use super::search::{Finder, Found, MIN_MATCH, Match, Search};
use crate::error::Result;
use crate::platform::cpu::prefetch;
use crate::util::common_prefix;

/// How many paths are fetched together.
const GROUP: usize = 64;
/// How many nodes of each path are fetched, and one fewer for each length that the tree leaves out.
/// Those nearer the root are usually in the cache.
const FETCHED: usize = 6;

/// The finder.
pub struct Suffix {
    search: Search,
    tree: Tree,
    start: usize,
    next: usize,
    fetched_to: usize,
    /// Where the sorted part of the window starts. The positions above count from there.
    base: usize,
    distant: Distant,
}

impl Suffix {
    /// A finder without a tree.
    pub fn new(search: Search) -> Self {
        Self {
            search,
            tree: Tree::default(),
            start: 0,
            next: 0,
            fetched_to: 0,
            base: 0,
            distant: Distant::default(),
        }
    }

    /// The deepest node of `at`, with the paths from there on in the cache.
    #[inline(always)]
    fn leaf(&mut self, at: usize) -> usize {
        if at >= self.fetched_to {
            self.fetch(at);
        }
        self.tree.leaves[at - self.start + 1] as usize
    }

    #[inline(never)]
    fn fetch(&mut self, at: usize) {
        let (nodes, leaves) = (&*self.tree.nodes, &self.tree.leaves[at - self.start + 1..]);
        let mut group = [0; GROUP];
        for (node, &leaf) in group.iter_mut().zip(leaves) {
            *node = leaf as usize;
            prefetch(nodes, *node);
        }
        for _ in 1..(FETCHED + MIN_MATCH).saturating_sub(self.search.min_len).max(3) {
            for node in &mut group {
                *node = nodes[*node].parent();
                prefetch(nodes, *node);
            }
        }
        self.fetched_to = at + GROUP;
    }
}

impl Finder for Suffix {
    fn load(&mut self, window: &[u8], start: usize) -> Result<()> {
        self.base = start.saturating_sub(self.search.sorted_preload);
        // The tree's memory is free until the sort.
        let scratch = self.tree.nodes.reuse(window.len() - self.base + 4)?;
        self.distant.load(
            window,
            (self.base, start),
            &self.search,
            bytemuck::cast_slice_mut(scratch),
        );
        let (window, start) = (&window[self.base..], start - self.base);
        (self.start, self.next, self.fetched_to) = (start, start, start);
        self.tree.build(window, start, (self.search.shortest_in(window), self.search.nice_len))
    }

    #[inline(always)]
    fn search(&mut self, window: &[u8], at: usize, limit: usize, found: &mut Found) -> usize {
        let count = self.search_tree(&window[self.base..], at - self.base, limit, found);
        let (_, Match { len, distance }) = self.distant.next_within(at..at + 1).unwrap_or_default();
        let len = limit.min(len as usize);
        if len >= self.search.min_len && (count == 0 || len > found[0].len as usize) {
            found.copy_within(..8, 1);
            found[0] = Match { len: len as u32, distance };
            return count.min(8) + 1;
        }
        count
    }
}

impl Suffix {
    #[inline(always)]
    fn search_tree(&mut self, window: &[u8], at: usize, limit: usize, found: &mut Found) -> usize {
        for passed in self.search.behind(self.next, at) {
            let (mut id, nodes) = (self.leaf(passed), &mut *self.tree.nodes);
            while id != 0 {
                nodes[id] = nodes[id].visited(passed);
                id = nodes[id].parent();
            }
        }
        self.next = at + 1;
        let (mut id, nodes) = (self.leaf(at), &mut *self.tree.nodes);
        let (mut count, mut nearest) = (0, at.saturating_sub(self.search.max_distance));
        while id != 0 {
            let node = nodes[id];
            nodes[id] = node.visited(at);
            found[count % found.len()] = Match::new(node.len(), at + 1, node.latest());
            count += usize::from(node.latest() > nearest);
            nearest = nearest.max(node.latest());
            id = node.parent();
        }
        if found[0].len as usize >= limit.min(self.search.nice_len) && count > 0 {
            return fit(window, at, limit, self.search.min_len, &mut found[..count]);
        }
        count
    }
}

/// Extends a longest match that the tree has capped, and cuts all matches to `limit`.
fn fit(window: &[u8], at: usize, limit: usize, min_len: usize, found: &mut [Match]) -> usize {
    if limit < min_len {
        return 0;
    }
    let beaten = found[1..].iter().take_while(|nearer| nearer.len as usize >= limit).count();
    found.copy_within(beaten.., 0);
    found[0].len = common_prefix(window, at - found[0].distance as usize, at, limit) as u32;
    found.len() - beaten
}
