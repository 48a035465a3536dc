//! Makes the targets of ARM64's BL and ADRP absolute.
//!
//! ADRP counts in pages from the page that it lies in. Code inside a tar lies at any offset, so where
//! its pages start is worked out from the code itself.
//!
//! This is a relative of xz's ARM64 BCJ filter.

use std::hint::select_unpredictable;

use crate::codec::seen::Seen;
use crate::util::load32;

/// Where pages start is told in steps of this many bytes.
const STEP: usize = 128;
const STEPS: usize = 4096 / STEP;

#[inline(always)]
fn is_call(word: u32) -> bool {
    word >> 26 == 0x25
}

/// The pages that an ADRP counts, if it is one and they are within 512 MiB, as real ones are.
#[inline(always)]
fn pages(word: u32) -> (bool, u32) {
    let pages = word >> 29 & 3 | word >> 3 & 0x1f_fffc;
    ((word & 0x9f00_0000 == 0x9000_0000) & (pages.wrapping_add(0x2_0000) & 0x1c_0000 == 0), pages)
}

/// Converts a block at `position`, or converts it back.
#[inline(always)]
pub fn convert<const FORWARD: bool>(block: &mut [u8], position: usize, phases: u8) {
    let first = usize::from(phases % 4).min(block.len());
    let mut at = (position + first + usize::from(phases / 4) * STEP) as u32;
    for bytes in block[first..].as_chunks_mut().0 {
        let (word, signed) =
            (u32::from_le_bytes(*bytes), |by: u32| if FORWARD { by } else { by.wrapping_neg() });
        let (call, (is_page, pages)) =
            (0x9400_0000 | word.wrapping_add(signed(at >> 2)) & 0x03ff_ffff, pages(word));
        let page = pages.wrapping_add(signed(at >> 12));
        let page = word & 0x9f00_001f
            | (page & 3) << 29
            | (page & 0x3_fffc) << 3
            | (page & 0x2_0000).wrapping_neg() & 0xe0_0000;
        *bytes =
            select_unpredictable(is_call(word), call, select_unpredictable(is_page, page, word))
                .to_le_bytes();
        at = at.wrapping_add(4);
    }
}

/// What a block of code shows.
pub struct Sighting {
    /// Where its first instruction starts.
    pub first: u8,
    /// For each place at which pages might start, the evidence for it.
    pub votes: [i32; STEPS],
    /// Some of its calls with their surroundings, by which a second copy of the code is known.
    pub sites: Vec<u64>,
}

/// Looks at a block at `position`. It is code if near calls are frequent, and go to the same targets
/// more often than by the same distances.
pub fn inspect(block: &[u8], position: usize) -> Option<Sighting> {
    let is_near_call = |word: u32| is_call(word) && matches!(word >> 23 & 7, 0 | 7);
    let mut counts = [0; 4];
    for stretch in block.chunks_exact(4096) {
        (0..32).for_each(|at| counts[at % 4] += usize::from(is_near_call(load32(stretch, at))));
    }
    let first = (0..4)
        .max_by_key(|&phase| counts[phase])
        .filter(|&phase| counts[phase] > block.len() >> 16)?;
    let (mut targets, mut distances, mut gain) = (Seen::new(1024), Seen::new(1024), 0isize);
    let (mut votes, mut sites, mut last, mut before) = ([0; STEPS], Vec::new(), (0, 0), 0);
    for (at, bytes) in (position + first..).step_by(4).zip(block[first..].as_chunks().0) {
        let word = u32::from_le_bytes(*bytes);
        if is_near_call(word) {
            gain += isize::from(
                targets.again((word.wrapping_add(at as u32 >> 2) & 0x03ff_ffff).into()),
            );
            gain -= isize::from(distances.again(word.into()));
            sites.extend((word % 61 == 1).then_some(u64::from(word) << 32 | u64::from(before)));
        } else if let (true, count) = pages(word) {
            // The count for one target falls by one where a page starts, and stays where none does.
            let (since, earlier) = std::mem::replace(&mut last, (at, count));
            if at - since < 1024 && earlier.wrapping_sub(count) < 2 {
                let vote = if earlier == count { -1 } else { 1 };
                (since / STEP + 1..=at / STEP)
                    .for_each(|step| votes[step.wrapping_neg() % STEPS] += vote);
            }
        }
        before = word;
    }
    (gain > (block.len() >> 12) as isize).then_some(Sighting { first: first as u8, votes, sites })
}

/// The step at which the pages of some consecutive blocks start.
pub fn page_phase<'a>(run: impl Iterator<Item = &'a Sighting> + Clone) -> u8 {
    (0..STEPS)
        .rev()
        .max_by_key(|&step| run.clone().map(|block| block.votes[step]).sum::<i32>())
        .unwrap_or(0) as u8
}
