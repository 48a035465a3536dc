//! The adaptive codec's prices for the optimal parser, read from the model as it stands.

use super::mixed::{Around, Mixed};
use super::model::{
    self, Distance, LONG_FROM, Lengths, MIN_LEN, Model, PHASES, Probability, STATES,
};
use crate::entropy::cost::{BIT, step_prices};
use crate::finder::Match;
use crate::parse::RepOffsets;
use crate::parse::prices::{Context, Prices, Row};

static BIT_PRICES: [u16; 1024] = step_prices();

#[inline(always)]
fn bit_price(probability: Probability, bit: bool) -> i32 {
    chance_price(probability.chance(), bit)
}

#[inline(always)]
fn chance_price(chance: u32, bit: bool) -> i32 {
    BIT_PRICES[((chance ^ if bit { 0 } else { 0xffff }) as usize >> 6) % 1024].into()
}

/// The price of each leaf of a tree of odds.
fn leaf_prices<const N: usize>(probability: &[Probability; N]) -> [i32; N] {
    let (mut inner, mut leaves) = ([0; N], [0; N]);
    for node in 2..2 * N {
        let price = inner[node / 2] + bit_price(probability[node / 2], node % 2 == 1);
        *(if node < N { &mut inner[node] } else { &mut leaves[node - N] }) = price;
    }
    leaves
}

fn length_rows(lengths: &Lengths) -> [Row; PHASES] {
    let long = leaf_prices(&lengths.long);
    let choice = |tier: usize, longer| bit_price(lengths.is_longer[tier], longer);
    std::array::from_fn(|phase| {
        let short = lengths.short.each_ref().map(|tier| leaf_prices(&tier[phase]));
        Row::new(|len| match len - MIN_LEN as usize {
            excess @ 0..8 => choice(0, false) + short[0][excess],
            excess @ 8..16 => choice(0, true) + choice(1, false) + short[1][excess - 8],
            excess => choice(0, true) + choice(1, true) + long[excess - 16],
        })
    })
}

/// What is known at `at`, in a block that starts at `start`.
#[inline(always)]
pub fn around(window: &[u8], start: usize, at: usize, context: &Context) -> Around {
    let expected = if at > start { window[at - context.recent.0[0] as usize] } else { 0 };
    Around::new(&window[start..at], expected, context.state)
}

/// Prices for a block that starts at `start` of `window`.
pub struct ModelPrices<'a> {
    mixed: &'a Mixed,
    window: &'a [u8],
    start: usize,
    kinds: [[i32; 4]; STATES],
    rows: [[Row; PHASES]; 2],
    /// For the shortest fresh matches and for the others.
    slots: [[i32; 64]; 2],
    low_bits: [[i32; 16]; Distance::NEAR_SLOTS as usize + 1],
}

impl<'a> ModelPrices<'a> {
    pub fn new(model: &Model, mixed: &'a Mixed, window: &'a [u8], start: usize) -> Self {
        let kinds = model.kinds.map(|probability| {
            let [fresh, first, second] =
                probability.map(|probability| [false, true].map(|bit| bit_price(probability, bit)));
            let later = fresh[0] + first[1];
            [fresh[0] + first[0], later + second[0], later + second[1], fresh[1]]
        });
        let [three, four, long] = [1, 2, 3].map(|class| leaf_prices(&model.slots[class]));
        let low_bits = std::array::from_fn(|context| {
            let count = Distance { slot: context as u32, ..Distance::default() }.bit_count().min(4);
            std::array::from_fn(|low| {
                let step = |(node, sum): (usize, i32), shift: u32| {
                    let bit = low >> shift & 1;
                    (2 * node + bit, sum + bit_price(model.low_bits[context][node], bit == 1))
                };
                (0..count).fold((1, 0), step).1
            })
        });
        let slots = [std::array::from_fn(|slot| (three[slot] + four[slot]) / 2), long];
        Self {
            mixed,
            window,
            start,
            kinds,
            rows: model.lengths.each_ref().map(length_rows),
            slots,
            low_bits,
        }
    }

    #[inline(always)]
    fn match_price(&self, at: usize, context: &Context) -> i32 {
        chance_price(self.mixed.match_chance(around(self.window, self.start, at, context)), true)
    }
}

impl Prices for ModelPrices<'_> {
    #[inline(always)]
    fn literal(&self, window: &[u8], at: usize, context: &Context) -> i32 {
        let around = around(window, self.start, at, context);
        let price = self.mixed.literal_price(around, window[at], chance_price);
        (price + chance_price(self.mixed.match_chance(around), false)).min(31 * BIT as i32)
    }

    #[inline(always)]
    fn lengths(&self, at: usize, context: &Context, kind: usize) -> (i32, &Row) {
        let price =
            self.match_price(at, context) + self.kinds[context.state as usize % STATES][kind];
        (price, &self.rows[usize::from(kind == RepOffsets::NEW_OFFSET)][(at - self.start) % PHASES])
    }

    #[inline(always)]
    fn offset_class(&self, found: Match) -> u32 {
        found.distance << 1 | u32::from(found.len >= LONG_FROM)
    }

    #[inline(always)]
    fn offset(&self, class: u32) -> i32 {
        let distance = Distance::new(class >> 1);
        let raw = distance.bit_count().saturating_sub(4) * BIT;
        let rest = raw as i32 + self.low_bits[distance.low_context()][distance.low as usize];
        self.slots[class as usize % 2][distance.slot as usize % 64] + rest
    }

    #[inline(always)]
    fn after(context: Context, step: Match) -> Context {
        let state = context.state;
        context.stepped(step, model::after_literal(state), |kind| model::after_match(state, kind))
    }
}
