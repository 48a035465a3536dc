//! Takes the first match that the hash finder hints at, or an earlier one at the last distance.
//!
//! Both are found for the next 32 bytes at once, as bit masks, so the loop turns once a sequence
//! and none of its branches is hard to predict.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{Rules, Sequence};
use crate::bytes::{array, common_prefix, equal_32};
use crate::finder::hash::{BATCH, Hash};
use crate::platform::cpu::equal_bytes;

/// The bytes that one turn may look at.
const MARGIN: usize = 64;

/// Appends the sequences of `block` to `out`. `RECENT` is `rules.recent`.
#[inline(always)]
pub fn parse<const RECENT: bool>(
    finder: &mut Hash,
    window: &[u8],
    block: Range<usize>,
    rules: Rules,
    out: &mut Vec<Sequence>,
) {
    let (mut at, mut anchor, mut last) = (block.start.max(1), block.start, 1);
    let min_len = finder.min_len().min(rules.min_len.max(4));
    let mut sequences = [Sequence::default(); BATCH];
    let end = block.end.min(window.len().saturating_sub(MARGIN));
    while at < end {
        let hints = finder.hints(window, at);
        let (stop, mut count) = (end.min(hints.first + BATCH), 0);
        while at < stop {
            let index = (at - hints.first) % BATCH;
            let starts = equal_bytes(array(&hints.starts, index), &[255; 16]);
            let same = if RECENT { equal_32(window, at - last, at) } else { 0 };
            let pairs = same & same >> 1;
            // Four bytes at the last distance beat a hint that starts up to a byte before them.
            let repeats = pairs & pairs >> 2 & 0x1ffff;
            if starts | repeats == 0 {
                at = stop.min(at + 16);
                continue;
            }
            let (hinted, repeated) =
                (starts.trailing_zeros() as usize, repeats.trailing_zeros() as usize);
            let takes_last = RECENT && repeated <= hinted + 1;
            at += select_unpredictable(takes_last, repeated, hinted);
            let distance = select_unpredictable(
                takes_last,
                last,
                hints.distances[(index + hinted) % BATCH] as usize,
            );
            let limit = rules.max_len.min(block.end.saturating_sub(at));
            let mut len = equal_32(window, at - distance, at).trailing_ones() as usize;
            if len >= limit.min(32) {
                len = common_prefix(window, at - distance, at, limit);
            }
            if len < min_len {
                at += 1;
                continue;
            }
            sequences[count % BATCH] = Sequence {
                literals: (at - anchor) as u32,
                len: len as u32,
                distance: distance as u32,
            };
            (at, anchor, last, count) = (at + len, at + len, distance, count + 1);
        }
        out.extend_from_slice(&sequences[..count]);
    }
}
