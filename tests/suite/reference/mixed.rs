//! The mixed literals of the adaptive codec.

use std::collections::HashMap;

use super::Result;
use super::column::squash_table;
use super::range::Decisions;

/// What a position's decisions are made under.
#[derive(Clone, Copy)]
pub struct Contexts {
    pub state: usize,
    pub phase: usize,
    pub last: usize,
    pub second: usize,
    pub expected: usize,
}

/// The weights that are not zero, by the name of their array and their indexes.
#[derive(Clone)]
pub struct Mixed {
    squash: [i32; 2048],
    weights: HashMap<(&'static str, [usize; 3]), i32>,
}

impl Default for Mixed {
    fn default() -> Self {
        Self { squash: squash_table(), weights: HashMap::new() }
    }
}

impl Mixed {
    fn decide(
        &mut self,
        source: &mut dyn Decisions,
        slowness: u32,
        by: &[(&'static str, [usize; 3], u32)],
    ) -> Result<usize> {
        let weights = by.iter().filter_map(|&(array, index, _)| self.weights.get(&(array, index)));
        let sum = weights.fold(0i32, |sum, &w| sum.wrapping_add(w));
        let p = self.squash[((sum >> 10).clamp(-1024, 1023) + 1024) as usize];
        let b = source.decode(p)?;
        for &(array, index, rate) in by {
            let rate = rate + slowness;
            let w = self.weights.entry((array, index)).or_default();
            *w = w.wrapping_add((65_536 * b as i32 - p + (1 << (rate - 1))) >> rate);
        }
        Ok(b)
    }

    /// The next literal, or `None` if a match comes.
    pub fn literal(
        &mut self,
        source: &mut dyn Decisions,
        slowness: u32,
        at: Contexts,
    ) -> Result<Option<u8>> {
        let Contexts { state, phase, last, second, expected } = at;
        let is_match = [
            ("M1", [state, phase, 0], 5),
            ("M2", [state % 4, last, 0], 3),
            ("M3", [state % 4, expected, 0], 3),
        ];
        if self.decide(source, slowness, &is_match)? == 1 {
            return Ok(None);
        }
        let pair = ((second * 256 + last) * 0x9E37_79B1 % (1 << 32)) >> 20;
        let (mut node, mut agrees) = (1, true);
        for shift in (0..8).rev() {
            let guess = (expected >> shift) & 1;
            let by = [
                ("L1", [phase, node, 0], 4),
                ("L2", [last, node, 0], 2),
                ("L3", [pair, node, 0], 2),
                ("L4", [state, shift, if agrees { 1 + guess } else { 0 }], 4),
                ("L5", [usize::from(state % 4 != 0), expected, node], 2),
            ];
            let b = self.decide(source, slowness, &by)?;
            agrees = agrees && b == guess;
            node = 2 * node + b;
        }
        Ok(Some((node - 256) as u8))
    }
}
