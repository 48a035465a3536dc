//! Readers of bytes, numbers and bit streams, and the checksum.

use super::Result;

pub fn check(bytes: &[u8]) -> u32 {
    twox_hash::XxHash3_64::oneshot(bytes) as u32
}

pub fn signed(v: u64) -> i64 {
    if v & 1 == 0 { (v / 2) as i64 } else { -1 - (v / 2) as i64 }
}

/// The bytes that are still to be read.
pub struct Input<'a>(pub &'a [u8]);

impl<'a> Input<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn take(&mut self, n: u64) -> Result<&'a [u8]> {
        must!(n <= self.0.len() as u64);
        let (taken, rest) = self.0.split_at(n as usize);
        self.0 = rest;
        Ok(taken)
    }

    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    /// A little-endian number of `n` bytes.
    pub fn number(&mut self, n: u64) -> Result<u64> {
        Ok(self.take(n)?.iter().rev().fold(0, |v, &b| (v << 8) | u64::from(b)))
    }

    pub fn varint(&mut self) -> Result<u64> {
        let (mut value, mut shift) = (0, 0);
        loop {
            let byte = self.byte()?;
            must!(shift < 63 || byte <= 1);
            value |= u64::from(byte & 127) << shift;
            if byte < 128 {
                return Ok(value);
            }
            shift += 7;
        }
    }

    pub fn varint_up_to(&mut self, limit: u64) -> Result<u64> {
        let value = self.varint()?;
        must!(value <= limit);
        Ok(value)
    }

    pub fn counted(&mut self) -> Result<&'a [u8]> {
        let n = self.varint()?;
        self.take(n)
    }
}

pub struct Bits<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> Bits<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Bits { bytes, at: 0 }
    }

    pub fn field(&mut self, n: usize) -> Result<usize> {
        must!(self.at + n <= 8 * self.bytes.len());
        let mut value = 0;
        for shift in 0..n {
            value |= usize::from((self.bytes[self.at / 8] >> (self.at % 8)) & 1) << shift;
            self.at += 1;
        }
        Ok(value)
    }

    /// The bytes after the padding.
    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.at.div_ceil(8)..]
    }
}
