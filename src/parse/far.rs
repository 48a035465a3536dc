//! Long repeats at any distance, found by sampling.
//!
//! About one position in 32 is an *anchor*, chosen by its content so that both copies of a repeat
//! have theirs in the same places. Only anchors enter the table and are looked up in it.

use super::{Sequence, extend_back};
use crate::error::Result;
use crate::finder::hash_word;
use crate::platform::buffer::Buffer;
use crate::platform::cpu::{Cpu, prefetch};
use crate::util::{array, common_prefix, equal_arrays, load64};

/// The bytes hashed at an anchor.
const KEY: usize = 32;
/// The positions whose anchors are hashed ahead, so that their cache misses overlap.
const STRIDE: usize = 1024;

/// Lists the anchors among this many positions from `start`, with their hashes.
#[inline(always)]
fn anchors(text: &[u8], start: usize, count: usize, out: &mut Vec<(usize, u64)>) {
    let (bytes, mut flags) = (&text[start..start + count + 7], [0; STRIDE]);
    for (offset, flag) in flags[..count].iter_mut().enumerate() {
        // Two 32-bit words, where one of 64 bits would not suit vectors.
        let word = |at: usize| u32::from_le_bytes(bytes[at..at + 4].try_into().unwrap_or_default());
        let mixed = word(offset).wrapping_mul(0x9e37_79b1) ^ word(offset + 4);
        *flag = (mixed.wrapping_mul(0x85eb_ca6b) >> 27 == 0).into();
    }
    for first in (0..count).step_by(32) {
        let mut mask = equal_arrays(array(&flags, first), &[1; 32]);
        while mask != 0 {
            let at = start + first + mask.trailing_zeros() as usize;
            let fold =
                |hash: u64, word| hash_word(hash.rotate_left(29) ^ load64(text, at + 8 * word), 8);
            out.push((at, (0..KEY / 8).fold(1, fold)));
            mask &= mask - 1;
        }
    }
}

/// The repeats of at least `min_len` bytes in `text`, taken greedily.
pub fn repeats(text: &[u8], min_len: usize) -> Result<Vec<Sequence>> {
    let bits = (text.len() / 16).max(16).ilog2();
    let mut table = Buffer::<[u32; 2]>::zeroed(1 << bits)?;
    let slot = |hash: u64| (hash >> (64 - bits)) as usize;
    let (mut found, mut batch, mut next, mut covered) = (Vec::new(), Vec::new(), 0, 0);
    while next + KEY <= text.len() {
        let end = (text.len() + 1 - KEY).min(next + STRIDE);
        Cpu::detect().run(
            #[inline(always)]
            || anchors(text, next, end - next, &mut batch),
        );
        batch.iter().for_each(|&(_, hash)| prefetch(&table, slot(hash)));
        for (at, hash) in batch.drain(..) {
            if at < next {
                continue;
            }
            let entry = [at as u32, (hash >> 8) as u32 | 1];
            let [source, tag] = std::mem::replace(&mut table[slot(hash)], entry);
            if tag != entry[1] {
                continue;
            }
            let distance = at - source as usize;
            let back = extend_back(text, at, distance, (at - covered).min(16 * min_len));
            let ahead = common_prefix(text, source as usize, at, text.len() - at);
            if back + ahead >= min_len {
                let literals = (at - back - covered) as u32;
                found.push(Sequence {
                    literals,
                    len: (back + ahead) as u32,
                    distance: distance as u32,
                });
                (covered, next) = (at + ahead, at + ahead);
            } else if distance < KEY {
                next = at + ahead;
            }
        }
        next = next.max(end);
    }
    Ok(found)
}
