//! Maps: references to any earlier own bytes, and runs of zeros.

use std::ops::Range;

use fastrand::Rng;

use super::output::{counted, unsigned, varint};
use super::{one_in, pick, spread};

/// A part of a stream's data.
pub enum Piece {
    /// Own bytes, counted from the first of the parents'.
    Own(Range<usize>),
    Zeros(usize),
}

pub struct Map {
    /// The size of the member that must follow.
    pub own: usize,
    pub references: Vec<u8>,
    pub pieces: Vec<Piece>,
}

/// Invents a map of `len` bytes of data. The stream's own bytes start at `zero`, after those of its
/// parents, and the map's member at `start`.
pub fn invent(rng: &mut Rng, zero: usize, start: usize, len: usize) -> Map {
    let (most_run, most_len) = (pick(rng, &[0, 3, 300, 5000]), pick(rng, &[0, 20, 2000, len]));
    let most = pick(rng, &[0, 1, 5, 200, 2000]);
    let mut columns: [Vec<u8>; 3] = Default::default();
    let [runs, lengths, sources] = &mut columns;
    let (mut o, mut expected, mut left, mut count) = (start, zero, len, 0);
    let mut pieces = Vec::new();
    while left > 0 && count < most {
        let run = spread(rng, most_run).min(left - 1);
        pieces.push(Piece::Own(o..o + run));
        (o, expected, left) = (o + run, expected + run, left - run);
        let mut n = (1 + spread(rng, most_len)).min(left);
        let mut source = 0;
        if o == 0 || one_in(rng, 5) {
            pieces.push(Piece::Zeros(n));
        } else {
            n = n.min(o);
            let (any, across_zero) = (rng.usize(..o), zero.saturating_sub(n / 2));
            let from = pick(rng, &[expected, 0, o, across_zero, any, any, any]).min(o - n);
            source = 1 + unsigned(from as i64 - expected as i64);
            expected = from;
            pieces.push(Piece::Own(from..from + n));
        }
        varint(rng, runs, run as u64);
        varint(rng, lengths, n as u64 - 1);
        varint(rng, sources, source);
        (expected, left, count) = (expected + n, left - n, count + 1);
    }
    pieces.push(Piece::Own(o..o + left));
    let mut references = Vec::new();
    varint(rng, &mut references, count);
    for column in &columns {
        counted(rng, &mut references, column);
    }
    Map { own: o + left - start, references, pieces }
}
