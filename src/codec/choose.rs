//! Which of the two slow codecs is worth running on a chunk.
//!
//! Both code a sample, which shows how they handle the local statistics. What a sample cannot show
//! is repeats far apart, from which LZ77 gains more; those are measured on the whole chunk.

use super::Codec;
use crate::error::Result;
use crate::parse::far;
use crate::runtime::par_map::par_map;

const SLICE: usize = 128 << 10;
/// One slice in this many goes into the sample.
const SPARSENESS: usize = 32;
/// Smaller chunks are simply coded both ways.
const MIN_SAMPLED: usize = 4 << 20;

/// The codecs that are worth running on `chunk`. `trial` gives the size that one makes of a sample.
pub fn candidates(
    chunk: &[u8],
    trial: impl Fn(Codec, &[u8]) -> Result<usize> + Sync,
) -> Result<Vec<Codec>> {
    const BOTH: [Codec; 2] = [Codec::Adaptive, Codec::Bwt];
    if chunk.len() < MIN_SAMPLED {
        return Ok(BOTH.into());
    }
    let sample: Vec<u8> =
        chunk.chunks(SLICE).skip(SPARSENESS / 2).step_by(SPARSENESS).flatten().copied().collect();
    let measure = |codec: Option<Codec>| {
        codec.map_or_else(|| far_bytes(chunk), |codec| trial(codec, &sample))
    };
    let sizes = par_map([Some(Codec::Adaptive), Some(Codec::Bwt), None], measure)
        .into_iter()
        .collect::<Result<Vec<_>>>()?;
    // The trial searches less than the real run will.
    let [adaptive, sorted, covered, len] =
        [sizes[0] - sizes[0] / 64, sizes[1], sizes[2], chunk.len()].map(|size| size as u64);
    Ok(if adaptive + adaptive / 12 < sorted {
        vec![Codec::Adaptive]
    } else if adaptive * (len - covered) * 98 < sorted * (len - covered / 2) * 100 {
        // Block sorting profits from long-range duplicates too, but by about half as much.
        BOTH.into()
    } else {
        vec![Codec::Bwt]
    })
}

/// The bytes of `chunk` that repeat from farther back than a sample can show.
fn far_bytes(chunk: &[u8]) -> Result<usize> {
    let repeats = far::repeats(chunk, 64)?;
    let far = repeats.iter().filter(|repeat| repeat.distance as usize > SLICE);
    Ok(far.map(|repeat| repeat.len as usize).sum())
}
