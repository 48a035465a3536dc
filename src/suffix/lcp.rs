//! Longest common prefixes of neighbours in a suffix array.
//!
//! With lengths capped, comparing the neighbours directly takes linear time and one cache miss a
//! suffix. The usual detour through text order takes three misses and a second array.
//!
//! A loop over the bytes of each pair would end unpredictably, and miss the cache at each line. So all
//! pairs of a batch compare their first 32 bytes, and those that agree go on to further rounds together.

use crate::platform::cpu::prefetch;
use crate::util::{common_prefix, equal_32};

/// The pairs in a batch.
const BATCH: usize = 1024;
/// How many pairs ahead the text is fetched.
const AHEAD: usize = 24;

/// Sets `lengths[i]` to the common prefix of the suffixes `order[i]` and `order[i + 1]`, at most
/// `cap`. A suffix without a successor gets zero. `order` may be longer than `lengths`.
#[inline(always)]
pub fn capped_lcp(text: &[u8], order: &[u32], cap: usize, lengths: &mut [u16]) {
    let pairs = lengths.len().min(order.len().saturating_sub(1));
    lengths[pairs..].fill(0);
    // The pairs that have agreed so far.
    let mut open = [0u16; BATCH + AHEAD];
    for first in (0..pairs).step_by(BATCH) {
        let (order, lengths) = (&order[first..], &mut lengths[first..pairs.min(first + BATCH)]);
        let mut count = 0;
        for index in 0..lengths.len() {
            let ahead = order[(index + AHEAD).min(order.len() - 1)] as usize;
            prefetch(text, ahead);
            prefetch(text, ahead + 31);
            let len = shared::<32>(text, order[index] as usize, order[index + 1] as usize);
            lengths[index] = len.min(cap) as u16;
            open[count % BATCH] = index as u16;
            count += usize::from(len == 32);
        }
        for done in (32..cap).step_by(64) {
            for next in 0..std::mem::take(&mut count) {
                let ahead = order.get(usize::from(open[next + AHEAD / 2]) + 1);
                prefetch(text, ahead.map_or(0, |&at| at as usize) + done + 63);
                let index = usize::from(open[next]);
                let (a, b) = (order[index] as usize + done, order[index + 1] as usize + done);
                let len = shared::<64>(text, a, b);
                lengths[index] = (done + len).min(cap) as u16;
                open[count % BATCH] = index as u16;
                count += usize::from(len == 64);
            }
        }
    }
}

/// How many of the `N` bytes at `a` and at `b` agree, where `N` is 32 or 64.
#[inline(always)]
fn shared<const N: usize>(text: &[u8], a: usize, b: usize) -> usize {
    let end = text.len().saturating_sub(N - 1);
    if a >= end || b >= end {
        return common_prefix(text, a, b, N.min(text.len() - a.max(b)));
    }
    let later = if N > 32 { equal_32(text, a + 32, b + 32) } else { 0 };
    (u64::from(later) << 32 | u64::from(equal_32(text, a, b))).trailing_ones() as usize
}
