//! Makes the relative operands of x86 code absolute, so that uses of one address look alike.
//!
//! This is a relative of xz's BCJ filter.

use std::hint::select_unpredictable;

use crate::codec::seen::Seen;
use crate::platform::cpu::equal_bytes;
use crate::util::{array, load32, load64_padded};

const CALL: u8 = 0xe8;
const JUMP: u8 = 0xe9;

/// Puts the steadiest byte of an address next to the opcode, where it lengthens a match.
fn swap_low_three(word: u32) -> u32 {
    word & 0xff00_ff00 | (word & 0x00ff_00ff).rotate_left(16)
}

/// Fills `word` with the top one of its low `BITS`.
#[inline(always)]
fn sign_extend<const BITS: u32>(word: u32) -> u32 {
    ((word << (32 - BITS)) as i32 >> (32 - BITS)) as u32
}

/// Whether an operand reaches no farther than 16 MiB, as those of real calls do.
#[inline(always)]
fn is_near(operand: u32) -> bool {
    sign_extend::<25>(operand) == operand
}

/// Bit `i` is set if `block[at + i]` is the last byte before a relative operand, with room for that.
#[inline(always)]
fn all_from(block: &[u8], at: usize) -> u64 {
    let leads = |before: u8, byte: u8| {
        let addresses = (before & 0xf9 == 0x89)
            | (before == 0xff)
            | (before & 0xfd == 0x39)
            | (before & 0xfe == 0x10)
            | (before == 0x28)
            | (before == 0x6f)
            | (before & 0xfc == 0x80)
            | (before & 0xfe == 0xc6);
        (byte == CALL)
            | addresses & (byte & 0xc7 == 5)
            | (byte == JUMP)
            | (before == 0x0f) & (byte & 0xf0 == 0x80)
    };
    if at > 0 && at + 68 <= block.len() {
        let (mut flags, [before, bytes]) = ([0; 64], [at - 1, at].map(|at| array::<64>(block, at)));
        for index in 0..64 {
            flags[index] = u8::from(leads(before[index], bytes[index])).wrapping_neg();
        }
        return flags
            .as_chunks()
            .0
            .iter()
            .rev()
            .fold(0, |mask, quarter| mask << 16 | u64::from(equal_bytes(quarter, &[255; 16])));
    }
    let places = at..block.len().saturating_sub(4).min(at + 64);
    places.rev().fold(0, |mask, at| {
        mask << 1 | u64::from(leads(if at > 0 { block[at - 1] } else { 0 }, block[at]))
    })
}

/// Converts the calls of a block at `position`, or converts them back.
#[inline(always)]
pub fn convert_calls<const FORWARD: bool>(block: &mut [u8], position: usize) {
    convert::<FORWARD, 25>(block, position, calls_from);
}

/// The same for all relative operands, which may reach 64 MiB.
#[inline(always)]
pub fn convert_all<const FORWARD: bool>(block: &mut [u8], position: usize) {
    convert::<FORWARD, 27>(block, position, all_from);
}

/// Bit `i` is set if `block[at + i]` is a call opcode with room for an operand.
#[inline(always)]
fn calls_from(block: &[u8], at: usize) -> u64 {
    if at + 68 <= block.len() {
        let quarter =
            |index: usize| u64::from(equal_bytes(array(block, at + 16 * index), &[CALL; 16]));
        return quarter(0) | quarter(1) << 16 | quarter(2) << 32 | quarter(3) << 48;
    }
    let rest = block.get(at..block.len().saturating_sub(4)).unwrap_or_default();
    rest.iter().rev().fold(0, |mask, &byte| mask << 1 | u64::from(byte == CALL))
}

/// Converts each operand that fits `BITS`, after the opcodes that `find` tells. The three bytes after an opcode
/// with a far operand are passed over too, so that no conversion can change what made it far.
#[inline(always)]
fn convert<const FORWARD: bool, const BITS: u32>(
    block: &mut [u8],
    position: usize,
    find: impl Fn(&[u8], usize) -> u64,
) {
    let convert = |word: u32, at: usize| {
        let at = (position + at) as u32;
        sign_extend::<BITS>(if FORWARD {
            swap_low_three(word.wrapping_add(at))
        } else {
            swap_low_three(word).wrapping_sub(at)
        })
    };
    // Opcodes are listed first, a stretch at a time, so that no branch depends on one of them.
    const STRETCH: usize = 4096;
    let (mut opcodes, mut free) = ([0u16; STRETCH + 4], 0);
    for start in (0..block.len()).step_by(STRETCH) {
        let mut count = 0;
        for offset in (0..STRETCH.min(block.len() - start)).step_by(64) {
            let mut mask = find(block, start + offset);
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
            // Any other opcode has two bytes, and neither may be one that was converted.
            let is_long = BITS > 25 && block[at - 1] & 0xfe != CALL;
            let (counts, near) =
                (at > free + usize::from(is_long), sign_extend::<BITS>(operand) == operand);
            let word = select_unpredictable(counts & near, convert(operand, at), operand);
            block[at..at + 4].copy_from_slice(&word.to_le_bytes());
            free = select_unpredictable(counts, at + 3 + usize::from(near), free);
        }
    }
}

/// Counts x86 calls in the blocks of a member.
#[derive(Default)]
pub struct CallStats {
    sites: Seen,
    calls: usize,
    /// Calls whose operand and surroundings occurred before: signs of a second copy of the code.
    copied: usize,
}

impl CallStats {
    /// Whether near calls are frequent, and go to the same targets more often than by the same
    /// distances.
    pub fn looks_like_code(&mut self, block: &[u8]) -> bool {
        let operands = |at: usize| {
            let mut mask = calls_from(block, at);
            let next = move || {
                let offset = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
                mask &= mask - 1;
                Some(at + offset + 1)
            };
            std::iter::from_fn(next).filter(|&at| is_near(load32(block, at)))
        };
        let sampled: usize = (0..block.len()).step_by(1024).map(|at| operands(at).count()).sum();
        if sampled <= block.len() >> 14 {
            return false;
        }
        if self.calls == 0 {
            self.sites = Seen::new(1 << 14);
        }
        let (mut targets, mut distances, mut gain) = (Seen::new(1024), Seen::new(1024), 0isize);
        for at in (0..block.len()).step_by(64).flat_map(operands) {
            let operand = load32(block, at);
            gain += isize::from(targets.again(operand.wrapping_add(at as u32).into()));
            gain -= isize::from(distances.again(operand.into()));
            if operand % 61 == 1 {
                self.calls += 1;
                self.copied += usize::from(self.sites.again(load64_padded(block, at)));
            }
        }
        gain > (block.len() >> 12) as isize
    }

    /// Whether the code is there twice. A filter would make the copies differ at every call.
    pub fn is_repeated(&self) -> bool {
        self.copied > self.calls / 6
    }
}
