//! Matches at the last distance, for the parsers of the hash finder.
//!
//! Generated text, logs and tables repeat whole stretches with a byte or two changed here and there.
//! The finder hints only at the latest occurrence of a few bytes, and seldom leads back to such a
//! stretch. So a distance that goes on matching is kept.

use std::ops::Range;

use super::{Rules, Sequence};
use crate::util::{common_prefix, equal_32};

/// A match resumes after at most this many literals: more cost as much as a fresh distance.
const GAP: usize = 4;

/// Bit `i` is set where the byte at `from + i` and the two after it repeat at `distance`.
#[inline(always)]
fn triples(window: &[u8], from: usize, distance: u32) -> u32 {
    let same = equal_32(window, from - distance as usize, from);
    same & same >> 1 & same >> 2
}

/// A match at the `last` distance within `free` that saves literals before `offer`, or replaces it.
/// The first byte of `free` is the one that ended the last match.
#[inline(always)]
pub fn beside(
    window: &[u8],
    free: Range<usize>,
    last: u32,
    offer: Range<usize>,
    min_len: usize,
) -> Option<Range<usize>> {
    let from = (free.start + 1).min(window.len() - 32);
    let triples = triples(window, from, last);
    let skipped = triples.trailing_zeros() as usize;
    let start = free.start + 1 + skipped;
    let seen = start + 2 + (u64::from(triples) >> skipped).trailing_ones() as usize;
    let may_outrun = (skipped + 1 < GAP) & (seen >= offer.end.min(from + 32)) & (offer.end > start);
    if (start > offer.start) & !may_outrun | (skipped == 32) {
        return None;
    }
    let end = start + common_prefix(window, start - last as usize, start, free.end - start);
    (end - start >= min_len && (start < offer.start || end + 1 >= offer.end)).then_some(start..end)
}

/// Where `LEN` bytes at the `last` distance follow a gap at the start of `free`, if they do.
#[inline(always)]
pub fn resumption<const LEN: usize>(window: &[u8], free: Range<usize>, last: u32) -> Option<usize> {
    if free.start + 1 + 32 > free.end {
        return None;
    }
    let triples = triples(window, free.start + 1, last);
    let starts = (0..LEN)
        .step_by(3)
        .fold((1 << GAP) - 1, |starts, first| starts & triples >> first.min(LEN - 3));
    (starts != 0).then(|| free.start + 1 + starts.trailing_zeros() as usize)
}

/// Appends matches at the `last` distance from the start of `free` on, for as long as they resume.
/// Returns where they end. The finder is spared all of that stretch.
#[inline(always)]
pub fn follow<const LEN: usize>(
    window: &[u8],
    mut free: Range<usize>,
    last: u32,
    rules: Rules,
    out: &mut Vec<Sequence>,
) -> usize {
    while let Some(start) = resumption::<LEN>(window, free.clone(), last) {
        let limit = rules.max_len.min(free.end - start);
        let len = common_prefix(window, start - last as usize, start, limit);
        if len < rules.min_len {
            break;
        }
        let literals = (start - free.start) as u32;
        out.push(Sequence { literals, len: len as u32, distance: last });
        free.start = start + len;
    }
    free.start
}
