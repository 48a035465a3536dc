//! The range decoder.

use super::Result;
use super::input::Input;

/// A source of binary decisions.
pub trait Decisions {
    /// The next decision, given the chance of a 1 out of 65,536.
    fn decode(&mut self, p: i32) -> Result<usize>;
}

pub struct RangeDecoder<'a> {
    words: Input<'a>,
    read_imaginary: bool,
    code: u64,
    range: u64,
}

impl<'a> RangeDecoder<'a> {
    pub fn new(bytes: &'a [u8]) -> Result<Self> {
        let mut this =
            Self { words: Input(bytes), read_imaginary: false, code: 0, range: u64::MAX };
        this.code = (this.word()? << 32) + this.word()?;
        Ok(this)
    }

    fn word(&mut self) -> Result<u64> {
        if !self.words.is_empty() {
            return self.words.number(4);
        }
        must!(!self.read_imaginary);
        self.read_imaginary = true;
        Ok(0)
    }

    pub fn is_used_up(&self) -> bool {
        self.read_imaginary
    }
}

impl Decisions for RangeDecoder<'_> {
    fn decode(&mut self, p: i32) -> Result<usize> {
        let bound = (self.range >> 16) * p as u64;
        let bit = self.code < bound;
        if bit {
            self.range = bound;
        } else {
            self.range -= bound;
            self.code -= bound;
        }
        if self.range < 1 << 32 {
            self.range <<= 32;
            self.code = (self.code << 32) + self.word()?;
        }
        Ok(usize::from(bit))
    }
}
