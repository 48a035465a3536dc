//! Blocks of the adaptive codec, in any shape.

use fastrand::Rng;

use super::one_in;
use super::output::{BitWriter, counted};
use super::range::Script;
use super::steps::{Match, take_kind};
use crate::reference::adaptive::{MIXED, Model};
use crate::reference::input::Bits;
use crate::reference::matches::Recent;

const LONGEST: usize = 273;

/// Codes the bytes of `member` from `start` on.
pub fn block(
    rng: &mut Rng,
    model: &mut Model,
    member: &[u8],
    start: usize,
    matches: &[Match],
    format: u8,
) -> Vec<u8> {
    let (mut script, mut raw) = (Script::new(), BitWriter::default());
    let mut recent = Recent::START;
    let always_fresh = one_in(rng, 8);
    let mut at = start;
    for m in matches {
        literals(&mut script, &member[at..m.at]);
        at = m.at;
        while m.at + m.len - at >= 2 {
            let len = (m.at + m.len - at).min(LONGEST);
            let kind = take_kind(rng, &mut recent, m.d, always_fresh);
            let (word, n) = [(0b100, 3), (0b1010, 4), (0b1011, 4), (0b11, 2)][kind];
            script.push(word, n);
            match len {
                ..10 => script.push(len - 2, 4),
                10..18 => script.push((0b10 << 3) + len - 10, 5),
                _ => script.push((0b11 << 8) + len - 18, 10),
            }
            if kind == 3 {
                distance(&mut script, &mut raw, m.d - 1);
            }
            at += len;
        }
    }
    literals(&mut script, &member[at..]);

    let p = rng.u8(..=2);
    let shape =
        if format == 3 && !one_in(rng, 4) { rng.u8(MIXED..) } else { 16 * p + rng.u8(..=8 - p) };
    let mut replay = member[..start].to_vec();
    model.block(shape, &mut script, &mut Bits::new(&raw.bytes), &mut replay, member.len()).unwrap();
    assert!(replay == member);
    let mut out = vec![shape];
    counted(rng, &mut out, &script.finish());
    out.extend(raw.bytes);
    out
}

fn literals(script: &mut Script, bytes: &[u8]) {
    for &byte in bytes {
        // The ninth bit is the zero that says "no match".
        script.push(byte.into(), 9);
    }
}

/// Writes the distance `v + 1`.
fn distance(script: &mut Script, raw: &mut BitWriter, v: usize) {
    let n = v.max(2).ilog2() as usize - 1;
    script.push(2 * n + (v >> n), 6);
    for shift in 0..n.min(4) {
        script.push(v >> shift, 1);
    }
    raw.field(v >> 4, n.saturating_sub(4));
}
