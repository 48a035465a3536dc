//! LZMA's prices for the optimal parser, read from the model as it stands.

use super::model::{
    self, FAR_SLOT, Lengths, MIN_LEN, Model, PHASES, Properties, STATES, bits_after, follows_match,
    slot_of, state_of,
};
use super::range::Probability;
use crate::entropy::cost::{BIT, step_prices};
use crate::finder::Match;
use crate::parse::prices::{Context, Prices, Row, repeats_pair};

static BIT_PRICES: [u16; 2048] = step_prices();

#[inline(always)]
fn bit_price(probability: Probability, bit: bool) -> i32 {
    BIT_PRICES[usize::from(probability ^ if bit { 2047 } else { 0 }) % 2048].into()
}

/// The price of each leaf of a tree.
fn leaf_prices<const N: usize>(tree: &[Probability; N]) -> [i32; N] {
    let mut prices = [0; N];
    for level in 0..N.ilog2() {
        for index in (0..1 << level).rev() {
            let (above, probability) = (prices[index], tree[(1 << level) + index]);
            prices[2 * index] = above + bit_price(probability, false);
            prices[2 * index + 1] = above + bit_price(probability, true);
        }
    }
    prices
}

fn length_rows(lengths: &Lengths) -> [Row; PHASES] {
    let long = leaf_prices(&lengths.long);
    let [first, second] =
        lengths.is_longer.map(|probability| [false, true].map(|bit| bit_price(probability, bit)));
    std::array::from_fn(|phase| {
        let [low, middle] = lengths.short.each_ref().map(|tier| leaf_prices(&tier[phase]));
        Row::new(|len| match len - MIN_LEN as usize {
            excess @ 0..8 => first[0] + low[excess],
            excess @ 8..16 => first[1] + second[0] + middle[excess - 8],
            excess => first[1] + second[1] + long[excess - 16],
        })
    })
}

/// Prices for a window that starts at `origin` of its block.
pub struct ModelPrices<'a> {
    model: &'a Model,
    properties: Properties,
    origin: usize,
    /// Each kind of offset, and then a repeat of one byte.
    kinds: [[[i32; 6]; PHASES]; STATES],
    rows: [[Row; PHASES]; 2],
    /// With any direct bits: for matches of three bytes, and for the others.
    slots: [[i32; 2]; 64],
    low_bits: [[i32; 32]; FAR_SLOT as usize + 1],
}

impl<'a> ModelPrices<'a> {
    pub fn new(model: &'a Model, properties: Properties, origin: usize) -> Self {
        let both = |probability| [false, true].map(|bit| bit_price(probability, bit));
        let kinds = std::array::from_fn(|state| {
            let [repeat, first, second, third] = model.kinds[state].map(both);
            std::array::from_fn(|phase| {
                let long = both(model.is_long[state][phase]);
                let (latest, later) = (repeat[1] + first[0], repeat[1] + first[1]);
                let oldest = later + second[1];
                [
                    latest + long[1],
                    later + second[0],
                    oldest + third[0],
                    oldest + third[1],
                    repeat[0],
                    latest + long[0],
                ]
                .map(|price| price + bit_price(model.is_match[state][phase], true))
            })
        });
        let [three, four, long] = [1, 2, 3].map(|class| leaf_prices(&model.slots[class]));
        let slots = std::array::from_fn(|slot| {
            let direct =
                if slot as u32 >= FAR_SLOT { (bits_after(slot as u32) - 4) * BIT } else { 0 };
            [(three[slot] + four[slot]) / 2, long[slot]].map(|price| price + direct as i32)
        });
        let low_bits = std::array::from_fn(|slot| {
            let count = if slot as u32 == FAR_SLOT { 4 } else { bits_after(slot as u32) };
            std::array::from_fn(|low| {
                let step = |(node, sum): (usize, i32), shift: u32| {
                    let bit = low >> shift & 1;
                    (2 * node + bit, sum + bit_price(model.low_bits[slot][node], bit == 1))
                };
                (0..count).fold((1, 0), step).1
            })
        });
        Self {
            model,
            properties,
            origin,
            kinds,
            rows: model.lengths.each_ref().map(length_rows),
            slots,
            low_bits,
        }
    }

    #[inline(always)]
    fn phase(&self, at: usize) -> usize {
        self.properties.phase(self.origin + at)
    }
}

impl Prices for ModelPrices<'_> {
    const NEW_OFFSET: usize = model::NEW_OFFSET;

    #[inline(always)]
    fn literal(&self, window: &[u8], at: usize, context: &Context) -> i32 {
        let previous = window.get(at.wrapping_sub(1)).copied().unwrap_or(0);
        let tables = &self.model.literals[self.properties.literal_set(previous, self.origin + at)];
        let expected = window[at.saturating_sub(context.recent.0[0] as usize)];
        let mut sum = bit_price(self.model.is_match[state_of(context)][self.phase(at)], false);
        model::literal_bits(
            window[at],
            follows_match(context).then_some(expected),
            |table, node, bit| {
                sum += bit_price(tables[table][node], bit);
            },
        );
        sum.min(31 * BIT as i32)
    }

    #[inline(always)]
    fn lengths(&self, at: usize, context: &Context, kind: usize) -> (i32, &Row) {
        let phase = self.phase(at);
        (
            self.kinds[state_of(context)][phase][kind],
            &self.rows[usize::from(kind != Self::NEW_OFFSET)][phase],
        )
    }

    #[inline(always)]
    fn offset_class(&self, found: Match) -> u32 {
        (found.distance - 1) << 1 | u32::from(found.len >= 5)
    }

    #[inline(always)]
    fn offset(&self, class: u32) -> i32 {
        let (value, slot) = (class >> 1, slot_of(class >> 1));
        let low = self.low_bits[slot.min(FAR_SLOT) as usize][value as usize % 32];
        self.slots[slot as usize % 64][class as usize % 2] + low
    }

    #[inline(always)]
    fn after(context: Context, step: Match) -> Context {
        model::after(context, step)
    }

    #[inline(always)]
    fn repeat(context: &Context, kind: usize) -> u32 {
        model::repeats(context)[kind % 4]
    }

    #[inline(always)]
    fn promising(window: &[u8], at: usize, context: &Context, step: Match) -> u32 {
        let [a, b, c, d] =
            model::repeats(context).map(|distance| repeats_pair(window, at, distance));
        a & u32::from(step.len <= 1) | b << 1 | c << 2 | d << 3
    }

    #[inline(always)]
    fn short_repeat(&self, window: &[u8], at: usize, context: &Context) -> Option<i32> {
        let earlier = window.get(at.wrapping_sub(context.recent.0[0] as usize));
        (earlier == Some(&window[at])).then(|| self.kinds[state_of(context)][self.phase(at)][5])
    }
}
