//! Literals, and the choice between a literal and a match, under several contexts at once.
//!
//! One context for a literal is either too coarse or too slow to learn. Here each has a weight of its
//! own, and a context that has not been seen adds nothing. The byte at the latest distance is always
//! among them, which does what LZMA's repeat of one byte does.

use super::model::{PHASES, STATES};
use crate::entropy::mixing::{chance, decide};
use crate::entropy::range::Coder;

/// The pairs of bytes share this many sets of weights.
const PAIR_SLOTS: usize = 1 << 12;
/// How slowly each weight learns, at the quickest pace.
const IS_MATCH_RATES: [u32; 3] = [5, 3, 3];
const LITERAL_RATES: [u32; 5] = [4, 2, 2, 4, 2];

/// How quickly the weights of a block learn. Quick ones follow local statistics, and on steady data
/// only add noise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    /// What is added to every rate.
    slowness: u32,
}

impl Pace {
    /// All that the format has, the quickest first.
    pub const ALL: [Self; 3] = [Self { slowness: 0 }, Self { slowness: 2 }, Self { slowness: 4 }];

    /// The shape byte of a block with mixed literals at this pace.
    pub fn to_byte(self) -> u8 {
        255 - self.slowness as u8 / 2
    }

    /// `None` unless the shape `byte` is that of a block with mixed literals.
    pub fn from_byte(byte: u8) -> Option<Self> {
        Self::ALL.get(usize::from(255 - byte)).copied()
    }
}

/// What is known at a position.
#[derive(Clone, Copy)]
pub struct Around {
    /// The two bytes before it, the nearer one lower. Those before its block are zero.
    previous: u16,
    /// The byte at the latest distance; zero at the start of a block.
    expected: u8,
    state: u32,
    /// The position in its block.
    position: usize,
}

impl Around {
    /// What is known after the `done` bytes of a block.
    #[inline(always)]
    pub fn new(done: &[u8], expected: u8, state: u32) -> Self {
        let previous = match *done {
            [] => 0,
            [last] => last.into(),
            [.., second, last] => u16::from_be_bytes([second, last]),
        };
        Self { previous, expected, state, position: done.len() }
    }

    fn last(self) -> usize {
        usize::from(self.previous as u8)
    }

    fn pair(self) -> usize {
        (u32::from(self.previous).wrapping_mul(0x9e37_79b1) >> 20) as usize
    }

    fn state(self) -> usize {
        self.state as usize % STATES
    }

    /// Zero if `node` has left the path of the expected byte, and else one more than its next bit.
    #[inline(always)]
    fn hint(self, node: usize, shift: u32) -> usize {
        let path = usize::from(self.expected) | 256;
        usize::from(node == path >> (shift + 1)) << (path >> shift & 1)
    }
}

/// The weights, which start at zero.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Mixed {
    match_by_phase: [[i32; PHASES]; STATES],
    match_by_last: [[i32; 256]; 4],
    match_by_expected: [[i32; 256]; 4],
    by_phase: [[i32; 256]; PHASES],
    by_last: [[i32; 256]; 256],
    by_pair: [[i32; 256]; PAIR_SLOTS],
    by_hint: [[[i32; 3]; 8]; STATES],
    /// After a literal, and after a match.
    by_expected: [[[i32; 256]; 256]; 2],
}

/// The weights of a decision in `mixed`, each behind the given kind of reference.
macro_rules! is_match_weights {
    ($mixed:expr, $at:expr, $($reference:tt)*) => {[
        $($reference)* $mixed.match_by_phase[$at.state()][$at.position % PHASES],
        $($reference)* $mixed.match_by_last[$at.state() % 4][$at.last()],
        $($reference)* $mixed.match_by_expected[$at.state() % 4][usize::from($at.expected)],
    ]};
}

macro_rules! literal_weights {
    ($mixed:expr, $at:expr, $node:expr, $shift:expr, $($reference:tt)*) => {[
        $($reference)* $mixed.by_phase[$at.position % PHASES][$node % 256],
        $($reference)* $mixed.by_last[$at.last()][$node % 256],
        $($reference)* $mixed.by_pair[$at.pair()][$node % 256],
        $($reference)* $mixed.by_hint[$at.state()][$shift as usize][$at.hint($node, $shift)],
        $($reference)* $mixed.by_expected[usize::from($at.state() % 4 > 0)][usize::from($at.expected)][$node % 256],
    ]};
}

impl Mixed {
    #[inline(always)]
    pub fn code_is_match(
        &mut self,
        coder: &mut impl Coder,
        pace: Pace,
        at: Around,
        bit: bool,
    ) -> bool {
        decide(
            coder,
            is_match_weights!(self, at, &mut),
            IS_MATCH_RATES.map(|rate| rate + pace.slowness),
            bit,
        )
    }

    #[inline(always)]
    pub fn code_literal(&mut self, coder: &mut impl Coder, pace: Pace, at: Around, byte: u8) -> u8 {
        let rates = LITERAL_RATES.map(|rate| rate + pace.slowness);
        let mut node = 1;
        for shift in (0..8).rev() {
            let weights = literal_weights!(self, at, node, shift, &mut);
            node = 2 * node + usize::from(decide(coder, weights, rates, byte >> shift & 1 != 0));
        }
        node as u8
    }

    /// The chance of a match, out of 65,536.
    #[inline(always)]
    pub fn match_chance(&self, at: Around) -> u32 {
        chance(is_match_weights!(self, at,))
    }

    /// The sum of what `price` gives for the chance and the value of each bit of `byte`.
    #[inline(always)]
    pub fn literal_price(&self, at: Around, byte: u8, price: impl Fn(u32, bool) -> i32) -> i32 {
        let (path, mut sum) = (usize::from(byte) | 256, 0);
        for shift in 0..8 {
            let weights = literal_weights!(self, at, path >> (shift + 1), shift,);
            sum += price(chance(weights), path >> shift & 1 == 1);
        }
        sum
    }
}
