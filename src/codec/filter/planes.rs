//! The filter for any array of numbers.
//!
//! The bytes of a number differ in kind: an exponent takes few values, and low digits are noise. In
//! planes, each kind gets a code of its own. Which byte of a number comes first does not matter, so
//! the array may lie at any offset.
//!
//! Planes are what Blosc calls a shuffle.

use crate::util::load32;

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
