//! A quick look at data before it is coded: which filters suit it, and which blocks need no search.

use std::ops::Range;

use super::filter::{Filter, arm64, numbers, x86};
use super::payload::{Label, blocks_of, checksum};
use super::recipe::Recipe;
use super::seen::Seen;
use crate::entropy::cost::entropy_bits;
use crate::entropy::histogram;
use crate::platform::cpu::{Cpu, equal_bytes};
use crate::runtime::par_map::par_map;
use crate::util::{array, load64};

/// Idle workers take blocks in groups of this many.
const GROUP: usize = 16;

/// Has `work` look at, or change, each block with its position and its label.
fn for_blocks<R: Send>(
    blocks: &mut [(usize, &mut [u8], Label)],
    work: impl Fn(usize, &mut [u8], &mut Label) -> R + Sync,
) -> Vec<R> {
    let each = |group: &mut [(usize, &mut [u8], Label)]| {
        group.iter_mut().map(|(at, bytes, label)| work(*at, bytes, label)).collect::<Vec<_>>()
    };
    par_map(blocks.chunks_mut(GROUP), each).into_iter().flatten().collect()
}

/// Checksums and filters the blocks of a member, and returns their labels chunk by chunk.
pub fn prepare(member: &mut [u8], recipe: &Recipe) -> Vec<Vec<Label>> {
    let (chunks, len, mut rest) = (recipe.chunks(member.len()), member.len(), member);
    let cut = |block: Range<usize>| {
        (block.start, rest.split_off_mut(..block.len()).unwrap_or_default(), Label::default())
    };
    let mut blocks: Vec<_> = chunks.iter().cloned().flat_map(blocks_of).map(cut).collect();
    let sightings = for_blocks(&mut blocks, |at, bytes, label| {
        label.checksum = checksum(bytes);
        let sighting = recipe.filters.then(|| arm64::inspect(bytes, at)).flatten();
        if let Some(((width, delta), searched)) = (recipe.filters && sighting.is_none())
            .then(|| numbers::best_planes(bytes, recipe.slow_filters))
            .flatten()
        {
            (label.filter, label.is_dense) = (Filter::Planes(width, delta), !searched);
        }
        sighting
    });
    label_arm64(&mut blocks, &sightings);
    let mut calls = x86::CallStats::default();
    let unlabelled = blocks.iter_mut().filter(|(.., label)| label.filter == Filter::None);
    let code: Vec<_> = unlabelled
        .filter_map(|(_, bytes, label)| calls.looks_like_code(bytes).then_some(label))
        .collect();
    if !calls.is_repeated() {
        let filter =
            if recipe.filters && recipe.slow_filters { Filter::X86Wide } else { Filter::X86 };
        code.into_iter().for_each(|label| label.filter = filter);
    }
    for_blocks(&mut blocks, |at, bytes, label| {
        if recipe.delta && label.filter == Filter::None {
            label.filter = super::filter::best_delta(bytes);
        }
        Cpu::detect().run(
            #[inline(always)]
            || label.filter.apply(bytes, at),
        );
    });
    // A second copy of an array is worth a search after all, and so is its first.
    let mut seen = None;
    let mut dense: Vec<_> = blocks.iter_mut().filter(|(.., label)| label.is_dense).collect();
    let repeated = dense
        .iter()
        .filter(|(_, bytes, _)| {
            count_repeats(bytes, 8, seen.get_or_insert_with(|| Seen::new(len / 1024 + 1)))
                > bytes.len() >> 14
        })
        .count();
    if repeated * 16 > dense.len() {
        dense.iter_mut().for_each(|(.., label)| label.is_dense = false);
    }
    let mut labels = blocks.iter().map(|(.., label)| *label);
    chunks
        .into_iter()
        .map(|chunk| labels.by_ref().take(blocks_of(chunk).count()).collect())
        .collect()
}

/// The filter would make two copies of a program differ at every call, so those go without.
fn label_arm64(blocks: &mut [(usize, &mut [u8], Label)], sightings: &[Option<arm64::Sighting>]) {
    let sites: Vec<_> = sightings.iter().flatten().flat_map(|sighting| &sighting.sites).collect();
    let mut seen = Seen::new(4 * sites.len() + 1);
    if sites.iter().filter(|site| seen.again(***site)).count() > sites.len() / 6 {
        return;
    }
    let (first_of, mut blocks) = (
        |sighting: &Option<arm64::Sighting>| sighting.as_ref().map(|sighting| sighting.first),
        blocks.iter_mut(),
    );
    for run in sightings.chunk_by(|a, b| first_of(a) == first_of(b)) {
        let filter = first_of(&run[0])
            .map(|first| Filter::Arm64(4 * arm64::page_phase(run.iter().flatten()) + first));
        blocks
            .by_ref()
            .take(run.len())
            .for_each(|(.., label)| label.filter = filter.unwrap_or(label.filter));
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
fn count_repeats(block: &[u8], one_in: u64, seen: &mut Seen) -> usize {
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
