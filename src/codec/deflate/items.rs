//! Literals, lengths and distances as one list of like items, so that the loops which count and
//! write them need no branch.

use std::ops::Range;

use super::symbols::{DISTANCES_FROM, Item, MAX_DISTANCE, MAX_LEN, code_distance, code_len};
use crate::parse::Sequence;
use crate::util::array;

/// The item of each length.
static LENGTHS: [Item; MAX_LEN + 1] = {
    let (mut table, mut len) = ([0; _], 3);
    while len <= MAX_LEN {
        let coded = code_len(len as u32);
        table[len] = coded.bits << 16 | coded.symbol as u32;
        len += 1;
    }
    table
};

/// The items of some consecutive stretches.
#[derive(Default)]
pub struct Items {
    room: Vec<Item>,
    len: usize,
}

impl Items {
    /// Starts again, for stretches of at most `bytes` in all.
    pub fn start(&mut self, bytes: usize) {
        self.room.resize(self.room.len().max(bytes + 16), 0);
        self.len = 0;
    }

    /// All the items so far.
    pub fn all(&self) -> &[Item] {
        &self.room[..self.len]
    }

    /// Adds the items of `range`, of which `sequences` code all but the trailing literals, and
    /// returns them.
    #[inline(always)]
    pub fn add(&mut self, window: &[u8], range: Range<usize>, sequences: &[Sequence]) -> &[Item] {
        let widen = |bytes: &[u8], items: &mut [Item]| {
            bytes.iter().zip(items).for_each(|(&byte, item)| *item = byte.into())
        };
        let (room, mut count, mut at) = (&mut self.room[self.len..], 0, range.start);
        for sequence in sequences {
            let run = sequence.literals as usize;
            if run <= 8 && at + 8 <= window.len() {
                room[count..count + 8].copy_from_slice(&array::<8>(window, at).map(Item::from));
            } else {
                widen(&window[at..at + run], &mut room[count..]);
            }
            assert!(sequence.distance as usize <= MAX_DISTANCE && sequence.len as usize <= MAX_LEN);
            let distance = code_distance(sequence.distance);
            let distance = distance.bits << 16 | (DISTANCES_FROM + distance.symbol) as u32;
            let pair = [LENGTHS[sequence.len as usize], distance];
            room[count + run..count + run + 2].copy_from_slice(&pair);
            (at, count) = (at + sequence.span(), count + run + 2);
        }
        widen(&window[at..range.end], &mut room[count..]);
        count += range.end - at;
        self.len += count;
        &room[..count]
    }
}
