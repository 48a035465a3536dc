//! Anchors: places that the content picks, so that both copies of a repeat have them alike.
//!
//! This is content-defined sampling.

use crate::platform::cpu::{Cpu, equal_bytes};
use crate::util::{array, load32, load64};

/// The bytes before an anchor that its hash covers.
pub const WINDOW: usize = 48;
/// Anchors are at least so far apart, which bounds their number in any data.
const APART: usize = 12;

/// A place, which is the end of its window, and the hash of that.
#[derive(Clone, Copy, Default)]
pub struct Anchor {
    pub at: u32,
    pub hash: u64,
}

/// Bit `i` is set if the eight bytes from `i` on pick their end. Places four apart have adjacent words
/// in the text, which lets vector instructions hash them.
#[inline(always)]
fn picks(text: &[u8; 72], anchor_log: u32) -> u64 {
    let mut flags = [0u32; 16];
    for phase in 0..4 {
        for (index, flag) in flags.iter_mut().enumerate() {
            let [first, second] = [0, 4].map(|word| load32(text, 4 * index + phase + word));
            let hash = (first.wrapping_add(second.rotate_left(13)) ^ 0x5bd1_e995)
                .wrapping_mul(0x9e37_79b1);
            *flag |= u32::from(hash >> (32 - anchor_log) == 0) << (8 * phase);
        }
    }
    let flags: [[u8; 16]; 4] = bytemuck::cast(flags.map(u32::to_le));
    flags
        .iter()
        .rev()
        .fold(0, |mask, quarter| mask << 16 | u64::from(equal_bytes(quarter, &[1; 16])))
}

#[inline(always)]
fn hash_of(window: &[u8; WINDOW]) -> u64 {
    let fold = |hash: u64, at: usize| {
        let product = u128::from(load64(window, at) ^ 0xa076_1d64_78bd_642f)
            * u128::from(load64(window, at + 8) ^ hash);
        product as u64 ^ (product >> 64) as u64 ^ hash.rotate_left(23)
    };
    (0..WINDOW).step_by(16).fold(0xe703_7ed1_a0b4_28db, fold)
}

/// The anchors of `bytes`, in order: one place in two to the power of `anchor_log`.
pub fn find(bytes: &[u8], anchor_log: u32) -> Vec<Anchor> {
    let (mut anchors, mut last) = (Vec::with_capacity(bytes.len() >> anchor_log), (0, 0));
    Cpu::detect().run(
        #[inline(always)]
        || {
            for start in (WINDOW - 8..bytes.len().saturating_sub(71)).step_by(64) {
                let mut mask = picks(array(bytes, start), anchor_log);
                while mask != 0 {
                    let at = start + mask.trailing_zeros() as usize + 8;
                    mask &= mask - 1;
                    if at >= last.0 + APART {
                        let hash = hash_of(array(bytes, at - WINDOW));
                        anchors.extend((hash != last.1).then_some(Anchor { at: at as u32, hash }));
                        last = (at, hash);
                    }
                }
            }
        },
    );
    anchors
}
