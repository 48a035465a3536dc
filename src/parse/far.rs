//! Long repeats at any distance, found by sampling.
//!
//! About one position in 32 is an *anchor*, chosen by its content so that both copies of a repeat
//! have theirs in the same places. Only anchors enter the table and are looked up in it.

use super::{Sequence, extend_back};
use crate::bytes::{common_prefix, load64};
use crate::error::Result;
use crate::finder::hash_word;
use crate::platform::buffer::Buffer;

/// The bytes hashed at an anchor.
const KEY: usize = 32;

/// The repeats of at least `min_len` bytes in `text`, taken greedily.
pub fn repeats(text: &[u8], min_len: usize) -> Result<Vec<Sequence>> {
    let bits = (text.len() / 16).max(16).ilog2();
    let mut table = Buffer::<[u32; 2]>::zeroed(1 << bits)?;
    let (mut found, mut at, mut covered) = (Vec::new(), 0, 0);
    while at + KEY <= text.len() {
        if hash_word(load64(text, at), 8) >> 59 != 0 {
            at += 1;
            continue;
        }
        let fold =
            |hash: u64, word| hash_word(hash.rotate_left(29) ^ load64(text, at + 8 * word), 8);
        let hash = (0..KEY / 8).fold(1, fold);
        let entry = [at as u32, (hash >> 8) as u32 | 1];
        let [source, tag] = std::mem::replace(&mut table[(hash >> (64 - bits)) as usize], entry);
        let mut step = 1;
        if tag == entry[1] {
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
                (covered, step) = (at + ahead, ahead.max(1));
            } else if distance < KEY {
                step = ahead.max(1);
            }
        }
        at += step;
    }
    Ok(found)
}
