//! A quick look at a chunk before it is coded: which of its blocks need no search.

use std::ops::Range;

use super::payload::{Label, blocks_of};
use super::seen::Seen;
use crate::entropy::cost::entropy_bits;
use crate::entropy::histogram;
use crate::platform::cpu::equal_bytes;
use crate::util::{array, load64};

/// What a block is like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Texture {
    /// Worth a search for matches.
    Ordinary,
    /// One byte value throughout.
    Constant,
    /// Neither skewed nor repeated: to be stored raw.
    Noise,
    /// Planes of numbers, in which no search can pay.
    Dense,
}

/// A saving of one part in so many, which is worth any level's time.
pub const CLEAR_GAIN: u64 = 128;
/// The least saving that the histogram of a block can tell from chance.
pub const SLIGHT_GAIN: u64 = 2048;

/// The texture of each block of the chunk that follows the preload in `window`, for a codec that
/// wants any saving of one part in `gain`.
pub fn textures(window: &[u8], start: usize, labels: &[Label], gain: u64) -> Vec<Texture> {
    let mut seen: Option<Seen> = None;
    let texture = |block: Range<usize>| {
        let bytes = &window[block.clone()];
        if labels.get((block.start - start) / super::BLOCK_SIZE).is_some_and(|label| label.is_dense)
        {
            return Texture::Dense;
        } else if bytes.len() >= 64 && bytes[1..] == bytes[..bytes.len() - 1] {
            return Texture::Constant;
        }
        if !is_flat(bytes, gain) {
            return Texture::Ordinary;
        }
        let seen = seen.get_or_insert_with(|| {
            let mut seen = Seen::new(window.len() / 128 + 1);
            let earlier = blocks_of(0..block.start).map(|earlier| &window[earlier]);
            earlier.for_each(|earlier| _ = count_repeats(earlier, 1, &mut seen));
            seen
        });
        if count_repeats(bytes, 1, seen) > bytes.len() >> 16 {
            Texture::Ordinary
        } else {
            Texture::Noise
        }
    };
    blocks_of(start..window.len()).map(texture).collect()
}

/// Whether no code could save one part in `gain` of `block`.
pub fn is_flat(block: &[u8], gain: u64) -> bool {
    let is_even = |bytes: &[u8], gain: u64| {
        entropy_bits(&histogram(bytes)) >= bytes.len() as u64 * 8 * (gain - 1) / gain
    };
    block.len() >= 8192 && is_even(&block[..1024], 16) && is_even(block, gain)
}

/// How many of the strings that follow one particular byte value occurred before, of about one in
/// `one_in` of them. Both copies of a repeat have those in the same places.
pub(super) fn count_repeats(block: &[u8], one_in: u64, seen: &mut Seen) -> usize {
    let mut repeats = 0;
    for at in (0..block.len().saturating_sub(24)).step_by(16) {
        let mut mask = equal_bytes(array(block, at), &[0x5a; 16]);
        while mask != 0 {
            let string = load64(block, at + mask.trailing_zeros() as usize) << 8;
            repeats += usize::from(string >> 16 & (one_in - 1) == 0 && seen.again(string));
            mask &= mask - 1;
        }
    }
    repeats
}
