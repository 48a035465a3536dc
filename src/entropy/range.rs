//! A binary range coder with a 64-bit range, which moves 32 bits at a time.
//!
//! Encoder and decoder share the [`Coder`] trait, so a model is written once for both directions.

use std::hint::select_unpredictable;

use crate::error::{Result, require};
use crate::util::load64_padded;

/// Codes one bit at a time.
pub trait Coder {
    /// Whether the values passed in matter.
    const ENCODES: bool;

    /// Codes a bit whose chance of being set is `chance / 65536`, which is neither 0 nor 1. An
    /// encoder returns `bit`; a decoder ignores it and returns what it read.
    fn code(&mut self, chance: u32, bit: bool) -> bool;
}

/// The encoding side.
pub struct RangeEncoder {
    low: u64,
    range: u64,
    words: Vec<u32>,
}

impl Default for RangeEncoder {
    fn default() -> Self {
        Self { low: 0, range: u64::MAX, words: Vec::new() }
    }
}

impl RangeEncoder {
    #[inline(always)]
    fn raise(&mut self, by: u64) {
        let carry;
        (self.low, carry) = self.low.overflowing_add(by);
        if carry {
            for word in self.words.iter_mut().rev() {
                *word = word.wrapping_add(1);
                if *word != 0 {
                    break;
                }
            }
        }
    }

    /// The coded bytes.
    pub fn finish(mut self) -> Vec<u8> {
        // The range spans a multiple of 2^32, so the decoder's last word can be left out.
        self.raise(u32::MAX.into());
        self.words.push((self.low >> 32) as u32);
        self.words.iter().flat_map(|word| word.to_le_bytes()).collect()
    }
}

impl Coder for RangeEncoder {
    const ENCODES: bool = true;

    #[inline(always)]
    fn code(&mut self, chance: u32, bit: bool) -> bool {
        let bound = (self.range >> 16) * u64::from(chance);
        self.raise(select_unpredictable(bit, 0, bound));
        self.range = select_unpredictable(bit, bound, self.range - bound);
        if self.range >> 32 == 0 {
            self.words.push((self.low >> 32) as u32);
            self.low <<= 32;
            self.range <<= 32;
        }
        bit
    }
}

/// The decoding side. It reads zeros past the end.
pub struct RangeDecoder<'a> {
    code: u64,
    range: u64,
    bytes: &'a [u8],
    at: usize,
}

impl<'a> RangeDecoder<'a> {
    /// Starts on the bytes of [`RangeEncoder::finish`].
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { code: load64_padded(bytes, 0).rotate_left(32), range: u64::MAX, bytes, at: 8 }
    }

    /// Whether more has been read than any valid stream allows.
    #[inline(always)]
    pub fn is_exhausted(&self) -> bool {
        self.at > self.bytes.len() + 4
    }

    /// Checks that exactly the stream was read.
    pub fn finish(&self) -> Result<()> {
        require(self.at == self.bytes.len() + 4, "a range-coded stream has the wrong size")
    }
}

impl Coder for RangeDecoder<'_> {
    const ENCODES: bool = false;

    #[inline(always)]
    fn code(&mut self, chance: u32, _: bool) -> bool {
        let bound = (self.range >> 16) * u64::from(chance);
        let bit = self.code < bound;
        self.code = select_unpredictable(bit, self.code, self.code.wrapping_sub(bound));
        self.range = select_unpredictable(bit, bound, self.range - bound);
        if self.range >> 32 == 0 {
            self.code = self.code << 32 | load64_padded(self.bytes, self.at) & 0xffff_ffff;
            self.range <<= 32;
            self.at += 4;
        }
        bit
    }
}
