//! Weights, prefix codes and the four modes of byte streams.

use super::Result;
use super::input::{Bits, Input, signed};

pub type Weights = [usize; 256];

fn golomb(bits: &mut Bits, k: usize) -> Result<usize> {
    let mut z = 0;
    while bits.field(1)? == 0 {
        z += 1;
        // Any larger result is out of range for every use.
        must!(z <= 16);
    }
    Ok(bits.field(z + k)? + (1 << (z + k)) - (1 << k))
}

pub fn weights(input: &mut Input, limit: i64) -> Result<Weights> {
    let mut bits = Bits::new(input.0);
    let mut weights = [0; 256];
    let k = bits.field(2)?;
    let mut previous = 8;
    let mut i = golomb(&mut bits, 0)?;
    while i < 256 {
        for _ in 0..=golomb(&mut bits, 0)? {
            previous += signed(golomb(&mut bits, k)? as u64);
            must!(i < 256 && (1..=limit).contains(&previous));
            weights[i] = previous as usize;
            i += 1;
        }
        if i < 256 {
            i += golomb(&mut bits, 0)? + 1;
        }
    }
    must!(i == 256);
    input.0 = bits.rest();
    Ok(weights)
}

/// A complete prefix code. A *path* is a one bit followed by the start of a word.
pub struct PrefixCode {
    pub lengths: Weights,
    pub words: [usize; 256],
    leaves: Vec<Option<u8>>,
}

impl PrefixCode {
    pub fn new(lengths: Weights) -> Result<Self> {
        let sum: usize = lengths.iter().filter(|&&len| len > 0).map(|len| 1 << (15 - len)).sum();
        must!(sum == 1 << 15);
        let longest = lengths.into_iter().max().unwrap_or(0);
        let mut code = PrefixCode { lengths, words: [0; 256], leaves: vec![None; 2 << longest] };
        let mut word = 0;
        for len in 1..=longest {
            for x in (0..256).filter(|&x| lengths[x] == len) {
                code.words[x] = word;
                code.leaves[(1 << len) + word] = Some(x as u8);
                word += 1;
            }
            word <<= 1;
        }
        Ok(code)
    }

    /// The byte whose whole word this path is.
    pub fn leaf(&self, path: usize) -> Option<u8> {
        self.leaves[path]
    }

    fn read(&self, bits: &mut Bits) -> Result<u8> {
        let mut path = 1;
        loop {
            path = 2 * path + bits.field(1)?;
            if let Some(x) = self.leaf(path) {
                return Ok(x);
            }
        }
    }
}

pub struct Slot {
    pub owner: u8,
    pub bits: usize,
    pub base: usize,
}

/// The 2,048 ANS slots that the weights share out.
pub fn slots(weights: &Weights) -> Result<Vec<Slot>> {
    let q = weights.map(|w| (w * w) as u64);
    let total: u64 = q.iter().sum();
    must!(total > 0);
    let is_rare = |q: u64| q > 0 && 4096 * q < 3 * total;
    let room = 2048 - q.iter().filter(|&&q| is_rare(q)).count() as u64;
    let common: u64 = q.iter().filter(|&&q| !is_rare(q)).sum();
    let (mut sum, mut given) = (0, 0);
    let mut freq = [0; 256];
    for (s, &q) in q.iter().enumerate() {
        if is_rare(q) {
            freq[s] = 1;
        } else if q > 0 {
            sum += q;
            freq[s] = (sum * room / common) as usize - given;
            given += freq[s];
        }
    }
    let mut owners = [0; 2048];
    let mut slot = 0;
    for (s, &times) in freq.iter().enumerate() {
        for _ in 0..times {
            owners[slot] = s;
            slot = (slot + 1283) % 2048;
        }
    }
    let mut next = freq;
    let slots = owners.into_iter().map(|owner| {
        let r = next[owner];
        next[owner] += 1;
        let bits = 11 - r.ilog2() as usize;
        Slot { owner: owner as u8, bits, base: (r << bits) - 2048 }
    });
    Ok(slots.collect())
}

/// Reads a byte stream that is of use only if it has at most `limit` bytes.
pub fn byte_stream(input: &mut Input, limit: usize) -> Result<Vec<u8>> {
    let h = input.varint()?;
    must!(h >> 2 <= limit as u64);
    let n = (h >> 2) as usize;
    match h & 3 {
        0 => Ok(input.take(h >> 2)?.to_vec()),
        1 => Ok(vec![input.byte()?; n]),
        2 => huffman(input, n),
        _ => ans(input, n),
    }
}

fn huffman(input: &mut Input, n: usize) -> Result<Vec<u8>> {
    let code = PrefixCode::new(weights(input, 11)?)?;
    let count = if n >= 1024 { 6 } else { 1 };
    let mut sizes = Input(input.take(2 * count as u64)?);
    let mut lanes = Vec::new();
    for _ in 0..count {
        lanes.push(Bits::new(input.take(sizes.number(2)?)?));
    }
    let bytes = (0..n).map(|i| code.read(&mut lanes[i % count])).collect::<Result<_>>()?;
    must!(lanes.iter().all(|lane| lane.rest().is_empty()));
    Ok(bytes)
}

fn ans(input: &mut Input, n: usize) -> Result<Vec<u8>> {
    let slots = slots(&weights(input, 255)?)?;
    let mut bits = Bits::new(input.counted()?);
    let mut states = [0; 5];
    for state in &mut states {
        *state = bits.field(11)?;
    }
    let mut bytes = Vec::new();
    for i in 0..n {
        let slot = &slots[states[i % 5]];
        bytes.push(slot.owner);
        states[i % 5] = slot.base + bits.field(slot.bits)?;
    }
    must!(states == [0; 5] && bits.rest().is_empty());
    Ok(bytes)
}
