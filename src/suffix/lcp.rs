//! Longest common prefixes of neighbours in a suffix array.
//!
//! With lengths capped, comparing the neighbours directly takes linear time and one cache miss a
//! suffix. The usual detour through text order takes three misses and a second array.

use crate::bytes::{common_prefix, equal_32};
use crate::platform::cpu::prefetch;

const AHEAD: usize = 24;

/// Sets `lengths[i]` to the common prefix of the suffixes `order[i]` and `order[i + 1]`, at most
/// `cap`. A suffix without a successor gets zero. `order` may be longer than `lengths`.
#[inline(always)]
pub fn capped_lcp(text: &[u8], order: &[u32], cap: usize, lengths: &mut [u16]) {
    for (index, length) in lengths.iter_mut().enumerate() {
        if let Some(&ahead) = order.get(index + AHEAD) {
            prefetch(text, ahead as usize);
            prefetch(text, ahead as usize + 47);
        }
        *length = match order[index..] {
            [a, b, ..] => pair(text, a as usize, b as usize, cap) as u16,
            _ => 0,
        };
    }
}

/// Most prefixes are under 32 bytes, and are measured without an unpredictable branch.
#[inline(always)]
fn pair(text: &[u8], a: usize, b: usize, cap: usize) -> usize {
    let room = text.len() - a.max(b);
    if room < 32 {
        return common_prefix(text, a, b, room.min(cap));
    }
    let equal = equal_32(text, a, b);
    if equal != u32::MAX || cap <= 32 {
        return cap.min(equal.trailing_ones() as usize);
    }
    32 + common_prefix(text, a + 32, b + 32, room.min(cap) - 32)
}
