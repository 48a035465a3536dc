//! The CRC-32 of a window that slides over a file, at a constant cost for each byte.
//!
//! But for the inversions at its start and its end, a CRC is linear. So what the byte that leaves the
//! window has contributed depends only on that byte and the window's width, and a table takes it out.

use std::ops::Range;

use crate::error::Result;
use crate::io::{At, ReadAt, read_fully};

const POLYNOMIAL: u32 = 0xedb8_8320;

/// The register after `count` more zero bytes.
fn after_zeros(register: u32, count: u64) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(register);
    hasher.combine(&crc32fast::Hasher::new_with_initial_len(0, count));
    hasher.finalize()
}

/// The CRC-32 of `count` zero bytes.
pub fn crc_of_zeros(count: u64) -> u32 {
    !after_zeros(u32::MAX, count)
}

/// The table of a linear function of a byte, from its values for single bits.
fn linear_table(of_bit: impl Fn(u32) -> u32) -> [u32; 256] {
    let mut table = [0; 256];
    for bit in (0..8).map(|shift| 1 << shift) {
        let value = of_bit(bit as u32);
        for low in 0..bit {
            table[bit + low] = value ^ table[low];
        }
    }
    table
}

/// The tables for windows of one width.
pub struct RollingCrc {
    width: u64,
    entering: [u32; 256],
    leaving: [u32; 256],
    of_zeros: u32,
}

impl RollingCrc {
    pub fn new(width: u64) -> Self {
        let shift = |register: u32, _| (register >> 1) ^ ((register & 1) * POLYNOMIAL);
        let entering = linear_table(|bit| (0..8).fold(bit, shift));
        let leaving = linear_table(|bit| after_zeros(entering[bit as usize], width));
        Self { width, entering, leaving, of_zeros: crc_of_zeros(width) }
    }

    /// Calls `visit` with the offset and the CRC of each window within `range`, until it says `false`.
    pub fn slide(
        &self,
        source: &impl ReadAt,
        range: Range<u64>,
        mut visit: impl FnMut(u64, u32) -> Result<bool>,
    ) -> Result<()> {
        let step = self.width.min(64 << 10);
        let mut new_bytes = vec![0; step as usize];
        let mut old_bytes = vec![0; step as usize];
        let mut register = 0u32;
        // The window starts out as zeros before the range, and is looked at once it is full.
        let full_at = range.start + self.width;
        let mut end = range.start;
        while end < range.end {
            let limit = if end < full_at { full_at.min(range.end) } else { range.end };
            let wanted = step.min(limit - end) as usize;
            let count = read_fully(&mut At(source, end), &mut new_bytes[..wanted])?;
            if count == 0 {
                break;
            }
            if end >= full_at {
                read_fully(&mut At(source, end - self.width), &mut old_bytes[..count])?;
            }
            for (&new, &old) in new_bytes[..count].iter().zip(&old_bytes) {
                register = (register >> 8)
                    ^ self.entering[usize::from(register as u8 ^ new)]
                    ^ self.leaving[usize::from(old)];
                end += 1;
                if end >= full_at && !visit(end - self.width, register ^ self.of_zeros)? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}
