//! What all finders share: the trait, its settings and its results.

use crate::entropy::histogram;
use crate::error::Result;
use crate::util::load64_padded;

/// The shortest match that a finder can look for.
pub const MIN_MATCH: usize = 3;
/// The longest prefix that finders tell apart; longer matches are measured by comparing bytes.
pub const MAX_SORTED: usize = 258;

/// An earlier occurrence of the bytes at some position.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Match {
    /// How many bytes agree; zero stands for no match.
    pub len: u32,
    /// How far back the occurrence starts.
    pub distance: u32,
}

impl Match {
    /// The match of `len` bytes between `at` and the earlier `source`.
    #[inline(always)]
    pub fn new(len: usize, at: usize, source: usize) -> Self {
        Self { len: len as u32, distance: (at - source) as u32 }
    }
}

/// Room for the matches at one position: one for each length, and one more that is extended.
pub type Found = [Match; 512];

/// What a finder looks for, and how hard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Search {
    /// The shortest match to report, which is also the number of bytes hashed.
    pub min_len: usize,
    /// A match this long ends the search. At most [`MAX_SORTED`].
    pub nice_len: usize,
    /// The farthest match to report.
    pub max_distance: usize,
    /// How much of the preload the suffix finder sorts. In the rest it finds only long matches.
    pub sorted_preload: usize,
    /// How many ranks of the suffix array are searched to each side, for the optimal parser. With none,
    /// the suffix finder builds its tree.
    pub radius: usize,
    /// How many candidates to examine; for the hash finder, how many tables to keep.
    pub depth: u32,
    /// The binary logarithm of the hash table's size in entries.
    pub table_bits: u32,
    /// How many of the positions passed over inside one match are still recorded.
    pub catch_up: usize,
    /// The positions that the hash finder takes.
    pub sampling: Sampling,
}

impl Search {
    /// No limit on the effort: the search finds what brute force would.
    #[cfg(feature = "internals")]
    pub const fn exhaustive(min_len: usize, max_distance: usize) -> Self {
        let (nice_len, depth, catch_up) = (MAX_SORTED, u32::MAX, usize::MAX);
        Self {
            min_len,
            nice_len,
            max_distance,
            depth,
            sorted_preload: usize::MAX,
            radius: 0,
            table_bits: 15,
            catch_up,
            sampling: Sampling::All,
        }
    }

    /// The shortest match that is worth reporting in `window`. In a text of four letters or so,
    /// short matches occur everywhere and cost more than literals, the more so the farther they reach.
    pub(super) fn shortest_in(&self, window: &[u8]) -> usize {
        const FEW_LETTERS_MIN: usize = 12;
        if self.depth == u32::MAX || !has_few_letters(window) {
            return self.min_len;
        }
        let rare_from = FEW_LETTERS_MIN.min(self.max_distance.max(1).ilog2() as usize / 2 + 1);
        self.min_len.max(rare_from.min(self.nice_len))
    }

    /// The slot of the shortest match's worth of bytes at `at`.
    #[inline(always)]
    pub(super) fn slot(&self, window: &[u8], at: usize) -> usize {
        (hash_word(load64_padded(window, at), self.min_len) >> (64 - self.table_bits)) as usize
    }

    /// The positions to record before searching at `at`, if `next` is the first not recorded.
    #[inline(always)]
    pub(super) fn behind(&self, next: usize, at: usize) -> std::ops::Range<usize> {
        next.max(at.saturating_sub(self.catch_up))..at
    }
}

/// A match finder. After `load`, searches come at rising positions; each records its own position
/// and catches up on those passed over.
pub trait Finder {
    /// Starts on a window whose first `start` bytes are preload.
    fn load(&mut self, window: &[u8], start: usize) -> Result<()>;

    /// Lists matches of at most `limit` bytes for the position `at`, longest first, each nearer
    /// than the one before. Returns how many there are.
    fn search(&mut self, window: &[u8], at: usize, limit: usize, found: &mut Found) -> usize;

    /// The first match that `search` would list. `spare` is scratch space.
    #[inline(always)]
    fn longest(&mut self, window: &[u8], at: usize, limit: usize, spare: &mut Found) -> Match {
        if self.search(window, at, limit, spare) > 0 { spare[0] } else { Match::default() }
    }
}

/// Hashes the first `len` bytes of `word`, up to eight. The high bits are the best.
#[inline(always)]
pub fn hash_word(word: u64, len: usize) -> u64 {
    (word << (64 - 8 * len.min(8))).wrapping_mul(0x9e37_79b1_85eb_ca87)
}

/// Whether five byte values, none of them dominant, make up nearly all of a sample of `window`.
pub(super) fn has_few_letters(window: &[u8]) -> bool {
    let sample: Vec<u8> = window.chunks(64).step_by(64).collect::<Vec<_>>().concat();
    let mut counts = histogram(&sample).map(|count| count as usize);
    counts.sort_unstable_by(|a, b| b.cmp(a));
    2 * counts[0] < sample.len() && 100 * counts[..5].iter().sum::<usize>() >= 99 * sample.len()
}

/// Collects ever longer matches while candidates go from near to far.
pub(super) struct Rising<'a> {
    found: &'a mut Found,
    count: usize,
    /// The length that a candidate must exceed.
    pub(super) best: usize,
}

impl<'a> Rising<'a> {
    #[inline(always)]
    pub(super) fn new(found: &'a mut Found, min_len: usize) -> Self {
        Self { found, count: 0, best: min_len - 1 }
    }

    #[inline(always)]
    pub(super) fn offer(&mut self, len: usize, at: usize, source: usize) {
        self.found[self.count % self.found.len()] = Match::new(len, at, source);
        self.count += usize::from(len > self.best);
        self.best = self.best.max(len);
    }

    #[inline(always)]
    pub(super) fn finish(self) -> usize {
        self.found[..self.count].reverse();
        self.count
    }
}

/// Which of every four positions are looked up, and which recorded. In each scheme every distance
/// separates some such pair, so a match is found if it has three bytes to spare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sampling {
    /// The first and third are looked up; the first and second are recorded.
    Sparse,
    /// All but the last, for both.
    Most,
    /// All, for both.
    All,
}
