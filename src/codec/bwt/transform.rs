//! The Burrows-Wheeler transform and its inverse.
//!
//! Each step of the inverse is a cache miss that depends on the last. So the text is cut into up
//! to 64 stretches, the rank at which each starts is stored, and all are walked side by side.

use crate::error::{Result, require};
use crate::platform::buffer::Buffer;
use crate::platform::cpu::prefetch;
use crate::runtime::par_map::par_map;
use crate::suffix;

const MAX_CHAINS: usize = 64;
/// No stretch is shorter than this, since each costs four bytes.
const MIN_STRETCH: usize = 1 << 16;

/// The length of each stretch but the last.
pub fn stretch_len(len: usize) -> usize {
    // An odd number of cache lines, so that the stretches do not compete for cache sets.
    len.div_ceil(MAX_CHAINS).max(MIN_STRETCH).next_multiple_of(128) + 64
}

/// The words that [`forward`] works in, for a text of `len` bytes.
pub fn work_len(len: usize) -> usize {
    len + len.div_ceil(2) + suffix::TABLES
}

/// Sorts the suffixes of `text`. Returns the byte before each, in that order, kept in
/// `work`, and the rank of each stretch's first suffix. The whole text counts as following its
/// last byte.
pub fn forward<'a>(text: &[u8], work: &'a mut Buffer<u32>) -> Result<(&'a [u8], Vec<u32>)> {
    let words = work.reuse(work_len(text.len()))?;
    let (order, spare) = words.split_at_mut(text.len());
    let column = suffix::sort_with_column(text, order, spare);
    let stretch = stretch_len(text.len()) as u32;
    let mut starts = vec![0; text.len().div_ceil(stretch as usize)];
    // A multiple of the stretch times its reciprocal wraps to a small number, without a division.
    let reciprocal = u64::MAX / u64::from(stretch) + 1;
    let search = |(ranked, first): (&[u32], u32)| {
        let is_start = |at: u32| u64::from(at).wrapping_mul(reciprocal) < reciprocal;
        Vec::from_iter(ranked.iter().copied().zip(first..).filter(|&(at, _)| is_start(at)))
    };
    let pieces = order.chunks(1 << 20).zip((0..).step_by(1 << 20));
    for (at, rank) in par_map(pieces, search).into_iter().flatten() {
        starts[(at / stretch) as usize] = rank;
    }
    if let (Some(&whole), Some(&last)) = (starts.first(), text.last()) {
        column[whole as usize] = last;
    }
    Ok((column, starts))
}

/// Turns the column in `bytes` back into the text.
#[inline(always)]
pub fn inverse(bytes: &mut [u8], starts: &[u32], work: &mut Buffer<u32>) -> Result<()> {
    let len = bytes.len();
    require(starts.iter().all(|&rank| (rank as usize) < len), "a chain starts past the end")?;
    let Some(&whole) = starts.first() else { return Ok(()) };
    // The suffixes that start with byte `b` have the ranks `firsts[b]..firsts[b + 1]`.
    let mut firsts = [0u32; 257];
    for (byte, count) in crate::entropy::histogram(bytes).into_iter().enumerate() {
        firsts[byte + 1] = firsts[byte] + count;
    }
    // For each rank, the rank of the suffix one byte shorter. The last byte alone is the smallest
    // suffix that starts with it, and is followed by the whole text.
    let (next, mut cursors) = (work.reuse(len)?, firsts);
    let mut link = |ranks: std::ops::Range<usize>| {
        for (rank, &byte) in ranks.clone().zip(&bytes[ranks]) {
            next[cursors[usize::from(byte)] as usize] = rank as u32;
            cursors[usize::from(byte)] += 1;
        }
    };
    let whole = whole as usize;
    [whole..whole + 1, 0..whole, whole + 1..len].into_iter().for_each(&mut link);

    let shift = (len.ilog2() + 1).saturating_sub(13);
    let owner = |rank: u32| (firsts.partition_point(|&first| first <= rank) - 1).min(255) as u8;
    let coarse: Vec<u8> = (0..=len as u32 >> shift).map(|slot| owner(slot << shift)).collect();
    let (stretch, next) = (stretch_len(len), &*next);
    let together =
        if starts.len() > MAX_CHAINS / 2 { starts.len().div_ceil(2) } else { starts.len() };
    par_map(
        bytes.chunks_mut(together * stretch).zip(starts.chunks(together)),
        |(bytes, starts)| {
            let mut ranks = starts.to_vec();
            for offset in 0..stretch.min(bytes.len()) {
                for (byte, rank) in bytes[offset..].iter_mut().step_by(stretch).zip(&mut ranks) {
                    let mut first = coarse[(*rank >> shift) as usize];
                    while firsts[usize::from(first) + 1] <= *rank {
                        first += 1;
                    }
                    (*byte, *rank) = (first, next[*rank as usize]);
                    prefetch(next, *rank as usize);
                }
            }
        },
    );
    Ok(())
}
