//! Which of the two slow codecs is worth running on a chunk.
//!
//! Both code a sample, which shows how they handle the local statistics. What a sample cannot show
//! is repeats far apart, from which LZ77 gains more; those are measured on the whole chunk.

use crate::error::Result;
use crate::parse::far;

const SLICE: usize = 128 << 10;
/// One slice in this many goes into the sample.
const SPARSENESS: usize = 32;
/// Smaller chunks are simply coded both ways.
const MIN_SAMPLED: usize = 4 << 20;

/// Evenly spaced slices of `chunk`, or `None` if it is too small to sample.
pub fn sample(chunk: &[u8]) -> Option<Vec<u8>> {
    let slices = chunk.chunks(SLICE).skip(SPARSENESS / 2).step_by(SPARSENESS);
    (chunk.len() >= MIN_SAMPLED).then(|| slices.flatten().copied().collect())
}

/// Whether the sample's sizes show that block sorting cannot catch up on the whole chunk.
pub fn sorting_is_hopeless(adaptive: usize, sorted: usize) -> bool {
    adaptive + adaptive / 12 < sorted
}

/// Whether the adaptive codec might win on `chunk`, given the sample's sizes.
pub fn matching_has_a_chance(chunk: &[u8], adaptive: usize, sorted: usize) -> Result<bool> {
    let repeats = far::repeats(chunk, 64)?;
    let far = repeats.iter().filter(|repeat| repeat.distance as usize > SLICE);
    let covered: u64 = far.map(|repeat| u64::from(repeat.len)).sum();
    // Block sorting profits from those repeats too, but by about half as much.
    let len = chunk.len() as u64;
    Ok(adaptive as u64 * (len - covered) * 98 < sorted as u64 * (len - covered / 2) * 100)
}
