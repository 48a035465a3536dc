//! LZMA's binary range coder.

use std::hint::select_unpredictable;

/// The chance of a zero bit, out of 2,048.
pub type Probability = u16;
pub const EVEN: Probability = 1024;

/// The encoder of one LZMA2 packet.
pub struct RangeEncoder {
    low: u64,
    range: u32,
    /// Starts with the zero byte that a carry never reaches.
    out: Vec<u8>,
}

impl Default for RangeEncoder {
    fn default() -> Self {
        Self { low: 0, range: u32::MAX, out: vec![0] }
    }
}

impl RangeEncoder {
    /// The size if it ended now.
    #[inline(always)]
    pub fn size(&self) -> usize {
        self.out.len() + 4
    }

    #[inline(always)]
    fn shift(&mut self) {
        if self.low >> 32 != 0 {
            for byte in self.out.iter_mut().rev() {
                *byte = byte.wrapping_add(1);
                if *byte != 0 {
                    break;
                }
            }
        }
        self.out.push((self.low >> 24) as u8);
        self.low = (self.low & 0xff_ffff) << 8;
    }

    #[inline(always)]
    fn normalize(&mut self) {
        if self.range < 1 << 24 {
            self.shift();
            self.range <<= 8;
        }
    }

    #[inline(always)]
    pub fn bit(&mut self, probability: &mut Probability, bit: bool) {
        let chance = u32::from(*probability);
        let bound = (self.range >> 11) * chance;
        self.low += u64::from(select_unpredictable(bit, bound, 0));
        self.range = select_unpredictable(bit, self.range - bound, bound);
        *probability =
            select_unpredictable(bit, chance - (chance >> 5), chance + ((2048 - chance) >> 5))
                as u16;
        self.normalize();
    }

    /// Codes the low `count` bits of `value` at even odds, the highest first.
    #[inline(always)]
    pub fn direct(&mut self, value: u32, count: u32) {
        for shift in (0..count).rev() {
            self.range >>= 1;
            self.low += u64::from(self.range * (value >> shift & 1));
            self.normalize();
        }
    }

    /// Codes `value` by a tree with a leaf for each, the highest bit first.
    #[inline(always)]
    pub fn tree<const N: usize>(&mut self, tree: &mut [Probability; N], value: usize) {
        let path = N | value;
        for shift in (0..N.ilog2()).rev() {
            self.bit(&mut tree[(path >> (shift + 1)) % N], path >> shift & 1 == 1);
        }
    }

    /// The same for the low `count` bits, the lowest first.
    #[inline(always)]
    pub fn reverse_tree(&mut self, tree: &mut [Probability], value: u32, count: u32) {
        let mut node = 1;
        for shift in 0..count {
            let bit = value >> shift & 1;
            self.bit(&mut tree[node], bit == 1);
            node = 2 * node + bit as usize;
        }
    }

    pub fn finish(mut self) -> Vec<u8> {
        (0..4).for_each(|_| self.shift());
        self.out
    }
}
