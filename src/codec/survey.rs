//! A quick look at data before it is coded: which filters suit it, and which blocks need no search.

use std::ops::Range;

use super::filter::{Filter, calls_from, is_near};
use super::payload::{Label, blocks_of, checksum};
use super::recipe::Recipe;
use crate::bytes::{array, load32, load64, load64_padded};
use crate::entropy::cost::entropy_bits;
use crate::entropy::histogram;
use crate::platform::cpu::equal_bytes;

/// Checksums and filters the blocks of a member, and returns their labels chunk by chunk.
pub fn prepare(member: &mut [u8], recipe: &Recipe) -> Vec<Vec<Label>> {
    let chunks = recipe.chunks(member.len()).into_iter();
    let mut calls = CallCensus::default();
    let mut label = |block: Range<usize>| {
        let (checksum, bytes) = (checksum(&member[block.clone()]), &member[block]);
        let filter = match calls.looks_like_code(bytes) {
            true => Filter::X86,
            false if recipe.delta => best_delta(bytes),
            false => Filter::None,
        };
        Label { checksum, filter }
    };
    let mut labels: Vec<Vec<_>> =
        chunks.clone().map(|chunk| blocks_of(chunk).map(&mut label).collect()).collect();
    for (block, label) in chunks.flat_map(blocks_of).zip(labels.iter_mut().flatten()) {
        if label.filter == Filter::X86 && calls.has_copies() {
            label.filter = Filter::None;
        }
        label.filter.apply(&mut member[block.clone()], block.start);
    }
    labels
}

/// A table that tells whether a key was seen before, and may forget.
#[derive(Default)]
struct Seen(Vec<u32>);

impl Seen {
    fn new(keys: usize) -> Self {
        Self(vec![0; keys.next_power_of_two()])
    }

    #[inline(always)]
    fn again(&mut self, key: u64) -> bool {
        let hash = (key ^ key >> 29).wrapping_mul(0x9e37_79b1_85eb_ca87);
        let (slot, tag) = ((hash >> 40) as usize & (self.0.len() - 1), (hash >> 12) as u32 | 1);
        std::mem::replace(&mut self.0[slot], tag) == tag
    }
}

/// Counts x86 calls in the blocks of a member.
#[derive(Default)]
struct CallCensus {
    sites: Seen,
    calls: usize,
    /// Calls whose operand and surroundings occurred before: signs of a second copy of the code.
    copied: usize,
}

impl CallCensus {
    /// Whether near calls are frequent, and go to the same targets more often than by the same
    /// distances.
    fn looks_like_code(&mut self, block: &[u8]) -> bool {
        let operands = |at: usize| {
            let mut mask = calls_from(block, at);
            let next = move || {
                let offset = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
                mask &= mask - 1;
                Some(at + offset + 1)
            };
            std::iter::from_fn(next).filter(|&at| is_near(load32(block, at)))
        };
        let sampled: usize = (0..block.len()).step_by(1024).map(|at| operands(at).count()).sum();
        if sampled <= block.len() >> 14 {
            return false;
        }
        if self.calls == 0 {
            self.sites = Seen::new(1 << 14);
        }
        let (mut targets, mut distances, mut gain) = (Seen::new(1024), Seen::new(1024), 0isize);
        for at in (0..block.len()).step_by(64).flat_map(operands) {
            let operand = load32(block, at);
            gain += isize::from(targets.again(operand.wrapping_add(at as u32).into()));
            gain -= isize::from(distances.again(operand.into()));
            if operand % 61 == 1 {
                self.calls += 1;
                self.copied += usize::from(self.sites.again(load64_padded(block, at)));
            }
        }
        gain > (block.len() >> 12) as isize
    }

    /// The filter would make two copies of a program differ at every call.
    fn has_copies(&self) -> bool {
        self.copied > self.calls / 6
    }
}

/// About how many bits `sample` takes: little for bytes that a recent context predicts, and their
/// order-0 entropy for the others.
fn rough_bits(sample: &[u8]) -> u64 {
    let (mut seen, mut counts, mut hits) = (Seen::new(sample.len()), [0; 256], [0; 2]);
    for window in sample.windows(4) {
        let hit = seen.again(load32(window, 0).into());
        hits[usize::from(hit)] += 1;
        counts[usize::from(window[3])] += u32::from(!hit);
    }
    entropy_bits(&counts) + entropy_bits(&hits) + u64::from(hits[1])
}

/// The delta filter that clearly shrinks `block`, if there is one.
fn best_delta(block: &[u8]) -> Filter {
    let filtered = |filter: Filter, len: usize| {
        let mut sample =
            block[block.len().saturating_sub(len) / 2..][..len.min(block.len())].to_vec();
        filter.apply(&mut sample, 0);
        sample
    };
    let strides = [1, 2, 3, 4, 6, 8, 12, 16, 24, Filter::MAX_STRIDE].map(Filter::Delta);
    let entropy = |filter: &Filter| entropy_bits(&histogram(&filtered(*filter, 8 << 10)));
    let best = [Filter::None].into_iter().chain(strides).min_by_key(entropy).unwrap_or_default();
    let bits = |filter| rough_bits(&filtered(filter, 64 << 10));
    if best != Filter::None && bits(best) < bits(Filter::None) * 9 / 10 {
        best
    } else {
        Filter::None
    }
}

/// What a block is like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Texture {
    /// Worth a search for matches.
    Ordinary,
    /// One byte value throughout.
    Constant,
    /// Neither skewed nor repeated: to be stored raw.
    Noise,
}

/// The texture of each block of the chunk that follows the preload in `window`.
pub fn textures(window: &[u8], start: usize) -> Vec<Texture> {
    let mut seen: Option<Seen> = None;
    let texture = |block: Range<usize>| {
        let bytes = &window[block.clone()];
        if bytes.len() >= 64 && bytes[1..] == bytes[..bytes.len() - 1] {
            return Texture::Constant;
        }
        if !is_flat(bytes) {
            return Texture::Ordinary;
        }
        let seen = seen.get_or_insert_with(|| {
            let mut seen = Seen::new(window.len() / 128 + 1);
            let earlier = blocks_of(0..block.start).map(|earlier| &window[earlier]);
            earlier.for_each(|earlier| _ = count_repeats(earlier, &mut seen));
            seen
        });
        if count_repeats(bytes, seen) > bytes.len() >> 16 {
            Texture::Ordinary
        } else {
            Texture::Noise
        }
    };
    blocks_of(start..window.len()).map(texture).collect()
}

/// Whether no code could save one part in 128 of `block`.
fn is_flat(block: &[u8]) -> bool {
    let is_even = |bytes: &[u8], slack: u64| {
        entropy_bits(&histogram(bytes)) >= bytes.len() as u64 * (1024 - slack) / 128
    };
    block.len() >= 8192 && is_even(&block[..1024], 64) && is_even(block, 8)
}

/// How many of the six-byte strings that follow one particular byte value occurred before. Both
/// copies of a repeat have those in the same places.
fn count_repeats(block: &[u8], seen: &mut Seen) -> usize {
    let mut repeats = 0;
    for at in (0..block.len().saturating_sub(24)).step_by(16) {
        let mut mask = equal_bytes(array(block, at), &[0x5a; 16]);
        while mask != 0 {
            repeats +=
                usize::from(seen.again(load64(block, at + mask.trailing_zeros() as usize) << 8));
            mask &= mask - 1;
        }
    }
    repeats
}
