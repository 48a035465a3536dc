//! Long matches from farther back than the suffix finder sorts.
//!
//! Sorting costs as much for a byte of preload as for one of the chunk. So the bytes before that are only
//! sampled: one place in eight, picked by its content, goes into a table, and the same places of the
//! chunk are looked up in it.

use std::ops::Range;

use super::search::hash_word;
use crate::platform::cpu::prefetch;
use crate::util::{common_prefix, load64};

/// The most bytes that are sampled.
pub const DISTANT: usize = (1 << PLACE_BITS) - 1;
/// A slot has a place of this many bits, under more bits of its hash.
const PLACE_BITS: u32 = 25;
/// The bytes that are hashed, and so the shortest match.
const KEY: usize = 16;
/// Places are picked in stretches of this many bytes, whose slots are then fetched together.
const STRETCH: usize = 512;

/// A stretch of the window that repeats at some distance.
#[derive(Clone, Copy)]
pub struct Repeat {
    pub start: u32,
    pub end: u32,
    pub distance: u32,
}

/// Shows `visit` each picked place in `range` with its slot and its tag.
#[inline(always)]
fn sample(
    window: &[u8],
    range: Range<usize>,
    table: &mut [u32],
    mut visit: impl FnMut(usize, &mut u32, u32),
) {
    let (end, mut places, mut hashes) =
        (range.end.min(window.len().saturating_sub(KEY)), [0; STRETCH], [0; STRETCH]);
    let slot_of = |hash: u64, slots: usize| (((hash >> 32) * slots as u64) >> 32) as usize;
    for first in (range.start..end).step_by(STRETCH) {
        let mut count = 0;
        for at in first..end.min(first + STRETCH) {
            places[count % STRETCH] = at;
            count += usize::from(hash_word(load64(window, at) ^ 0x55, 8) >> 61 == 0);
        }
        for (hash, &at) in hashes.iter_mut().zip(&places[..count]) {
            *hash = hash_word(
                hash_word(load64(window, at), 8).rotate_left(29) ^ load64(window, at + 8),
                8,
            );
            prefetch(table, slot_of(*hash, table.len()));
        }
        for (&hash, &at) in hashes.iter().zip(&places[..count]) {
            visit(
                at,
                &mut table[slot_of(hash, table.len())],
                hash as u32 >> PLACE_BITS << PLACE_BITS,
            );
        }
    }
}

/// The repeats from `start` on whose sources lie before `sorted`, with starts and ends that rise.
/// `table` is scratch space, of which a quarter as many elements as those sources are of use.
#[inline(always)]
pub fn find(window: &[u8], sorted: usize, start: usize, table: &mut [u32], out: &mut Vec<Repeat>) {
    let (floor, size) = (sorted.saturating_sub(DISTANT), table.len().min(sorted / 4 + 1));
    let table = &mut table[..size];
    table.fill(0);
    sample(window, floor..sorted, table, |at, slot, tag| *slot = tag | (at - floor + 1) as u32);
    let mut last = Repeat { start: start as u32, end: 0, distance: 0 };
    sample(window, start..window.len(), table, |at, slot, tag| {
        let place = (*slot ^ tag) as usize;
        if place.wrapping_sub(1) >= DISTANT || at + 4 * KEY < last.end as usize {
            return;
        }
        let source = floor + place - 1;
        let len = common_prefix(window, source, at, window.len() - at);
        if len >= KEY && at + len > last.end as usize + 2 {
            let lead = window[last.start as usize..at]
                .iter()
                .rev()
                .zip(window[..source].iter().rev())
                .take(256)
                .take_while(|(a, b)| a == b)
                .count();
            last = Repeat {
                start: (at - lead) as u32,
                end: (at + len) as u32,
                distance: (at - source) as u32,
            };
            out.push(last);
        }
    });
}
