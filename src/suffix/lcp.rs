//! Longest common prefixes of neighbours in a suffix array.
//!
//! With lengths capped, comparing the neighbours directly takes linear time and one cache miss a
//! suffix. The usual detour through text order takes three misses and a second array.

use crate::platform::cpu::prefetch;
use crate::util::{common_prefix, equal_32};

const AHEAD: usize = 24;

/// Sets `lengths[i]` to the common prefix of the suffixes `order[i]` and `order[i + 1]`, at most
/// `cap`. A suffix without a successor gets zero. `order` may be longer than `lengths`.
#[inline(always)]
pub fn capped_lcp(text: &[u8], order: &[u32], cap: usize, lengths: &mut [u16]) {
    let later = order.get(AHEAD..).unwrap_or_default();
    for ((length, both), &ahead) in lengths.iter_mut().zip(order.windows(2)).zip(later) {
        prefetch(text, ahead as usize);
        prefetch(text, ahead as usize + 47);
        *length = pair(text, both[0] as usize, both[1] as usize, cap) as u16;
    }
    for (index, length) in lengths.iter_mut().enumerate().skip(later.len()) {
        *length = match order[index..] {
            [a, b, ..] => pair(text, a as usize, b as usize, cap) as u16,
            _ => 0,
        };
    }
}

/// Most prefixes are under 32 bytes, and are measured without an unpredictable branch.
#[inline(always)]
fn pair(text: &[u8], a: usize, b: usize, cap: usize) -> usize {
    let (end, limit) = (text.len().saturating_sub(31), || cap.min(text.len() - a.max(b)));
    if a >= end || b >= end {
        return common_prefix(text, a, b, limit());
    }
    let equal = equal_32(text, a, b);
    if equal != u32::MAX || cap <= 32 {
        return cap.min(equal.trailing_ones() as usize);
    }
    32 + common_prefix(text, a + 32, b + 32, limit() - 32)
}
