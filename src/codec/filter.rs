//! Reversible changes that make a block more repetitive.

use crate::bytes::{array, load32};
use crate::platform::cpu::equal_bytes;

/// A filter. It applies to one block, and matches refer to filtered bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Filter {
    /// The bytes as they are.
    #[default]
    None,
    /// Targets of x86 calls made absolute, so that calls of one function look alike.
    X86,
    /// Each byte minus the one this many before it, from 1 to 32: for tables, sound and images.
    Delta(u8),
}

impl Filter {
    pub(crate) const MAX_STRIDE: u8 = 32;

    pub(crate) fn to_byte(self) -> u8 {
        match self {
            Self::None => 0,
            Self::X86 => 1,
            Self::Delta(stride) => 31 + stride,
        }
    }

    pub(crate) fn from_byte(byte: u8) -> Option<Self> {
        match byte {
            0 => Some(Self::None),
            1 => Some(Self::X86),
            32..64 => Some(Self::Delta(byte - 31)),
            _ => None,
        }
    }

    /// Filters a block that starts at `position` of its member.
    pub(crate) fn apply(self, block: &mut [u8], position: usize) {
        match self {
            Self::None => {}
            Self::X86 => convert_calls(block, |operand, at| {
                let target = operand.wrapping_add((position + at) as u32);
                sign_extend(swap_low_three(target))
            }),
            Self::Delta(stride) => {
                for at in (usize::from(stride)..block.len()).rev() {
                    block[at] = block[at].wrapping_sub(block[at - usize::from(stride)]);
                }
            }
        }
    }

    /// Undoes [`Self::apply`].
    #[inline(always)]
    pub(crate) fn undo(self, block: &mut [u8], position: usize) {
        match self {
            Self::None => {}
            Self::X86 => convert_calls(block, |stored, at| {
                sign_extend(swap_low_three(stored).wrapping_sub((position + at) as u32))
            }),
            Self::Delta(stride) => {
                for at in usize::from(stride)..block.len() {
                    block[at] = block[at].wrapping_add(block[at - usize::from(stride)]);
                }
            }
        }
    }
}

impl std::fmt::Display for Filter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::None => f.write_str("none"),
            Self::X86 => f.write_str("x86"),
            Self::Delta(stride) => write!(f, "delta{stride}"),
        }
    }
}

/// Puts the steadiest byte of an address next to the opcode, where it lengthens a match.
fn swap_low_three(word: u32) -> u32 {
    word & 0xff00_ff00 | (word & 0x00ff_00ff).rotate_left(16)
}

fn sign_extend(word: u32) -> u32 {
    ((word << 7) as i32 >> 7) as u32
}

/// Whether an operand reaches no farther than 16 MiB, as those of real calls do.
#[inline(always)]
pub fn is_near(operand: u32) -> bool {
    sign_extend(operand) == operand
}

/// Bit `i` is set if `block[at + i]` is a call opcode with room for an operand.
#[inline(always)]
pub fn calls_from(block: &[u8], at: usize) -> u64 {
    const CALL: u8 = 0xe8;
    if at + 68 <= block.len() {
        let quarter =
            |index: usize| u64::from(equal_bytes(array(block, at + 16 * index), &[CALL; 16]));
        return quarter(0) | quarter(1) << 16 | quarter(2) << 32 | quarter(3) << 48;
    }
    let rest = block.get(at..block.len().saturating_sub(4)).unwrap_or_default();
    rest.iter().rev().fold(0, |mask, &byte| mask << 1 | u64::from(byte == CALL))
}

/// Replaces each near operand by `convert(operand, its position)`. The three bytes after an opcode
/// with a far operand are passed over too, so that no conversion can change what made it far.
#[inline(always)]
fn convert_calls(block: &mut [u8], convert: impl Fn(u32, usize) -> u32) {
    // Opcodes are listed first, a stretch at a time, so that no branch depends on one of them.
    const STRETCH: usize = 4096;
    let (mut opcodes, mut free) = ([0u16; STRETCH + 4], 0);
    for start in (0..block.len()).step_by(STRETCH) {
        let mut count = 0;
        for offset in (0..STRETCH.min(block.len() - start)).step_by(64) {
            let mut mask = calls_from(block, start + offset);
            let mut slot = count;
            count += mask.count_ones() as usize;
            loop {
                for opcode in &mut opcodes[slot..slot + 4] {
                    *opcode = (offset as u32 + mask.trailing_zeros()) as u16;
                    mask &= mask.wrapping_sub(1);
                }
                slot += 4;
                if mask == 0 {
                    break;
                }
            }
        }
        for at in opcodes[..count].iter().map(|&offset| start + usize::from(offset) + 1) {
            let operand = load32(block, at);
            let (counts, near) = (at > free, is_near(operand));
            let word =
                std::hint::select_unpredictable(counts & near, convert(operand, at), operand);
            block[at..at + 4].copy_from_slice(&word.to_le_bytes());
            free = std::hint::select_unpredictable(counts, at + 3 + usize::from(near), free);
        }
    }
}
