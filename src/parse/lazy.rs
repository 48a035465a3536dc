//! Puts a match off by a byte or two whenever a better one starts there.

use std::ops::Range;

use super::{Rules, Sequence, extend_back};
use crate::finder::{Finder, Found, Match};
use crate::util::{common_prefix, load32};

/// The stride grows by one per this many bytes without a match.
const PATIENCE: usize = 256;

/// How long the parser hesitates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Laziness {
    /// How many further positions are tried.
    pub steps: usize,
    /// A match this long is taken at once.
    pub good_len: usize,
}

/// A match, and about how many bits it saves if a literal costs four. A short, far one rates below
/// no match at all.
#[derive(Clone, Copy)]
struct Rated(Match, i32);

/// Appends the sequences of `block` to `out`.
#[inline(always)]
pub fn parse(
    finder: &mut impl Finder,
    window: &[u8],
    block: Range<usize>,
    rules: Rules,
    laziness: Laziness,
    out: &mut Vec<Sequence>,
) {
    let (mut at, mut anchor, mut recent) = (block.start.max(1), block.start, [1, 1]);
    let spare = &mut [Match::default(); _];
    while at + 8 <= block.end {
        let mut best = best_at(finder, window, at..block.end, rules, recent, spare);
        if best.0.len == 0 {
            at += 1 + (at - anchor) / PATIENCE;
            continue;
        }
        let mut step = 1;
        while step <= laziness.steps
            && (step + 1..laziness.good_len).contains(&(best.0.len as usize))
            && at + step + 8 <= block.end
        {
            let later = best_at(finder, window, at + step..block.end, rules, recent, spare);
            if later.0.len > 0 && later.1 > best.1 + 2 * step as i32 {
                (best, at, step) = (later, at + step, 0);
            }
            step += 1;
        }
        let (len, distance) = (best.0.len as usize, best.0.distance as usize);
        let back = extend_back(window, at, distance, (at - anchor).min(rules.max_len - len));
        let literals = (at - back - anchor) as u32;
        out.push(Sequence { literals, len: (len + back) as u32, distance: distance as u32 });
        (at, anchor) = (at + len, at + len);
        recent = [distance, if distance == recent[0] { recent[1] } else { recent[0] }];
    }
}

#[inline(always)]
fn best_at(
    finder: &mut impl Finder,
    window: &[u8],
    rest: Range<usize>,
    rules: Rules,
    recent: [usize; 2],
    spare: &mut Found,
) -> Rated {
    let (at, limit) = (rest.start, rest.len().min(rules.max_len));
    let found = finder.longest(window, at, limit, spare);
    let mut best = Rated(found, 4 * found.len as i32 - (found.distance | 1).ilog2() as i32);
    for distance in recent {
        if rules.recent && load32(window, at) == load32(window, at - distance) {
            let len = common_prefix(window, at - distance, at, limit);
            if len >= rules.min_len && 4 * len as i32 >= best.1 {
                best = Rated(Match::new(len, at, at - distance), 4 * len as i32);
            }
        }
    }
    best
}
