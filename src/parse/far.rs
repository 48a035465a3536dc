//! Long repeats at any distance, found by sampling.
//!
//! About one position in 32 is an *anchor*, chosen by its content so that both copies of a repeat
//! have theirs in the same places. Only anchors enter the table and are looked up in it.

use super::{Sequence, extend_back};
use crate::error::Result;
use crate::finder::hash_word;
use crate::platform::buffer::Buffer;
use crate::platform::cpu::prefetch;
use crate::util::{common_prefix, load64};

/// The bytes hashed at an anchor.
const KEY: usize = 32;
/// The positions whose anchors are hashed ahead, so that their cache misses overlap.
const STRIDE: usize = 1024;

/// The anchors among this many positions from `start`, with their hashes.
fn anchors(text: &[u8], start: usize, count: usize) -> impl Iterator<Item = (usize, u64)> {
    let (mut offsets, mut len) = ([0u16; STRIDE], 0);
    for (offset, word) in (0..).zip(text[start..start + count + 7].windows(8)) {
        offsets[len % STRIDE] = offset;
        len += usize::from(hash_word(load64(word, 0), 8) >> 59 == 0);
    }
    (0..len).map(move |index| {
        let at = start + usize::from(offsets[index]);
        let fold =
            |hash: u64, word| hash_word(hash.rotate_left(29) ^ load64(text, at + 8 * word), 8);
        (at, (0..KEY / 8).fold(1, fold))
    })
}

/// The repeats of at least `min_len` bytes in `text`, taken greedily.
pub fn repeats(text: &[u8], min_len: usize) -> Result<Vec<Sequence>> {
    let bits = (text.len() / 16).max(16).ilog2();
    let mut table = Buffer::<[u32; 2]>::zeroed(1 << bits)?;
    let slot = |hash: u64| (hash >> (64 - bits)) as usize;
    let (mut found, mut batch, mut next, mut covered) = (Vec::new(), Vec::new(), 0, 0);
    while next + KEY <= text.len() {
        let end = (text.len() + 1 - KEY).min(next + STRIDE);
        batch.extend(anchors(text, next, end - next).inspect(|it| prefetch(&table, slot(it.1))));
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
