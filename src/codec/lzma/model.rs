//! LZMA's probabilities, states and repeat offsets.

use std::hint::select_unpredictable;

use super::range::{EVEN, Probability};
use crate::entropy::cost::entropy_bits;
use crate::finder::Match;
use crate::parse::RepOffsets;
use crate::parse::prices::Context;

/// The longest match.
pub const MAX_LEN: usize = 273;
pub const MIN_LEN: u32 = 2;
pub const STATES: usize = 12;
/// The most classes of positions that sarz uses.
pub const PHASES: usize = 4;
/// The kind of an offset that is none of the four repeats.
pub const NEW_OFFSET: usize = 4;
/// From this slot on, a distance has direct bits and four aligned ones.
pub const FAR_SLOT: u32 = 14;

/// What the contexts are made of: LZMA's lc, lp and pb.
#[derive(Clone, Copy)]
pub struct Properties {
    /// The high bits of the byte before a literal.
    previous_bits: u32,
    /// The low bits of the position, for a literal and for all else.
    literal_phase_bits: u32,
    phase_bits: u32,
}

impl Properties {
    /// Those that suit `chunk`, by the entropy of a sample under each.
    pub fn choose(chunk: &[u8]) -> Self {
        let sample = || chunk.chunks(1024).step_by((chunk.len() >> 17).max(1));
        let bits = |properties: &Self| {
            let mut counts = [[0; 256]; 16];
            for stretch in sample() {
                for (at, pair) in stretch.windows(2).enumerate() {
                    counts[properties.literal_set(pair[0], at + 1)][usize::from(pair[1])] += 1;
                }
            }
            let learning =
                4 * counts.as_flattened().iter().filter(|&&count| count > 0).count() as u64;
            counts.iter().map(|counts| entropy_bits(counts)).sum::<u64>() + learning
        };
        let is_text =
            sample().flatten().filter(|&&byte| byte < 9).count() <= chunk.len().min(1 << 17) / 256;
        let new = |previous_bits, literal_phase_bits, phase_bits| Self {
            previous_bits,
            literal_phase_bits,
            phase_bits,
        };
        let plain =
            new(if chunk.len() < 256 << 10 { 3 } else { 4 }, 0, if is_text { 0 } else { 2 });
        [plain, new(3, 1, 1), new(2, 2, 2)].into_iter().min_by_key(bits).unwrap_or(plain)
    }

    pub fn to_byte(self) -> u8 {
        ((self.phase_bits * 5 + self.literal_phase_bits) * 9 + self.previous_bits) as u8
    }

    /// The class of a position in the block.
    #[inline(always)]
    pub fn phase(self, position: usize) -> usize {
        position & ((1 << self.phase_bits) - 1) & (PHASES - 1)
    }

    /// The set of probabilities for a literal at this position in the block.
    #[inline(always)]
    pub fn literal_set(self, previous: u8, position: usize) -> usize {
        let phase = position & ((1 << self.literal_phase_bits) - 1);
        (phase << self.previous_bits | usize::from(previous) >> (8 - self.previous_bits)) % 16
    }
}

/// The probabilities of lengths.
#[derive(Clone)]
pub struct Lengths {
    pub is_longer: [Probability; 2],
    /// For lengths from 2 and from 10.
    pub short: [[[Probability; 8]; PHASES]; 2],
    pub long: [Probability; 256],
}

/// All probabilities.
#[derive(Clone)]
pub struct Model {
    pub is_match: [[Probability; PHASES]; STATES],
    /// Whether a match is a repeat, and then whether it is a later one than the first, second and third.
    pub kinds: [[Probability; 4]; STATES],
    /// Whether the first repeat is longer than a byte.
    pub is_long: [[Probability; PHASES]; STATES],
    /// For each set: plain, and while all bits agree with the expected byte, whose next is 0 or 1.
    pub literals: [[[Probability; 256]; 3]; 16],
    /// For new offsets and for repeats.
    pub lengths: [Lengths; 2],
    /// For lengths of 2, 3, 4 and more.
    pub slots: [[Probability; 64]; 4],
    /// The low bits of a distance, by its slot. All far slots share the last.
    pub low_bits: [[Probability; 32]; FAR_SLOT as usize + 1],
}

