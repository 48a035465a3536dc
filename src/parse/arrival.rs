//! An *arrival* is a way to reach a position: its price, its last step, and the arrival that this started
//! from. It is one integer with the price in its top bits, so that keeping the cheaper of two is a `min`.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::lengths::ShortRow;
use crate::finder::{MAX_SORTED, Match};

// An arrival, from the low bits up: distance, the arrival it came from, length, price.
pub const FROM_SHIFT: u32 = 28;
pub const LEN_SHIFT: u32 = 30;
pub const PRICE_SHIFT: u32 = 39;
const DISTANCE_MASK: u64 = (1 << FROM_SHIFT) - 1;
pub const UNREACHED: u64 = u64::MAX >> 1;
/// The price a stretch starts from, so that prices relative to an average may be negative.
pub const START: u64 = 1 << (PRICE_SHIFT + 16);

/// The price of each match length, in the form that arrivals have.
pub struct Row {
    pub(super) all: [u64; MAX_SORTED + 1],
    pub(super) short: ShortRow,
}

impl Row {
    /// A row of the prices that `price` gives for lengths from two on.
    pub fn new(mut price: impl FnMut(usize) -> i32) -> Self {
        let all: [_; MAX_SORTED + 1] = std::array::from_fn(|len| {
            shifted(price(len.max(2))).wrapping_add((len as u64) << LEN_SHIFT)
        });
        Self { short: ShortRow::new(|len| (all[len] as i64 >> PRICE_SHIFT) as i32), all }
    }
}

/// A price in the form that arrivals have.
#[inline(always)]
pub fn shifted(price: i32) -> u64 {
    (i64::from(price) << PRICE_SHIFT) as u64
}

/// The last step of an arrival, and which arrival that step started from.
#[inline(always)]
pub fn unpack(arrival: u64) -> (Match, usize) {
    let len = (arrival >> LEN_SHIFT) as u32 % (1 << (PRICE_SHIFT - LEN_SHIFT));
    (
        Match { len, distance: (arrival & DISTANCE_MASK) as u32 },
        (arrival >> FROM_SHIFT) as usize % 4,
    )
}

/// The arrivals at a position and at those that a match from it can reach.
pub type Ahead<const K: usize> = [[u64; K]; MAX_SORTED + 1];

/// Offers a match at each of these lengths, longest first, until it loses by `margin`.
#[inline(always)]
pub fn relax<const K: usize>(
    ahead: &mut Ahead<K>,
    row: &Row,
    lengths: Range<usize>,
    margin: u64,
    base: u64,
) {
    for len in (lengths.start..lengths.end.min(MAX_SORTED + 1)).rev() {
        let arrival = base.wrapping_add(row.all[len]);
        let rival = keep(&mut ahead[len], arrival);
        if arrival > rival.wrapping_add(margin) {
            break;
        }
    }
}

/// Files an arrival among the sorted ones of a position, in place of the one with the same
/// distance or else of the dearest. Returns that rival.
#[inline(always)]
pub fn keep<const K: usize>(arrivals: &mut [u64; K], arrival: u64) -> u64 {
    let mut slot = K - 1;
    for (index, other) in arrivals[..K - 1].iter().enumerate() {
        slot = select_unpredictable((other ^ arrival) & DISTANCE_MASK == 0, index, slot);
    }
    let rival = arrivals[slot];
    arrivals[slot] = rival.min(arrival);
    for index in (1..K).rev() {
        let (a, b) = (arrivals[index - 1], arrivals[index]);
        (arrivals[index - 1], arrivals[index]) = (a.min(b), a.max(b));
    }
    rival
}
