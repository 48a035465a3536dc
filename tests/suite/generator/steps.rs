//! Literals and matches, before any codec writes them down.

use std::collections::HashMap;

use fastrand::Rng;

use super::{one_in, pick, spread};
use crate::reference::matches::{Recent, append_match};

/// A match at byte `at` of the member. The bytes that no match covers are literals.
#[derive(Clone, Copy)]
pub struct Match {
    pub at: usize,
    pub len: usize,
    pub d: usize,
}

/// Extends `out` to `end` bytes by random steps of a random character, and returns the matches.
/// The literals include `makings`.
pub fn invent(rng: &mut Rng, out: &mut Vec<u8>, end: usize, makings: &[u8]) -> Vec<Match> {
    let mut alphabet: Vec<u8> = (0..pick(rng, &[1, 2, 4, 20, 400])).map(|_| rng.u8(..)).collect();
    if rng.bool() {
        // The makings of x86 calls.
        alphabet.extend([0xE8, 0, 255]);
    }
    alphabet.extend(makings);
    let most_run = pick(rng, &[0, 1, 2, 4, 8, 40, 1500]);
    let most_len = pick(rng, &[2, 6, 14, 14, 40, 300, 3000]);
    let most_d = pick(rng, &[40, 2000, 1 << 28, 1 << 28]);
    // The same step over and over makes constant streams.
    let same = one_in(rng, 10).then(|| (spread(rng, 300), 2 + spread(rng, 300), rng.usize(1..40)));
    let mut recent = Recent::START;
    let mut matches = Vec::new();
    while out.len() < end {
        let (run, len, d) = same.unwrap_or_else(|| {
            let run = if one_in(rng, 1000) { rng.usize(255..262) } else { spread(rng, most_run) };
            let len = if one_in(rng, 1000) { rng.usize(268..276) } else { spread(rng, most_len) };
            let d = match rng.u8(..20) {
                0..8 => pick(rng, &recent.0),
                8 => most_d,
                9..14 => rng.usize(1..=most_d.min(out.len() + 1)),
                _ => 1 + spread(rng, most_d.min(out.len())),
            };
            (run, 2 + len, d)
        });
        for _ in 0..run.max(usize::from(out.is_empty())).min(end - out.len()) {
            out.push(pick(rng, &alphabet));
        }
        let step = Match { at: out.len(), len: len.min(end - out.len()), d: d.min(out.len()) };
        if step.len >= 2 {
            append_match(out, step.len, step.d, end).unwrap();
            recent.take(recent.0.iter().position(|&d| d == step.d).unwrap_or(3), step.d);
            matches.push(step);
        } else if step.len == 1 {
            out.push(pick(rng, &alphabet));
        }
    }
    matches
}

/// Finds matches in given bytes, greedily.
pub fn find(bytes: &[u8]) -> Vec<Match> {
    let mut seen = HashMap::new();
    let mut matches = Vec::new();
    let mut at = 0;
    while at + 3 <= bytes.len() {
        let mut len = 1;
        if let Some(from) = seen.insert(&bytes[at..at + 3], at) {
            len = bytes[at..].iter().zip(&bytes[from..]).take_while(|(x, y)| x == y).count();
            matches.push(Match { at, len, d: at - from });
        }
        at += len;
    }
    matches
}

/// Takes any kind that gives the distance `d`, be it a fresh one that equals a recent one.
pub fn take_kind(rng: &mut Rng, recent: &mut Recent, d: usize, always_fresh: bool) -> usize {
    let kinds: Vec<usize> = (0..3).filter(|&kind| recent.0[kind] == d).collect();
    let fresh = always_fresh || kinds.is_empty() || one_in(rng, 6);
    let kind = if fresh { 3 } else { pick(rng, &kinds) };
    recent.take(kind, d);
    kind
}
