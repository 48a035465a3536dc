//! Bit streams. The first bit is the lowest of the first byte, and numbers go low bits first.

use crate::util::{array_mut, load64_padded};

/// Writes bits into a slice that has eight bytes to spare.
pub struct BitWriter<'a> {
    out: &'a mut [u8],
    at: usize,
    pending: u64,
    count: u32,
}

impl BitWriter<'_> {
    /// Appends to `out` the bits that `write` puts, at most `max_bits`, padded with zeros to a
    /// whole byte.
    #[inline(always)]
    pub fn append(out: &mut Vec<u8>, max_bits: usize, write: impl FnOnce(&mut BitWriter)) {
        let start = out.len();
        out.resize(start + max_bits / 8 + 16, 0);
        let mut writer = BitWriter { out: &mut out[start..], at: 0, pending: 0, count: 0 };
        write(&mut writer);
        writer.align();
        let end = start + writer.at;
        out.truncate(end);
    }

    /// Adds `count` bits. At most 56 may be added between two calls of [`Self::flush`].
    #[inline(always)]
    pub fn add(&mut self, value: u64, count: u32) {
        self.pending |= value << self.count;
        self.count += count;
    }

    /// Moves whole bytes out.
    #[inline(always)]
    pub fn flush(&mut self) {
        *array_mut(self.out, self.at) = self.pending.to_le_bytes();
        self.at += self.count as usize / 8;
        self.pending >>= self.count & 56;
        self.count &= 7;
    }

    /// Writes up to 56 bits.
    #[inline(always)]
    pub fn put(&mut self, value: u64, count: u32) {
        self.add(value, count);
        self.flush();
    }

    /// Lets `write` go on with a copy of this writer, which the compiler can keep in registers.
    #[inline(always)]
    pub fn in_registers(&mut self, write: impl FnOnce(&mut BitWriter)) {
        let mut copy = BitWriter { out: &mut *self.out, ..*self };
        write(&mut copy);
        (self.at, self.pending, self.count) = (copy.at, copy.pending, copy.count);
    }

    /// Writes bytes, at a byte boundary.
    pub fn put_bytes(&mut self, bytes: &[u8]) {
        self.out[self.at..self.at + bytes.len()].copy_from_slice(bytes);
        self.at += bytes.len();
    }

    /// Pads with zeros to a whole byte, and returns the number of bytes written.
    #[inline(always)]
    pub fn align(&mut self) -> usize {
        self.flush();
        self.put(0, self.count.wrapping_neg() % 8);
        self.at
    }
}

/// Reads bits, and zeros past the end: the caller checks [`Self::bytes_used`] afterwards.
#[derive(Clone, Copy)]
pub struct BitReader<'a> {
    /// The stream, and whatever follows it.
    pub bytes: &'a [u8],
    /// The number of bits consumed.
    pub at: usize,
}

impl<'a> BitReader<'a> {
    /// Starts at the first bit.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0 }
    }

    /// The next 57 bits or more, without consuming them.
    #[inline(always)]
    pub fn peek(&self) -> u64 {
        load64_padded(self.bytes, self.at / 8) >> (self.at % 8)
    }

    /// Consumes up to 32 bits.
    #[inline(always)]
    pub fn take(&mut self, count: u32) -> u32 {
        let value = self.peek() & ((1 << count) - 1);
        self.at += count as usize;
        value as u32
    }

    /// How many bytes the consumed bits reach into.
    pub fn bytes_used(&self) -> usize {
        self.at.div_ceil(8)
    }
}
