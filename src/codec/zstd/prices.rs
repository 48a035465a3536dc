//! zstd's prices for the optimal parser. The state is the length of the run of literals.

use std::hint::select_unpredictable;

use super::items::{Counts, LENGTH, MIN_LEN, OFFSET, RUN, length_symbol, offset_value, run_symbol};
use crate::entropy::cost::{BIT, float_log2, prices};
use crate::entropy::histogram;
use crate::finder::Match;
use crate::parse::prices::{Context, Prices, Row, repeats_pair};

const RUNS: usize = 128;
/// An FSE table has at most 512 states, so no symbol in it costs more.
const DEAREST_SYMBOL: i32 = 9 * BIT as i32;
/// Tips a tie towards fewer sequences, which decode sooner.
const SEQUENCE_TOLL: i32 = 16;

/// Prices derived from counts.
pub struct BlockPrices {
    literals: [i32; 256],
    /// What one more literal adds to the price of a run of each length.
    longer_run: [i32; RUNS + 1],
    /// Each length, with an empty run after it.
    lengths: Row,
    /// Each offset symbol with its extra bits.
    offsets: [i32; 32],
    /// Each kind of offset, without and with literals before it.
    kinds: [[i32; 4]; 2],
}

impl BlockPrices {
    pub fn new(counts: &Counts) -> Self {
        let [runs, offsets, lengths] =
            [RUN, OFFSET, LENGTH].map(|kind| prices(&counts.symbols[kind]));
        let with_bits = |prices: &[i32; 64], [symbol, bits]: [u8; 2]| {
            prices[usize::from(symbol)].min(DEAREST_SYMBOL) + i32::from(bits) * BIT as i32
        };
        let run = |len: usize| with_bits(&runs, run_symbol(len as u32));
        let offsets: [i32; 32] =
            std::array::from_fn(|symbol| with_bits(&offsets, [symbol as u8; 2]));
        Self {
            literals: prices(&counts.literals)
                .map(|price| price.clamp(BIT as i32, 11 * BIT as i32)),
            longer_run: std::array::from_fn(
                |len| if len < RUNS { run(len + 1) - run(len) } else { 0 },
            ),
            lengths: Row::new(|len| {
                with_bits(&lengths, length_symbol((len as u32).saturating_sub(MIN_LEN)))
                    + run(0)
                    + SEQUENCE_TOLL
            }),
            offsets,
            kinds: [
                [offsets[1], offsets[0], offsets[1], 0],
                [offsets[0], offsets[1], offsets[1], 0],
            ],
        }
    }
}

/// Counts to start a chunk from: the bytes of `sample`, and a mild taste for short runs and matches.
pub fn first_guess(sample: &[u8]) -> Counts {
    let falling = |first: u32| std::array::from_fn(|symbol| first / (symbol as u32 + 1));
    let offsets = std::array::from_fn(|symbol| if symbol < 24 { 8 } else { 0 });
    Counts {
        literals: histogram(sample).map(|count| count.div_ceil(16)),
        symbols: [falling(64), offsets, falling(48)],
    }
}

impl Prices for BlockPrices {
    #[inline(always)]
    fn literal(&self, window: &[u8], at: usize, context: &Context) -> i32 {
        self.literals[usize::from(window[at])] + self.longer_run[(context.state as usize).min(RUNS)]
    }

    #[inline(always)]
    fn lengths(&self, _: usize, context: &Context, kind: usize) -> (i32, &Row) {
        (self.kinds[usize::from(context.state > 0)][kind % 4], &self.lengths)
    }

    #[inline(always)]
    fn offset_class(&self, found: Match) -> u32 {
        let value = found.distance + 3;
        float_log2(value & !(value >> 8))
    }

    #[inline(always)]
    fn offset(&self, class: u32) -> i32 {
        self.offsets[class as usize % 32]
    }

    #[inline(always)]
    fn after(Context { mut recent, state }: Context, step: Match) -> Context {
        let is_literal = step.len == 1;
        let distance = select_unpredictable(is_literal, recent.0[0], step.distance);
        offset_value(&mut recent, distance, is_literal | (state > 0));
        Context { recent, state: select_unpredictable(is_literal, state + 1, 0) }
    }

    /// Without literals, the first kind is one less than the latest offset.
    #[inline(always)]
    fn repeat(context: &Context, kind: usize) -> u32 {
        context.recent.0[kind.min(2)] - u32::from((kind == 0) & (context.state == 0))
    }

    #[inline(always)]
    fn promising(window: &[u8], at: usize, context: &Context, _: Match) -> u32 {
        let first = Self::repeat(context, 0);
        repeats_pair(window, at, first) & u32::from(first > 0)
            | repeats_pair(window, at, context.recent.0[1]) << 1
            | repeats_pair(window, at, context.recent.0[2]) << 2
    }
}
