//! Takes the first match found, and strides ever faster through data that has none.

use std::ops::Range;

use super::{Rules, Sequence, extend_back};
use crate::bytes::{common_prefix, load32};
use crate::finder::{Finder, Match};

/// The stride grows by one for each this many bytes without a match.
const PATIENCE: usize = 64;

/// Appends the sequences of `block` to `out`.
#[inline(always)]
pub fn parse(
    finder: &mut impl Finder,
    window: &[u8],
    block: Range<usize>,
    rules: Rules,
    out: &mut Vec<Sequence>,
) {
    let (mut at, mut anchor, mut last) = (block.start.max(1), block.start, 1);
    let (spare, recent) = (&mut [Match::default(); _], rules.recent && rules.min_len <= 4);
    while at + 8 <= block.end {
        let limit = (block.end - at).min(rules.max_len);
        let found = finder.longest(window, at, limit, spare);
        let (mut len, mut distance) = (found.len as usize, found.distance as usize);
        if recent && load32(window, at + 1) == load32(window, at + 1 - last) {
            at += 1;
            (len, distance) = (common_prefix(window, at - last, at, limit - 1), last);
        } else if len == 0 {
            at += 1 + (at - anchor) / PATIENCE;
            continue;
        }
        let back = extend_back(window, at, distance, (at - anchor).min(rules.max_len - len));
        let literals = (at - back - anchor) as u32;
        out.push(Sequence { literals, len: (len + back) as u32, distance: distance as u32 });
        (at, anchor, last) = (at + len, at + len, distance);
    }
}
