//! Coded chunks. The filtered bytes are invented, and undoing a filter makes the data of them.

use fastrand::Rng;

use super::{adaptive, bwt, fast, one_in, pick, spread, steps};
use crate::reference::adaptive::Model;
use crate::reference::chunk::{ADAPTIVE, BLOCK, BWT, FAST};
use crate::reference::filter::{self, OPCODES};
use crate::reference::input::check;

pub struct Chunk {
    pub codec: u8,
    pub payload: Vec<u8>,
    pub data: Vec<u8>,
}

/// Invents a chunk of `len` bytes, and appends its filtered bytes to `member`.
pub fn invent(rng: &mut Rng, member: &mut Vec<u8>, len: usize, format: u8) -> Chunk {
    let place = member.len();
    let mut codec = pick(rng, &[FAST, FAST, ADAPTIVE, BWT]);
    let mut coded = Vec::new();
    let mut segments = 1;
    if codec == BWT {
        if format >= 2 {
            segments += spread(rng, 63);
        }
        match bwt::invent(rng, len, segments) {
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
        let further = (format >= 2 && !one_in(rng, 3)).then(|| further_filter(rng, format));
        let mut size = if start == place { segments - 1 } else { 0 };
        if codec != BWT {
            let makings = further.map_or(Vec::new(), |filter| makings(rng, filter));
            coded.extend(block(rng, (codec, format), &mut model, member, end, &makings));
            size = coded.len() - before;
        }
        let delta = rng.u8(32..64);
        let filter = further.unwrap_or(pick(rng, &[0, 1, delta]));
        let block = filter::undo(filter, &member[start..end], start).unwrap();
        table.extend(table_row(&block, size, filter));
        data.extend(block);
    }
    Chunk { codec, payload: [table, coded].concat(), data }
}

/// A filter that `format`, 2 or 3, adds.
fn further_filter(rng: &mut Rng, format: u8) -> u8 {
    if format == 3 {
        let samples = [rng.u8(12..=31), rng.u8(64..=120), rng.u8(64..=120)];
        return pick(rng, &[&[10, 11], &samples[..]].concat());
    }
    let (planes, arm64) = (rng.u8(4..=9), rng.u8(128..));
    pick(rng, &[2, planes, arm64])
}

/// Bytes that make up the instructions that a filter looks for, and their near misses.
fn makings(rng: &mut Rng, filter: u8) -> Vec<u8> {
    match filter {
        2 => vec![0xE8, 0xE9, 0x0F, 0x85, 0x3D, 5, 0, 3, 4, 251, 252, 255, pick(rng, &OPCODES)],
        128.. => vec![0x94, 0x97, 0x90, 0xB0, 0xF0, 0, 0x0F, 0x10, 0xEF, 255],
        10 | 11 => vec![0, 0, 0, 0, 1, 2, 8],
        _ => Vec::new(),
    }
}

/// Extends `member` to `end` bytes, and returns the coded data of that block.
fn block(
    rng: &mut Rng,
    (codec, format): (u8, u8),
    model: &mut Model,
    member: &mut Vec<u8>,
    end: usize,
    makings: &[u8],
) -> Vec<u8> {
    let start = member.len();
    for _ in 0..3 {
        member.truncate(start);
        let steps = steps::invent(rng, member, end, makings);
        if one_in(rng, 12) {
            break;
        }
        let mut trained = model.clone();
        let coded = match codec {
            FAST => fast::block(rng, member, start, &steps),
            _ => adaptive::block(rng, &mut trained, member, start, &steps, format),
        };
        if coded.len() < end - start {
            *model = trained;
            return coded;
        }
    }
    member[start..].to_vec()
}

/// Codes given bytes, at most a block of them, as a member by itself in the fast codec.
pub fn encode(rng: &mut Rng, data: &[u8], format: u8) -> Vec<u8> {
    assert!(data.len() <= BLOCK);
    let mut filter = if one_in(rng, 4) { rng.u8(32..64) } else { 0 };
    let mut filtered = data.to_vec();
    if filter != 0 {
        for (byte, &earlier) in filtered.iter_mut().skip(usize::from(filter - 31)).zip(data) {
            *byte = byte.wrapping_sub(earlier);
        }
    } else if format == 2 && one_in(rng, 4) {
        let w;
        (filter, w) = pick(rng, &[(4, 2), (6, 4), (8, 8)]);
        let m = data.len() / w;
        for (i, &byte) in data[..m * w].iter().enumerate() {
            filtered[i % w * m + i / w] = byte;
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
