//! The fast codec's prices for the optimal parser. The state is the length of the literal run.

use super::counts::Counts;
use super::format::{self, EXTRA_ESCAPE, LEN_ESCAPE, MIN_LEN, RUN_ESCAPE, Style};
use crate::entropy::cost::{BIT, price, prices};
use crate::entropy::{Histogram, histogram};
use crate::finder::Match;
use crate::parse::prices::{Context, Prices, Row};
use crate::parse::{RepOffsets, Sequence};

/// Added to every match: fewer, longer sequences decode faster, and a little bias costs nothing.
const SEQUENCE_TOLL: i32 = BIT as i32 / 2;
const RUNS: usize = (RUN_ESCAPE + EXTRA_ESCAPE) as usize + 1;

/// Prices derived from counts.
pub struct SectionPrices {
    style: Style,
    literals: [i32; 256],
    /// What one more literal adds to the price of a run of each length.
    longer_run: [i32; RUNS],
    /// By the top four bits of the token, without the share that `longer_run` has charged.
    rows: [Row; 16],
    distances: [[i32; 2]; 256],
}

impl SectionPrices {
    /// The prices under which `counts` would be coded in `style`.
    pub fn new(counts: &Counts, style: Style) -> Self {
        let (tokens, runs, lengths) =
            (prices(&counts.tokens), prices(&counts.runs), prices(&counts.lengths));
        // An arrival in mid-run is compared with others, so it carries its run's expected price.
        let mut classes = [1; 4];
        (0..256).for_each(|token| classes[token >> 4 & 3] += counts.tokens[token]);
        let classes = classes.map(|count| price(count, classes.iter().sum()) as i32);
        let run_price = |run: usize| {
            let escape = run.checked_sub(RUN_ESCAPE as usize).map(|byte| runs[byte.min(255)]);
            classes[run.min(RUN_ESCAPE as usize)] + escape.unwrap_or(0)
        };
        let row = |high: usize| {
            Row::new(|len| {
                let code = len - MIN_LEN as usize;
                let escape = code.checked_sub(LEN_ESCAPE as usize).map_or(0, |byte| lengths[byte]);
                let token = tokens[high << 4 | code.min(LEN_ESCAPE as usize)];
                token + escape + SEQUENCE_TOLL + classes[0] - classes[high & 3]
            })
        };
        let [short, long] = counts.distances(style).map(|counts| prices(&counts));
        Self {
            style,
            literals: prices(&counts.literals[usize::from(style.delta)]),
            longer_run: std::array::from_fn(|run| run_price(run + 1) - run_price(run)),
            rows: std::array::from_fn(row),
            distances: std::array::from_fn(|symbol| {
                [short[symbol], long[symbol]].map(|price| price + (symbol as i32 >> 3) * BIT as i32)
            }),
        }
    }
}

/// Counts to start a chunk from: the bytes of `sample`, and a mild taste for short, fresh matches.
pub fn first_guess(sample: &[u8]) -> Counts {
    let mut counts = Counts::default();
    for (len, literals) in (3..48).flat_map(|len| (0..6).map(move |literals| (len, literals))) {
        let sequence = Sequence { literals: 0, len, distance: 8 << ((len + 7 * literals) % 14) };
        counts.add(&[0; 48], 0, &[sequence], &mut RepOffsets::default());
        for kind in 0..=RepOffsets::NEW_OFFSET {
            let weight = if kind == RepOffsets::NEW_OFFSET { 4 } else { 1 };
            counts.tokens[usize::from(format::token(kind, literals, len))] += weight * 16 / len;
        }
        counts.runs[literals as usize] += 1;
    }
    let literals: Histogram = histogram(sample).map(|count| count.div_ceil(16));
    counts.literals = [literals, [literals.iter().sum::<u32>() / 256; 256]];
    counts
}

impl Prices for SectionPrices {
    #[inline(always)]
    fn literal(&self, window: &[u8], at: usize, context: &Context) -> i32 {
        let mut byte = window[at];
        if self.style.delta {
            byte = byte.wrapping_sub(window[at.saturating_sub(context.recent.0[0] as usize)]);
        }
        self.literals[usize::from(byte)] + self.longer_run[(context.state as usize).min(RUNS - 1)]
    }

    #[inline(always)]
    fn lengths(&self, _: usize, context: &Context, kind: usize) -> (i32, &Row) {
        (0, &self.rows[(4 * kind + context.state.min(RUN_ESCAPE) as usize) % 16])
    }

    #[inline(always)]
    fn offset_class(&self, found: Match) -> u32 {
        let is_long = found.len >= u32::from(self.style.split) + MIN_LEN;
        2 * u32::from(format::split_distance(found.distance, self.style.aligned).0)
            + u32::from(is_long)
    }

    #[inline(always)]
    fn offset(&self, class: u32) -> i32 {
        self.distances.as_flattened()[class as usize % 512]
    }

    #[inline(always)]
    fn after(context: Context, step: Match) -> Context {
        context.stepped(step, context.state + 1, |_| 0)
    }
}
