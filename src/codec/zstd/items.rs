//! Sequences as zstd's symbols, and their counts.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::codec::split::Tally;
use crate::entropy::cost::entropy_bits;
use crate::entropy::{Histogram, histogram};
use crate::parse::{RepOffsets, Sequence};
use crate::util::{array, array_mut};

/// The three symbols of a sequence, in the order of their tables.
pub const RUN: usize = 0;
pub const OFFSET: usize = 1;
pub const LENGTH: usize = 2;

pub const MIN_LEN: u32 = 3;
/// Repeat offsets that another chunk has left. No match lies so far back.
pub const UNKNOWN: RepOffsets = RepOffsets([(1 << 28) - 1; 3]);

/// The extra bits of the symbols for runs of literals from 16 on, and for match lengths from 35 on.
const RUN_BITS: [u8; 20] = [1, 1, 1, 1, 2, 2, 3, 3, 4, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16];
const LENGTH_BITS: [u8; 21] =
    [1, 1, 1, 1, 2, 2, 3, 3, 4, 4, 5, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16];

/// The symbol and the number of extra bits of each value below 128, where `plain` values have none.
const fn symbols(plain: usize, bits: &[u8]) -> [[u8; 2]; 128] {
    let mut table = [[0; 2]; 128];
    let (mut value, mut symbol, mut end) = (0, 0, 1);
    while value < 128 {
        if value == end {
            symbol += 1;
            end += if symbol < plain { 1 } else { 1 << bits[symbol - plain] };
        }
        table[value] = [symbol as u8, if symbol < plain { 0 } else { bits[symbol - plain] }];
        value += 1;
    }
    table
}

static RUNS: [[u8; 2]; 128] = symbols(16, &RUN_BITS);
static LENGTHS: [[u8; 2]; 128] = symbols(32, &LENGTH_BITS);

/// The symbol of a run of literals, and how many of its low bits follow.
#[inline(always)]
pub fn run_symbol(run: u32) -> [u8; 2] {
    RUNS.get(run as usize).copied().unwrap_or_else(|| [run.ilog2() as u8 + 19, run.ilog2() as u8])
}

/// The same for the length of a match, less [`MIN_LEN`].
#[inline(always)]
pub fn length_symbol(excess: u32) -> [u8; 2] {
    LENGTHS
        .get(excess as usize)
        .copied()
        .unwrap_or_else(|| [excess.ilog2() as u8 + 36, excess.ilog2() as u8])
}

/// Takes a match into the repeat offsets, and returns its offset value: 1 to 3 for a repeat, or else
/// three more than the distance. Without literals before it the repeats shift: the latest is left
/// out, and one less than that comes last.
#[inline(always)]
pub fn offset_value(recent: &mut RepOffsets, distance: u32, has_literals: bool) -> u32 {
    let [a, b, c] = recent.0;
    let shift = u32::from(!has_literals);
    let is_first = (distance == a) & has_literals;
    let mut value = select_unpredictable((distance == a - 1) & !has_literals, 3, distance + 3);
    value = select_unpredictable(distance == c, 3 - shift, value);
    value = select_unpredictable(distance == b, 2 - shift, value);
    recent.0 = [
        distance,
        select_unpredictable(is_first, b, a),
        select_unpredictable(is_first | (distance == b), c, b),
    ];
    select_unpredictable(is_first, 1, value)
}

/// A sequence, ready to be written.
#[derive(Clone, Copy, Default)]
pub struct Item {
    pub symbols: [u8; 3],
    /// The extra bits of the run and then of the length, and how many they are.
    pub extra_count: u8,
    pub extra: u32,
    /// The extra bits of the offset. Its symbol says how many they are.
    pub offset: u32,
}

/// How often each symbol occurs.
#[derive(Clone)]
pub struct Counts {
    pub literals: Histogram,
    pub symbols: [[u32; 64]; 3],
}

