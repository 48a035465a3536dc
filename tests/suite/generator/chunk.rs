//! Coded chunks. The filtered bytes are invented, and undoing a filter makes the data of them.

use fastrand::Rng;

use super::{adaptive, bwt, fast, one_in, pick, steps};
use crate::reference::adaptive::Model;
use crate::reference::chunk::{ADAPTIVE, BLOCK, BWT, FAST};
use crate::reference::filter;
use crate::reference::input::check;

pub struct Chunk {
    pub codec: u8,
    pub payload: Vec<u8>,
    pub data: Vec<u8>,
}

/// Invents a chunk of `len` bytes, and appends its filtered bytes to `member`.
pub fn invent(rng: &mut Rng, member: &mut Vec<u8>, len: usize) -> Chunk {
    let place = member.len();
    let mut codec = pick(rng, &[FAST, FAST, ADAPTIVE, BWT]);
    let mut coded = Vec::new();
    if codec == BWT {
        match bwt::invent(rng, len) {
            (bytes, whole) if whole.len() <= len => {
                member.extend(bytes);
                coded = whole;
            }
            _ => codec = FAST,
        }
    }
    let mut model = Model::default();
    let (mut table, mut data) = (Vec::new(), Vec::new());
    for start in (place..place + len).step_by(BLOCK) {
        let end = (start + BLOCK).min(place + len);
        let before = coded.len();
        if codec != BWT {
            coded.extend(block(rng, codec, &mut model, member, end));
        }
        let delta = rng.u8(32..64);
        let filter = pick(rng, &[0, 1, delta]);
        let block = filter::undo(filter, &member[start..end], start).unwrap();
        table.extend(table_row(&block, coded.len() - before, filter));
        data.extend(block);
    }
    Chunk { codec, payload: [table, coded].concat(), data }
}

/// Extends `member` to `end` bytes, and returns the coded data of that block.
fn block(rng: &mut Rng, codec: u8, model: &mut Model, member: &mut Vec<u8>, end: usize) -> Vec<u8> {
    let start = member.len();
    for _ in 0..3 {
        member.truncate(start);
        let steps = steps::invent(rng, member, end);
        if one_in(rng, 12) {
            break;
        }
        let mut trained = model.clone();
        let coded = match codec {
            FAST => fast::block(rng, member, start, &steps),
            _ => adaptive::block(rng, &mut trained, member, start, &steps),
        };
        if coded.len() < end - start {
            *model = trained;
            return coded;
        }
    }
    member[start..].to_vec()
}

/// Codes given bytes, at most a block of them, as a member by itself in the fast codec.
pub fn encode(rng: &mut Rng, data: &[u8]) -> Vec<u8> {
    assert!(data.len() <= BLOCK);
    let filter = if one_in(rng, 4) { rng.u8(32..64) } else { 0 };
    let mut filtered = data.to_vec();
    if filter != 0 {
        for (byte, &earlier) in filtered.iter_mut().skip(usize::from(filter - 31)).zip(data) {
            *byte = byte.wrapping_sub(earlier);
        }
    }
    let mut coded = fast::block(rng, &filtered, 0, &steps::find(&filtered));
    if coded.len() >= data.len() {
        coded = filtered;
    }
    [table_row(data, coded.len(), filter), coded].concat()
}

fn table_row(block: &[u8], size: usize, filter: u8) -> Vec<u8> {
    [&check(block).to_le_bytes(), &size.to_le_bytes()[..3], &[filter]].concat()
}
