//! Byte streams in any mode, with arbitrary weights and prefix codes.

use fastrand::Rng;

use super::output::{BitWriter, counted, unsigned, varint};
use super::{one_in, pick, spread};
use crate::reference::entropy::{PrefixCode, Slot, Weights, slots};

pub fn put_weights(rng: &mut Rng, out: &mut Vec<u8>, weights: &Weights) {
    let span =
        |i: usize, zero: bool| weights[i..].iter().take_while(|&&w| (w == 0) == zero).count();
    let mut bits = BitWriter::default();
    let k = rng.usize(..4);
    bits.field(k, 2);
    let mut previous = 8;
    let mut i = span(0, true);
    bits.golomb(i, 0);
    while i < 256 {
        let count = span(i, false);
        bits.golomb(count - 1, 0);
        for &weight in &weights[i..i + count] {
            bits.golomb(unsigned(weight as i64 - previous) as usize, k);
            previous = weight as i64;
        }
        i += count;
        if i < 256 {
            let gap = span(i, true);
            bits.golomb(gap - 1, 0);
            i += gap;
        }
    }
    out.extend(bits.bytes);
}

/// At least `least` values: all that occur in `bytes`, and maybe others. Frequent ones mostly lead.
fn values(rng: &mut Rng, bytes: &[u8], least: usize) -> Vec<usize> {
    let mut counts = [0usize; 256];
    for &byte in bytes {
        counts[usize::from(byte)] += 1;
    }
    let mut values: Vec<usize> = (0..256).collect();
    rng.shuffle(&mut values);
    values.sort_by_key(|&x| std::cmp::Reverse(counts[x]));
    let unused = if one_in(rng, 3) { spread(rng, 300) } else { 0 };
    values.truncate((counts.iter().filter(|&&count| count > 0).count() + unused).max(least));
    if one_in(rng, 3) {
        rng.shuffle(&mut values);
    }
    values
}

/// A complete code for `bytes`, from flat to as deep as `limit` allows.
pub fn prefix_code(rng: &mut Rng, bytes: &[u8], limit: usize) -> PrefixCode {
    let values = values(rng, bytes, 2);
    let deepen = pick(rng, &[0, 2, 4]);
    let (mut open, mut leaves) = (vec![1, 1], Vec::new());
    while open.len() + leaves.len() < values.len() {
        let which = if rng.u8(..4) < deepen { open.len() - 1 } else { rng.usize(..open.len()) };
        let len = open.swap_remove(which) + 1;
        if len < limit { &mut open } else { &mut leaves }.extend([len, len]);
    }
    leaves.extend(open);
    leaves.sort_unstable();
    let mut lengths = [0; 256];
    for (x, len) in values.into_iter().zip(leaves) {
        lengths[x] = len;
    }
    PrefixCode::new(lengths).unwrap()
}

/// Writes a byte stream. A `frugal` one has no weights unless it is long.
pub fn byte_stream(rng: &mut Rng, out: &mut Vec<u8>, bytes: &[u8], frugal: bool) {
    let constant = bytes.iter().all(|&byte| byte == bytes[0]);
    let mut mode = rng.u64(..if frugal && bytes.len() < 200 { 2 } else { 4 });
    if mode == 1 && !constant {
        mode = 0;
    }
    varint(rng, out, ((bytes.len() as u64) << 2) + mode);
    match mode {
        0 => out.extend(bytes),
        1 => out.push(bytes.first().copied().unwrap_or(rng.u8(..))),
        2 => huffman(rng, out, bytes),
        _ => ans(rng, out, bytes),
    }
}

fn huffman(rng: &mut Rng, out: &mut Vec<u8>, bytes: &[u8]) {
    let code = prefix_code(rng, bytes, 11);
    put_weights(rng, out, &code.lengths);
    let count = if bytes.len() >= 1024 { 6 } else { 1 };
    let mut lanes = vec![BitWriter::default(); count];
    for (i, &byte) in bytes.iter().enumerate() {
        for shift in (0..code.lengths[usize::from(byte)]).rev() {
            lanes[i % count].field(code.words[usize::from(byte)] >> shift, 1);
        }
    }
    out.extend(lanes.iter().flat_map(|lane| (lane.bytes.len() as u16).to_le_bytes()));
    out.extend(lanes.into_iter().flat_map(|lane| lane.bytes));
}

fn ans(rng: &mut Rng, out: &mut Vec<u8>, bytes: &[u8]) {
    let values = values(rng, bytes, 1);
    let most = pick(rng, &[0, 3, 30, 254]);
    let mut weights = [0; 256];
    for &x in &values {
        weights[x] = 1 + spread(rng, most);
    }
    if one_in(rng, 4) {
        weights[values[0]] = 255;
    }
    put_weights(rng, out, &weights);

    // The slots of one value lead to ranges of states that cover all states once.
    let slots = slots(&weights).unwrap();
    let mut owned: Vec<Vec<(usize, &Slot)>> = vec![Vec::new(); 256];
    for (x, slot) in slots.iter().enumerate() {
        owned[usize::from(slot.owner)].push((x, slot));
    }
    for list in &mut owned {
        list.sort_by_key(|(_, slot)| slot.base);
    }
    let mut states = [0; 5];
    let mut fields = Vec::new();
    for (i, &byte) in bytes.iter().enumerate().rev() {
        let (list, state) = (&owned[usize::from(byte)], states[i % 5]);
        let (x, slot) = list[list.partition_point(|(_, slot)| slot.base <= state) - 1];
        fields.push((state - slot.base, slot.bits));
        states[i % 5] = x;
    }
    let mut bits = BitWriter::default();
    for (value, n) in states.map(|state| (state, 11)).into_iter().chain(fields.into_iter().rev()) {
        bits.field(value, n);
    }
    counted(rng, out, &bits.bytes);
}
