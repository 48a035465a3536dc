//! A range encoder that needs no model of its own. It plays a script of decisions to a model of the
//! reference decoder, and codes each with the chance that the model gives.

use std::collections::VecDeque;

use crate::reference::Result;
use crate::reference::range::Decisions;

pub struct Script {
    decisions: VecDeque<bool>,
    words: Vec<u32>,
    low: u64,
    range: u64,
}

impl Script {
    pub fn new() -> Self {
        Script { decisions: VecDeque::new(), words: Vec::new(), low: 0, range: u64::MAX }
    }

    /// Adds the low `n` bits of `value`, top bit first.
    pub fn push(&mut self, value: usize, n: usize) {
        self.decisions.extend((0..n).rev().map(|shift| (value >> shift) & 1 == 1));
    }

    /// The coded words, once the whole script is played.
    pub fn finish(mut self) -> Vec<u8> {
        assert!(self.decisions.is_empty());
        // Rounds up to a code whose last word is the imaginary zero.
        self.raise(u32::MAX.into());
        self.words.push((self.low >> 32) as u32);
        self.words.into_iter().flat_map(u32::to_le_bytes).collect()
    }

    fn raise(&mut self, by: u64) {
        let mut carry;
        (self.low, carry) = self.low.overflowing_add(by);
        let mut i = self.words.len();
        while carry {
            i -= 1;
            (self.words[i], carry) = self.words[i].overflowing_add(1);
        }
    }
}

impl Decisions for Script {
    fn decode(&mut self, p: i32) -> Result<usize> {
        let bit = self.decisions.pop_front().ok_or("the script is over")?;
        let bound = (self.range >> 16) * p as u64;
        if bit {
            self.range = bound;
        } else {
            self.range -= bound;
            self.raise(bound);
        }
        if self.range < 1 << 32 {
            self.words.push((self.low >> 32) as u32);
            self.low <<= 32;
            self.range <<= 32;
        }
        Ok(usize::from(bit))
    }
}