impl Tally for Counts {
    fn merge(&mut self, other: &Self) {
        let ours = self.literals.iter_mut().chain(self.symbols.as_flattened_mut());
        let theirs = other.literals.iter().chain(other.symbols.as_flattened());
        ours.zip(theirs).for_each(|(count, more)| *count += more);
    }
}

impl Counts {
    pub fn literal_count(&self) -> usize {
        self.literals.iter().sum::<u32>() as usize
    }

    /// About the bits of a block with these counts, less the extra bits.
    pub fn estimate_bits(&self) -> u64 {
        let used = |counts: &[u32]| counts.iter().filter(|&&count| count > 0).count() as u64;
        let coded = entropy_bits(&self.literals) + 3 * used(&self.literals) + 100;
        let symbols = self.symbols.iter().map(|counts| entropy_bits(counts) + 5 * used(counts));
        coded.min(8 * self.literal_count() as u64) + symbols.sum::<u64>() + 80
    }

    /// Lets go of one part in two to this `power`.
    pub fn fade(&mut self, power: u32) {
        let all = self.literals.iter_mut().chain(self.symbols.as_flattened_mut());
        all.for_each(|count| *count -= *count >> power);
    }
}

/// The literals and the sequences of a stretch of the window.
#[derive(Default)]
pub struct Items {
    literals: Vec<u8>,
    literal_count: usize,
    items: Vec<Item>,
    item_count: usize,
}

impl Items {
    /// Starts on a stretch of `len` bytes.
    pub fn start(&mut self, len: usize) {
        self.literals.resize(self.literals.len().max(len + 16), 0);
        self.items.resize(self.items.len().max(len / MIN_LEN as usize), Item::default());
        (self.literal_count, self.item_count) = (0, 0);
    }

    pub fn literals(&self) -> &[u8] {
        &self.literals[..self.literal_count]
    }

    pub fn sequences(&self) -> &[Item] {
        &self.items[..self.item_count]
    }

    /// Adds the `sequences` of `range`, and any literals after them. Returns their counts.
    #[inline(always)]
    pub fn add(
        &mut self,
        window: &[u8],
        range: Range<usize>,
        sequences: &[Sequence],
        recent: &mut RepOffsets,
    ) -> Counts {
        let mut symbols = [[0; 64]; 3];
        let (mut at, mut filled, mut offsets) = (range.start, self.literal_count, *recent);
        let literals = &mut self.literals[..];
        let items = &mut self.items[self.item_count..][..sequences.len()];
        for (item, sequence) in items.iter_mut().zip(sequences) {
            let run = sequence.literals as usize;
            if run <= 16 && at + 16 <= window.len() {
                *array_mut::<16>(literals, filled) = *array(window, at);
            } else {
                literals[filled..filled + run].copy_from_slice(&window[at..at + run]);
            }
            (at, filled) = (at + sequence.span(), filled + run);

            let value = offset_value(&mut offsets, sequence.distance, run > 0);
            let excess = sequence.len - MIN_LEN;
            let [run_symbol, run_bits] = run_symbol(sequence.literals);
            let [length_symbol, length_bits] = length_symbol(excess);
            let offset_symbol = (value | 1).ilog2();
            *item = Item {
                symbols: [run_symbol, offset_symbol as u8, length_symbol],
                extra_count: run_bits + length_bits,
                extra: sequence.literals & ((1 << run_bits) - 1)
                    | (excess & ((1 << length_bits) - 1)) << run_bits,
                offset: value - (1 << offset_symbol),
            };
            for (counts, symbol) in symbols.iter_mut().zip(item.symbols) {
                counts[usize::from(symbol) % 64] += 1;
            }
        }
        let end = filled + (range.end - at);
        literals[filled..end].copy_from_slice(&window[at..range.end]);
        let counts = Counts { literals: histogram(&literals[self.literal_count..end]), symbols };
        (self.literal_count, *recent) = (end, offsets);
        self.item_count += sequences.len();
        counts
    }
}
