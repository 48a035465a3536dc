//! Takes the first match that the hash finder hints at, and follows its distance while that resumes.
//!
//! The next hint is found in a bit mask of the batch and measured both ways by one
//! comparison, so the loop turns once a sequence and none of its branches is hard to predict.

use std::ops::Range;

use super::{Rules, Sequence, repeats};
use crate::finder::hash::{BATCH, BEHIND, Hash, MARGIN};
use crate::platform::cpu::equal_bytes;
use crate::util::{array, common_prefix, equal_32, load64};

/// Short matches are followed up in one of this many batches, and for as long as some resume.
const TRY_EVERY: usize = 16;
/// A match resumes if this many bytes repeat after a gap.
const RESUMING: usize = 4;

/// Appends the sequences of `block` to `out`.
#[inline(always)]
pub fn parse(
    finder: &mut Hash,
    window: &[u8],
    block: Range<usize>,
    rules: Rules,
    out: &mut Vec<Sequence>,
) {
    let (mut at, mut anchor, min_len) = (block.start, block.start, rules.min_len.max(4));
    let mut sequences = [Sequence::default(); BATCH];
    let end = block.end.min(window.len().saturating_sub(MARGIN));
    let (mut batches, mut resumed) = (0, 0);
    while at < end {
        let hints = finder.hints(window, at);
        let (stop, mut count) = (end.min(hints.first + BATCH), 0);
        let hinted = mask_of(&hints.distances, stop - hints.first);
        // Below this length a match is complete, and within all limits.
        let short = (32 - BEHIND).min(rules.max_len.saturating_sub(BEHIND)).min(block.end - stop);
        let follow_from = match rules.recent {
            true if resumed >= 2 || batches % TRY_EVERY == 0 => 0,
            true => 32 - BEHIND,
            false => usize::MAX,
        };
        (batches, resumed) = (batches + 1, 0);
        while at < stop {
            let index = (at - hints.first) % BATCH;
            let ahead = load64(&hinted, index / 8) >> (index % 8);
            if ahead == 0 {
                at = stop.min(at + 56);
                continue;
            }
            at += ahead.trailing_zeros() as usize;
            let distance = hints.distances[(at - hints.first) % BATCH];
            let source = at - distance as usize;
            let differ = !equal_32(window, source - BEHIND, at - BEHIND);
            let mut back = ((differ as u8).leading_zeros() as usize).min(at - anchor);
            let mut len = (differ >> BEHIND).trailing_zeros() as usize;
            if len >= short {
                len = common_prefix(window, source, at, rules.max_len.min(block.end - at));
                back = back.min(rules.max_len - len);
            }
            if len < min_len {
                at += 1;
                continue;
            }
            let literals = (at - back - anchor) as u32;
            sequences[count % BATCH] = Sequence { literals, len: (len + back) as u32, distance };
            (at, anchor, count) = (at + len, at + len, count + 1);
            if len >= follow_from
                && repeats::resumption::<RESUMING>(window, at..block.end, distance).is_some()
            {
                out.extend_from_slice(&sequences[..std::mem::take(&mut count)]);
                at = repeats::follow::<RESUMING>(window, at..block.end, distance, rules, out);
                (anchor, resumed) = (at, resumed + 1);
            }
        }
        out.extend_from_slice(&sequences[..count]);
    }
}

/// A bit for each of the first `count` distances that is not zero, and then zeros for a load.
#[inline(always)]
fn mask_of(distances: &[u32; BATCH], count: usize) -> [u8; BATCH / 8 + 8] {
    let (mut absent, mut mask) = ([0; BATCH], [0; _]);
    for (flag, &distance) in absent.iter_mut().zip(distances) {
        *flag = u8::from(distance == 0).wrapping_neg();
    }
    absent[count..].fill(255);
    for (first, bits) in (0..BATCH).step_by(16).zip(mask.as_chunks_mut().0) {
        *bits = (equal_bytes(array(&absent, first), &[0; 16]) as u16).to_le_bytes();
    }
    mask
}