impl Model {
    pub const FRESH: Self = Self {
        is_match: [[EVEN; _]; _],
        kinds: [[EVEN; _]; _],
        is_long: [[EVEN; _]; _],
        literals: [[[EVEN; _]; _]; _],
        lengths: [const { Lengths { is_longer: [EVEN; _], short: [[[EVEN; _]; _]; _], long: [EVEN; _] } };
            _],
        slots: [[EVEN; _]; _],
        low_bits: [[EVEN; _]; _],
    };
}

/// The slot of a distance less one: its logarithm and its next bit.
#[inline(always)]
pub fn slot_of(value: u32) -> u32 {
    let log = (value | 2).ilog2();
    select_unpredictable(value < 2, value, 2 * log + (value >> (log - 1) & 1))
}

/// The bits that follow a slot.
#[inline(always)]
pub fn bits_after(slot: u32) -> u32 {
    (slot / 2).saturating_sub(1)
}

/// The context after a reset. The state of a context is LZMA's, under the fourth repeat offset.
pub const START: Context = Context { recent: RepOffsets([1; 3]), state: 1 << 4 };

#[inline(always)]
pub fn state_of(context: &Context) -> usize {
    (context.state as usize % 16).min(STATES - 1)
}

/// Whether the last step was a match, so that a literal is coded against the byte that would continue it.
#[inline(always)]
pub fn follows_match(context: &Context) -> bool {
    context.state % 16 >= 7
}

#[inline(always)]
pub fn repeats(context: &Context) -> [u32; 4] {
    let [a, b, c] = context.recent.0;
    [a, b, c, context.state >> 4]
}

/// The place of `distance` among the repeats, or [`NEW_OFFSET`].
#[inline(always)]
pub fn kind_of(context: &Context, distance: u32) -> usize {
    let [a, b, c, d] = repeats(context).map(|repeat| u32::from(repeat == distance));
    (a | b << 1 | c << 2 | d << 3 | 16).trailing_zeros() as usize
}

/// The context after a literal, a match, or a repeat of one byte, which has distance zero.
#[inline(always)]
pub fn after(context: Context, step: Match) -> Context {
    /// For a literal, a short repeat, a repeat and a new offset: a nibble for each state.
    const NEXT: [u64; 4] = [0x5465_4321_0000, 0xbbbb_b999_9999, 0xbbbb_b888_8888, 0xaaaa_a777_7777];
    let [a, b, c, d] = repeats(&context);
    let is_byte = step.len == 1;
    let distance = select_unpredictable(is_byte, a, step.distance);
    let kind = kind_of(&context, distance);
    let event =
        select_unpredictable(is_byte, usize::from(step.distance == 0), 2 + kind / NEW_OFFSET);
    let state = (NEXT[event % 4] >> (4 * (context.state % 16))) as u32 % 16;
    let recent =
        [distance, select_unpredictable(kind > 0, a, b), select_unpredictable(kind > 1, b, c)];
    Context { recent: RepOffsets(recent), state: select_unpredictable(kind > 2, c, d) << 4 | state }
}

/// Shows `visit` the table, the node and the value of each bit of a literal.
#[inline(always)]
pub fn literal_bits(byte: u8, expected: Option<u8>, mut visit: impl FnMut(usize, usize, bool)) {
    let path = usize::from(byte) | 256;
    let guesses = expected.map_or(0, |byte| usize::from(byte) | 256);
    for shift in (0..8).rev() {
        let node = path >> (shift + 1);
        let table = usize::from(node == guesses >> (shift + 1)) << (guesses >> shift & 1);
        visit(table, node % 256, path >> shift & 1 == 1);
    }
}
