//! Blocks of the fast codec, cut into sections of any style.

use std::ops::Range;

use fastrand::Rng;

use super::entropy::byte_stream;
use super::output::{BitWriter, counted, varint};
use super::steps::{Match, take_kind};
use super::{one_in, pick};
use crate::reference::matches::Recent;

/// Codes the bytes of `member` from `start` on.
pub fn block(rng: &mut Rng, member: &[u8], start: usize, mut matches: &[Match]) -> Vec<u8> {
    let most = if one_in(rng, 12) { 64 } else { pick(rng, &[1, 1, 1, 2, 3, 6]) };
    let count = most.min(1 + (member.len() - start) / 100);
    let mut ends = vec![member.len()];
    for _ in 1..count {
        let end = if one_in(rng, 8) { start } else { rng.usize(start..member.len()) };
        let end = if one_in(rng, 8) { pick(rng, &ends) } else { end };
        // A cut lies after the member's first byte, before the block's end and outside matches.
        let end = end.clamp(1, member.len() - 1);
        let cut = matches.iter().find(|m| m.at < end && end < m.at + m.len);
        ends.push(cut.map_or(end, |m| m.at));
    }
    ends.sort_unstable();
    let mut block = Block { member, recent: Recent::START, frugal: false, out: Vec::new() };
    block.frugal = (member.len() - start) / count < 1000 && !one_in(rng, 4);
    let mut at = start;
    for end in ends {
        let (own, rest) = matches.split_at(matches.partition_point(|m| m.at < end));
        block.section(rng, at..end, own);
        (at, matches) = (end, rest);
    }
    block.out
}

struct Block<'a> {
    member: &'a [u8],
    recent: Recent,
    frugal: bool,
    out: Vec<u8>,
}

impl Block<'_> {
    fn section(&mut self, rng: &mut Rng, span: Range<usize>, matches: &[Match]) {
        let (delta, aligned, split) = (span.start > 0 && rng.bool(), rng.bool(), rng.usize(..16));
        let always_fresh = one_in(rng, 8);
        let mut streams: [Vec<u8>; 6] = Default::default();
        let [literals, tokens, runs, lengths, short, long] = &mut streams;
        let (mut extras, mut raw) = (Vec::new(), BitWriter::default());
        let mut at = span.start;
        for m in matches {
            literals.extend((at..m.at).map(|i| self.literal(i, delta)));
            let (run, low) = (m.at - at, (m.len - 2).min(15));
            if run >= 3 {
                escape(rng, runs, &mut extras, run - 3);
            }
            if m.len >= 17 {
                escape(rng, lengths, &mut extras, m.len - 17);
            }
            let kind = take_kind(rng, &mut self.recent, m.d, always_fresh);
            tokens.push(((kind << 6) + (run.min(3) << 4) + low) as u8);
            if kind == 3 {
                let v = m.d + 7;
                let e = v.ilog2() as usize - 3;
                let (f, x) = if aligned { (v & 7, v >> 3) } else { ((v >> e) & 7, v) };
                if low < split { &mut *short } else { &mut *long }.push((8 * e + f) as u8);
                raw.field(x, e);
            }
            at = m.at + m.len;
        }
        literals.extend((at..span.end).map(|i| self.literal(i, delta)));

        self.out.push(u8::from(delta) + 2 * u8::from(aligned) + 16 * split as u8);
        for stream in &streams {
            byte_stream(rng, &mut self.out, stream, self.frugal);
        }
        counted(rng, &mut self.out, &extras);
        counted(rng, &mut self.out, &raw.bytes);
    }

    fn literal(&self, i: usize, delta: bool) -> u8 {
        self.member[i].wrapping_sub(if delta { self.member[i - self.recent.0[0]] } else { 0 })
    }
}

fn escape(rng: &mut Rng, stream: &mut Vec<u8>, extras: &mut Vec<u8>, value: usize) {
    stream.push(value.min(255) as u8);
    if value >= 255 {
        varint(rng, extras, value as u64 - 255);
    }
}
