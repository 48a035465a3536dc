//! Chunks of the bwt codec, with arbitrary repeats and spelling codes.

use fastrand::Rng;

use super::entropy::{prefix_code, put_weights};
use super::output::{counted, varint};
use super::range::Script;
use super::{one_in, pick, steps};
use crate::reference::column;
use crate::reference::entropy::PrefixCode;

/// Invents `len` filtered bytes, and returns them and their coded data.
pub fn invent(rng: &mut Rng, len: usize, segments: usize) -> (Vec<u8>, Vec<u8>) {
    let mut bytes = Vec::new();
    let mut repeats = steps::invent(rng, &mut bytes, len, &[]);
    let (rarity, any) = (pick(rng, &[1, 4, 30, 300]), !one_in(rng, 4));
    repeats.retain(|_| any && one_in(rng, rarity));

    let (mut out, mut text) = (Vec::new(), Vec::new());
    varint(rng, &mut out, repeats.len() as u64);
    let mut at = 0;
    for m in repeats {
        let len = if one_in(rng, 8) { rng.usize(1..=m.len) } else { m.len };
        for value in [m.at - at, len, m.d] {
            varint(rng, &mut out, value as u64);
        }
        text.extend(&bytes[at..m.at]);
        at = m.at + len;
    }
    text.extend(&bytes[at..]);

    let n = text.len();
    let (suffixes, ranks) = sort_suffixes(&text);
    out.extend(ranks.iter().step_by(column::stretch(n)).flat_map(|&r| (r as u32).to_le_bytes()));
    let column: Vec<u8> = suffixes.iter().map(|&i| text[(i + n - 1) % n]).collect();
    let code = prefix_code(rng, &column, 15);
    put_weights(rng, &mut out, &code.lengths);
    let mut rest = &column[..];
    for i in 1..=segments {
        let most = rest.len().min(pick(rng, &[0, n / segments, 2 * n / segments, n]));
        let part;
        (part, rest) = rest.split_at(if i < segments { most } else { rest.len() });
        let mut script = script(rng, part, &code);
        assert!(column::decode(&mut script, &code, part.len()).unwrap() == part);
        if i < segments {
            varint(rng, &mut out, part.len() as u64);
            counted(rng, &mut out, &script.finish());
        } else {
            out.extend(script.finish());
        }
    }
    (bytes, out)
}

/// The suffixes in order and the rank of each, by doubling the length that is compared.
fn sort_suffixes(text: &[u8]) -> (Vec<usize>, Vec<usize>) {
    let mut suffixes: Vec<usize> = (0..text.len()).collect();
    let mut ranks = vec![0; text.len()];
    let mut known = 256;
    let head = |i: usize| &text[i..text.len().min(i + 256)];
    suffixes.sort_unstable_by_key(|&i| head(i));
    let mut distinct = rank(&suffixes, &mut ranks, |i, j| head(i) == head(j));
    while !distinct {
        let old = ranks.clone();
        let key = |i: usize| (old[i], old.get(i + known));
        suffixes.sort_by_key(|&i| key(i));
        distinct = rank(&suffixes, &mut ranks, |i, j| key(i) == key(j));
        known *= 2;
    }
    (suffixes, ranks)
}

/// Ranks sorted suffixes, giving one rank to those that tie. Returns whether none do.
fn rank(suffixes: &[usize], ranks: &mut [usize], tie: impl Fn(usize, usize) -> bool) -> bool {
    let mut groups = 0;
    for group in suffixes.chunk_by(|&i, &j| tie(i, j)) {
        for &i in group {
            ranks[i] = groups;
        }
        groups += 1;
    }
    groups == suffixes.len()
}

/// The decisions that make the column. A run may stop early, so that its own byte is spelled.
fn script(rng: &mut Rng, mut column: &[u8], code: &PrefixCode) -> Script {
    let mut script = Script::new();
    let stops_early = one_in(rng, 3);
    let mut f = 0;
    while !column.is_empty() {
        let mut run = column.iter().take_while(|&&byte| byte == f).count();
        if stops_early && one_in(rng, 10) {
            run = rng.usize(..=run);
        }
        for _ in 0..run.min(64) {
            script.push(1, 1);
        }
        if run >= 64 {
            let v = run - 63;
            let width = v.ilog2() as usize;
            script.push(usize::MAX << 1, width + 1);
            script.push(v, width);
        } else if run < column.len() {
            script.push(0, 1);
        }
        column = &column[run..];
        if let Some((&x, rest)) = column.split_first() {
            script.push(code.words[usize::from(x)], code.lengths[usize::from(x)]);
            (f, column) = (x, rest);
        }
    }
    script
}
