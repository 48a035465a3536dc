//! xz's filters that make the targets of branches absolute.

use crate::codec::BLOCK_SIZE;
use crate::codec::filter::{arm64, x86};
use crate::util::{array_mut, load32};

/// A filter, as its id.
#[derive(Clone, Copy)]
pub enum Bcj {
    X86 = 4,
    Arm64 = 10,
}

impl Bcj {
    /// The filter for the code that there is most of in `bytes`, if that is a good part of them.
    pub fn choose(bytes: &[u8]) -> Option<Self> {
        let mut calls = x86::CallStats::default();
        let (mut x86, mut arm64) = (0, 0);
        for (number, block) in bytes.chunks(BLOCK_SIZE).enumerate() {
            match arm64::inspect(block, number * BLOCK_SIZE) {
                // xz's filter sees only instructions that are aligned in the block.
                Some(sighting) if sighting.first == 0 => arm64 += block.len(),
                Some(_) => {}
                None if calls.looks_like_code(block) => x86 += block.len(),
                None => {}
            }
        }
        (x86.max(arm64) > bytes.len() / 16).then_some(if arm64 > x86 {
            Self::Arm64
        } else {
            Self::X86
        })
    }

    /// Filters all the bytes of a block.
    pub fn apply(self, bytes: &mut [u8]) {
        match self {
            Self::X86 => convert_x86(bytes),
            Self::Arm64 => convert_arm64(bytes),
        }
    }
}

fn convert_arm64(bytes: &mut [u8]) {
    for (number, bytes) in (0u32..).zip(bytes.as_chunks_mut().0) {
        let mut word = u32::from_le_bytes(*bytes);
        if word >> 26 == 0x25 {
            word = 0x9400_0000 | word.wrapping_add(number) & 0x03ff_ffff;
        } else if word & 0x9f00_0000 == 0x9000_0000 {
            // ADRP, if its page lies within 512 MiB.
            let page = word >> 29 & 3 | word >> 3 & 0x1f_fffc;
            if (page + 0x2_0000) & 0x1c_0000 == 0 {
                let page = page.wrapping_add(number >> 10);
                let sign = (page & 0x2_0000).wrapping_neg() & 0xe0_0000;
                word = word & 0x9000_001f | (page & 3) << 29 | (page & 0x3_fffc) << 3 | sign;
            }
        }
        *bytes = word.to_le_bytes();
    }
}

fn convert_x86(bytes: &mut [u8]) {
    let is_sign = |byte: u32| matches!(byte as u8, 0 | 255);
    // The opcodes among the last three bytes that were left alone, as bits 1 to 3, and whether their
    // operands ended in a sign byte, as bits 5 to 7.
    let (mut left_alone, mut last, mut at) = (0u32, 0, 0);
    while at + 5 <= bytes.len() {
        if bytes[at] & 0xfe != 0xe8 {
            at += 1;
            continue;
        }
        for _ in 0..(at - last).min(5) {
            left_alone = (left_alone & 0x77) << 1;
        }
        last = at;
        let mut operand = load32(bytes, at + 1);
        if !is_sign(operand >> 24) || !matches!(left_alone >> 1, 0 | 1 | 2 | 4) {
            left_alone |= 1 | u32::from(is_sign(operand >> 24)) << 4;
            at += 1;
            continue;
        }
        let target = loop {
            let target = operand.wrapping_add(at as u32 + 5);
            // The change must not make an opcode that was left alone look like a call.
            let shift = 24 - 8 * left_alone.checked_ilog2().unwrap_or(0);
            if left_alone == 0 || !is_sign(target >> shift) {
                break target;
            }
            operand = target ^ ((1 << (shift + 8)) - 1);
        };
        *array_mut(bytes, at + 1) = ((target << 7) as i32 >> 7).to_le_bytes();
        (at, left_alone) = (at + 5, 0);
    }
}
