//! Filters for arrays of numbers, and telling where they pay.
//!
//! The bytes of a number differ in kind: an exponent takes few values, and low digits are noise. In
//! planes, each kind gets a code of its own. Which byte of a number comes first does not matter, so
//! the array may lie at any offset.
//!
//! Planes are what Blosc calls a shuffle.

use crate::codec::seen::Seen;
use crate::entropy::cost::entropy_bits;
use crate::entropy::{Histogram, histogram};
use crate::util::{common_prefix, load32};

/// A block is judged by this many stretches of this many bytes.
const STRETCHES: usize = 4;
const STRETCH: usize = 4096;

/// Deals the bytes of `numbers` out to `width` planes. Those past the last whole number stay.
#[inline(always)]
pub fn split(numbers: &[u8], planes: &mut [u8], width: usize, delta: bool) {
    #[inline(always)]
    fn deal<const WIDTH: usize>(numbers: &[[u8; WIDTH]], planes: &mut [u8], delta: bool) {
        for (lane, plane) in planes.chunks_exact_mut(numbers.len()).take(WIDTH).enumerate() {
            let byte_of = |number: &[u8; WIDTH]| match WIDTH {
                2 => (u16::from_le_bytes(*crate::util::array(number, 0)) >> (8 * lane)) as u8,
                _ => (load32(number, lane / 4 * 4) >> (8 * (lane % 4))) as u8,
            };
            plane.iter_mut().zip(numbers).for_each(|(byte, number)| *byte = byte_of(number));
            if delta {
                plane[1..]
                    .iter_mut()
                    .zip(numbers)
                    .for_each(|(byte, before)| *byte = byte.wrapping_sub(byte_of(before)));
            }
        }
    }
    match width {
        _ if numbers.len() < width => {}
        2 => deal::<2>(numbers.as_chunks().0, planes, delta),
        4 => deal::<4>(numbers.as_chunks().0, planes, delta),
        _ => deal::<8>(numbers.as_chunks().0, planes, delta),
    }
}

/// Undoes [`split`].
#[inline(always)]
pub fn join(planes: &[u8], numbers: &mut [u8], width: usize, delta: bool) {
    #[inline(always)]
    fn gather<const WIDTH: usize>(planes: &[u8], numbers: &mut [[u8; WIDTH]], delta: bool) {
        let count = numbers.len();
        let planes: [&[u8]; WIDTH] = std::array::from_fn(|lane| &planes[lane * count..][..count]);
        for (index, number) in numbers.iter_mut().enumerate() {
            *number = std::array::from_fn(|lane| planes[lane][index]);
        }
        // All bytes of a number are added at once, with no carry from one to the next.
        const TOPS: u64 = 0x8080_8080_8080_8080;
        let mut sum = 0;
        for number in numbers.iter_mut().take(if delta { count } else { 0 }) {
            let mut word = [0; 8];
            word[..WIDTH].copy_from_slice(number);
            let step = u64::from_le_bytes(word);
            sum = ((sum & !TOPS) + (step & !TOPS)) ^ (sum ^ step) & TOPS;
            number.copy_from_slice(&sum.to_le_bytes()[..WIDTH]);
        }
    }
    let whole = numbers.len() / width * width;
    numbers[whole..].copy_from_slice(&planes[whole..]);
    match width {
        2 => gather::<2>(planes, numbers.as_chunks_mut().0, delta),
        4 => gather::<4>(planes, numbers.as_chunks_mut().0, delta),
        _ => gather::<8>(planes, numbers.as_chunks_mut().0, delta),
    }
}

/// About the bits that `sample` takes as literals alone and with matches, and the bytes in those.
fn estimate(sample: &[u8]) -> (u64, u64, usize) {
    const MATCH_BITS: u64 = 22;
    let plain = entropy_bits(&histogram(sample));
    let least = (MATCH_BITS * sample.len() as u64 / plain.max(1)).max(4) as usize;
    let (mut latest, mut literals, mut matches, mut at) = ([0u16; 4096], [0; 256], 0, 1);
    while at + 4 <= sample.len() {
        let slot = &mut latest[(load32(sample, at).wrapping_mul(0x9e37_79b1) >> 20) as usize];
        let earlier = usize::from(std::mem::replace(slot, at as u16));
        let len = if load32(sample, earlier) == load32(sample, at) {
            common_prefix(sample, earlier, at, sample.len() - at)
        } else {
            0
        };
        if len >= least {
            (matches, at) = (matches + 1, at + len)
        } else {
            (literals[usize::from(sample[at])], at) =
                (literals[usize::from(sample[at])] + 1, at + 1)
        }
    }
    (
        plain,
        plain.min(entropy_bits(&literals) + matches * MATCH_BITS),
        sample.len() - literals.iter().sum::<u32>() as usize,
    )
}

