//! Writers of varints and bit streams.

use fastrand::Rng;

use super::one_in;

/// Writes a varint, now and then with more bytes than it needs.
pub fn varint(rng: &mut Rng, out: &mut Vec<u8>, mut value: u64) {
    let needed = value.max(1).ilog2() / 7 + 1;
    let len = if one_in(rng, 12) { rng.u32(needed..=10) } else { needed };
    for _ in 1..len {
        out.push(value as u8 | 128);
        value >>= 7;
    }
    out.push(value as u8);
}

pub fn counted(rng: &mut Rng, out: &mut Vec<u8>, bytes: &[u8]) {
    varint(rng, out, bytes.len() as u64);
    out.extend(bytes);
}

/// The varint that stands for a signed number.
pub fn unsigned(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

#[derive(Clone, Default)]
pub struct BitWriter {
    pub bytes: Vec<u8>,
    used: usize,
}

impl BitWriter {
    /// Writes the low `n` bits of `value`.
    pub fn field(&mut self, value: usize, n: usize) {
        for shift in 0..n {
            self.bytes.resize(self.used / 8 + 1, 0);
            self.bytes[self.used / 8] |= (((value >> shift) & 1) as u8) << (self.used % 8);
            self.used += 1;
        }
    }

    pub fn golomb(&mut self, value: usize, k: usize) {
        let value = value + (1 << k);
        let width = value.ilog2() as usize;
        self.field(0, width - k);
        self.field(1, 1);
        self.field(value, width);
    }
}
