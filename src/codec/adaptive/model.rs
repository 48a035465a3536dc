//! The adaptive codec's contexts, and the order of its bits. Each method serves both directions.

use std::hint::select_unpredictable;

use crate::entropy::range::Coder;
use crate::parse::RepOffsets;

/// The chance that a bit is set, out of 65,536.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Probability(u16);

/// A bit moves its odds by one part in two to this power: quickly for the kinds of step, slowly
/// for their values, of which there are many to learn.
const QUICK: u32 = 5;
const SLOW: u32 = 6;

impl Probability {
    /// The chance of a set bit, out of 65,536.
    #[inline(always)]
    pub fn chance(self) -> u32 {
        self.0.into()
    }

    #[inline(always)]
    fn code<const SHIFT: u32>(&mut self, coder: &mut impl Coder, bit: bool) -> bool {
        let chance = self.chance();
        let bit = coder.code(chance, bit);
        let target = select_unpredictable(bit, 65_535, 1 << SHIFT);
        self.0 = (chance as i32 + ((target - chance as i32) >> SHIFT)) as u16;
        bit
    }
}

/// Codes the `log2(N)` bits of `value`, highest first, each in the context of those before.
#[inline(always)]
fn tree<const N: usize, const SHIFT: u32>(
    probability: &mut [Probability; N],
    coder: &mut impl Coder,
    value: u32,
) -> u32 {
    let mut node = 1;
    for shift in (0..N.ilog2()).rev() {
        node = 2 * node
            + usize::from(probability[node % N].code::<SHIFT>(coder, value >> shift & 1 != 0));
    }
    (node - N) as u32
}

/// The state is the last two steps, two bits each: literal, fresh match or recent match.
pub const STATES: usize = 16;
/// Positions are told apart modulo this.
pub const PHASES: usize = 4;
/// The shortest match.
pub const MIN_LEN: u32 = 2;
/// The longest match. A longer one is coded as several.
pub const MAX_LEN: u32 = MIN_LEN + 16 + 255;
/// Lengths from this on share their odds for distances.
pub const LONG_FROM: u32 = 5;

/// The state after a literal.
#[inline(always)]
pub fn after_literal(state: u32) -> u32 {
    state << 2 & 15
}

/// The state after a match whose distance is of this kind.
#[inline(always)]
pub fn after_match(state: u32, kind: usize) -> u32 {
    after_literal(state) | [2, 3, 3, 1][kind % 4]
}

/// The odds for match lengths.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Lengths {
    pub is_longer: [Probability; 2],
    pub short: [[[Probability; 8]; PHASES]; 2],
    pub long: [Probability; 256],
}

impl Lengths {
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, phase: usize, len: u32) -> u32 {
        let excess = len.wrapping_sub(MIN_LEN);
        for tier in 0..2 {
            let first = 8 * tier as u32;
            if !self.is_longer[tier].code::<SLOW>(coder, excess >= first + 8) {
                return MIN_LEN
                    + first
                    + tree::<8, SLOW>(&mut self.short[tier][phase], coder, excess);
            }
        }
        MIN_LEN + 16 + tree::<256, SLOW>(&mut self.long, coder, excess.wrapping_sub(16))
    }
}

/// A fresh distance, as it is coded: `distance - 1` is a slot, raw middle bits and low bits.
#[derive(Clone, Copy, Default)]
pub struct Distance {
    pub slot: u32,
    pub middle: u32,
    pub low: u32,
}

impl Distance {
    /// Slots below this have at most four bits after them, with odds of their own.
    pub const NEAR_SLOTS: u32 = 12;
    /// Slots are below this.
    pub const SLOTS: u32 = 56;

    #[inline(always)]
    pub fn new(distance: u32) -> Self {
        let value = distance - 1;
        let count = (value | 2).ilog2() - 1;
        let rest = value & ((1 << count) - 1);
        Self { slot: 2 * count + (value >> count), middle: rest >> 4, low: rest & 15 }
    }

    /// How many bits follow the slot.
    #[inline(always)]
    pub fn bit_count(self) -> u32 {
        (self.slot / 2).saturating_sub(1)
    }

    /// The slot must be below [`Self::SLOTS`].
    #[inline(always)]
    pub fn value(self) -> u32 {
        let count = self.bit_count();
        ((self.slot - 2 * count) << count) + (self.middle << 4 | self.low) + 1
    }

    /// Which odds the low bits use.
    #[inline(always)]
    pub fn low_context(self) -> usize {
        self.slot.min(Self::NEAR_SLOTS) as usize
    }
}