/// The width whose planes take the fewest bits, of bytes counted by their place among eight; and
/// those bits. A wider one must pay for its codes.
fn best_width(mut lanes: Vec<Histogram>) -> (u64, u8) {
    let mut best = (u64::MAX, 1);
    while !lanes.is_empty() {
        // Few samples seem more orderly than they are, by about this much for each value seen.
        let bits = |lane: &Histogram| {
            entropy_bits(lane) + lane.iter().filter(|&&count| count > 0).count() as u64
        };
        let total: u64 = lanes.iter().map(bits).sum();
        if total - total / 100 <= best.0 {
            best = (total, lanes.len() as u8);
        }
        let (low, high) = lanes.split_at(lanes.len() / 2);
        lanes = low
            .iter()
            .zip(high)
            .map(|(low, high)| std::array::from_fn(|value| low[value] + high[value]))
            .collect();
    }
    best
}

/// The width and the delta of planes that clearly shrink `block`, if any do, and whether a search for
/// matches can pay in them. Without `slow_filters`, data that has many matches as it is stays so.
pub fn best_planes(block: &[u8], slow_filters: bool) -> Option<((u8, bool), bool)> {
    let size = STRETCH.min(block.len() / STRETCHES / 8 * 8);
    let stretches = || {
        (0..STRETCHES).map(|index| {
            &block
                [(block.len() / STRETCHES * index + (block.len() / STRETCHES - size) / 2) / 8 * 8..]
                [..size]
        })
    };
    let is_text =
        |stretch: &[u8]| stretch[..size.min(256)].iter().all(|byte| (9..128).contains(byte));
    if size < 512 || stretches().filter(|stretch| is_text(stretch)).count() > 1 {
        return None;
    }
    let count = |stride: usize| {
        let mut lanes = vec![[0; 256]; if stride == 0 { 8 } else { stride }];
        for stretch in stretches() {
            for at in 8..size.min(1032) {
                let lane = at & (lanes.len() - 1);
                lanes[lane][usize::from(stretch[at].wrapping_sub(if stride == 0 {
                    0
                } else {
                    stretch[at - stride]
                }))] += 1;
            }
        }
        lanes
    };
    let (plain, width) = best_width(count(0));
    if width == 1 {
        return None;
    }
    let with_delta = |stride: u8| {
        (count(stride.into()).iter().map(|lane| entropy_bits(lane) + 160).sum::<u64>(), stride)
    };
    let delta = [2, 4, 8]
        .into_iter()
        .filter(|&stride| stride >= width)
        .map(with_delta)
        .min()
        .filter(|(bits, _)| *bits < plain - plain / 32);
    let (width, delta) = delta.map_or((width, false), |(_, stride)| (stride, true));
    let sample = stretches().collect::<Vec<_>>().concat();
    let ((_, raw, matched), mut planes) = (estimate(&sample), sample.clone());
    // The whole block will have more matches than the sample, the more so the more that has.
    let percent = match matched * 100 / sample.len() {
        0..10 => 98,
        10..50 => 85,
        _ if slow_filters => 60,
        _ => return None,
    };
    split(&sample, &mut planes, width.into(), delta);
    let estimates = planes.chunks(planes.len() / usize::from(width)).map(estimate);
    let (bare, searched) =
        estimates.fold((0, 0), |sums, (bare, searched, _)| (sums.0 + bare, sums.1 + searched));
    (searched * 100 < raw * percent).then_some(((width, delta), searched < bare - bare / 32))
}

/// About how many bits `sample` takes: little for bytes that a recent context predicts, and their
/// order-0 entropy for the others.
pub(super) fn rough_bits(sample: &[u8]) -> u64 {
    let (mut seen, mut counts, mut hits) = (Seen::new(sample.len()), [0; 256], [0; 2]);
    for window in sample.windows(4) {
        let hit = seen.again(load32(window, 0).into());
        hits[usize::from(hit)] += 1;
        counts[usize::from(window[3])] += u32::from(!hit);
    }
    entropy_bits(&counts) + entropy_bits(&hits) + u64::from(hits[1])
}