/// All the odds.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Model {
    pub is_match: [[Probability; PHASES]; STATES],
    /// Whether the distance is fresh; then whether it is not the first, and not the second.
    pub kinds: [[Probability; 3]; STATES],
    /// For recent and for fresh distances.
    pub lengths: [Lengths; 2],
    pub slots: [[Probability; 64]; (LONG_FROM - MIN_LEN + 1) as usize],
    pub low_bits: [[Probability; 16]; Distance::NEAR_SLOTS as usize + 1],
    /// By context; then plain, or still agreeing with an expected byte whose next bit is 0 or 1.
    pub literals: [[[Probability; 256]; 3]; 256],
}

/// What a literal is coded against.
#[derive(Clone, Copy)]
pub struct LiteralContext {
    pub index: usize,
    /// The byte at the latest distance, if the last step was a match.
    pub expected: Option<u8>,
}

/// Which bits of the previous byte and of the position choose a literal's odds, in formats 1 and 2.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shape {
    /// How many high bits of the previous byte count, at most 8.
    pub byte_bits: u8,
    /// How many low bits of the position count, at most 2 and at most `8 - byte_bits`.
    pub phase_bits: u8,
}

impl Shape {
    #[inline(always)]
    pub fn index(self, previous: u8, position: usize) -> usize {
        let phase = position & ((1 << self.phase_bits) - 1);
        (usize::from(previous) >> (8 - self.byte_bits) << self.phase_bits | phase) % 256
    }

    pub fn from_byte(byte: u8) -> Option<Self> {
        let (byte_bits, phase_bits) = (byte & 15, byte >> 4);
        (phase_bits <= 2 && byte_bits + phase_bits <= 8).then_some(Self { byte_bits, phase_bits })
    }
}

impl Model {
    /// Even odds everywhere.
    pub fn new() -> Box<Self> {
        let mut model: Box<Self> = bytemuck::zeroed_box();
        bytemuck::cast_slice_mut(std::slice::from_mut(&mut *model)).fill(Probability(1 << 15));
        model
    }

    #[inline(always)]
    pub fn code_is_match(
        &mut self,
        coder: &mut impl Coder,
        state: u32,
        phase: usize,
        bit: bool,
    ) -> bool {
        self.is_match[state as usize % STATES][phase].code::<QUICK>(coder, bit)
    }

    #[inline(always)]
    pub fn code_literal(
        &mut self,
        coder: &mut impl Coder,
        context: LiteralContext,
        byte: u8,
    ) -> u8 {
        let probability = &mut self.literals[context.index];
        let Some(expected) = context.expected else {
            return tree::<256, SLOW>(&mut probability[0], coder, byte.into()) as u8;
        };
        let (mut node, mut agrees) = (1, true);
        for shift in (0..8).rev() {
            let guess = expected >> shift & 1;
            let probability = &mut probability[usize::from(agrees) << guess][node % 256];
            let bit = probability.code::<SLOW>(coder, byte >> shift & 1 != 0);
            agrees &= u8::from(bit) == guess;
            node = 2 * node + usize::from(bit);
        }
        node as u8
    }

    #[inline(always)]
    pub fn code_kind(&mut self, coder: &mut impl Coder, state: u32, kind: usize) -> usize {
        let probability = &mut self.kinds[state as usize % STATES];
        if probability[0].code::<QUICK>(coder, kind == RepOffsets::NEW_OFFSET) {
            RepOffsets::NEW_OFFSET
        } else if probability[1].code::<QUICK>(coder, kind > 0) {
            1 + usize::from(probability[2].code::<QUICK>(coder, kind > 1))
        } else {
            0
        }
    }

    /// Codes the slot and the low bits. The middle bits are the caller's to store.
    #[inline(always)]
    pub fn code_distance(
        &mut self,
        coder: &mut impl Coder,
        len: u32,
        distance: Distance,
    ) -> Distance {
        let slots = &mut self.slots[(len.min(LONG_FROM) - MIN_LEN) as usize];
        let mut coded =
            Distance { slot: tree::<64, SLOW>(slots, coder, distance.slot), ..distance };
        let (probability, mut node) = (&mut self.low_bits[coded.low_context()], 1);
        coded.low = 0;
        for shift in 0..coded.bit_count().min(4) {
            let bit = probability[node % 16].code::<SLOW>(coder, distance.low >> shift & 1 != 0);
            node = 2 * node + usize::from(bit);
            coded.low |= u32::from(bit) << shift;
        }
        coded
    }
}
