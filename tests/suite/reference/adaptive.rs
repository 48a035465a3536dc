//! The adaptive codec.

use super::Result;
use super::input::Bits;
use super::matches::{Recent, append_match, back};
use super::mixed::{Contexts, Mixed};
use super::range::Decisions;

/// The least shape of a block with mixed literals.
pub const MIXED: u8 = 253;
const EVEN: u16 = 32_768;

#[derive(Clone)]
struct Lengths {
    longer: [u16; 2],
    short: [[[u16; 8]; 4]; 2],
    long: [u16; 256],
}

#[derive(Clone)]
pub struct Model {
    is_match: [[u16; 4]; 16],
    kinds: [[u16; 3]; 16],
    /// Grows to as many sets as the shapes need.
    literals: Vec<[[u16; 256]; 3]>,
    mixed: Mixed,
    lengths: [Lengths; 2],
    slots: [[u16; 64]; 4],
    low_bits: [[u16; 16]; 13],
}

impl Default for Model {
    fn default() -> Self {
        let lengths = Lengths { longer: [EVEN; 2], short: [[[EVEN; 8]; 4]; 2], long: [EVEN; 256] };
        Model {
            is_match: [[EVEN; 4]; 16],
            kinds: [[EVEN; 3]; 16],
            literals: Vec::new(),
            mixed: Mixed::default(),
            lengths: [lengths.clone(), lengths],
            slots: [[EVEN; 64]; 4],
            low_bits: [[EVEN; 16]; 13],
        }
    }
}

fn bit(source: &mut dyn Decisions, chance: &mut u16, rate: u32) -> Result<usize> {
    let p = i32::from(*chance);
    let b = source.decode(p)?;
    let goal = if b == 1 { 65_535 } else { 1 << rate };
    *chance = (p + ((goal - p) >> rate)) as u16;
    Ok(b)
}

fn tree(source: &mut dyn Decisions, array: &mut [u16], n: usize) -> Result<usize> {
    let mut node = 1;
    for _ in 0..n {
        node = 2 * node + bit(source, &mut array[node], 6)?;
    }
    Ok(node - (1 << n))
}

impl Model {
    /// Appends a block to the member `out`, which then has `end` bytes.
    pub fn block(
        &mut self,
        shape: u8,
        source: &mut dyn Decisions,
        raw: &mut Bits,
        out: &mut Vec<u8>,
        end: usize,
    ) -> Result<()> {
        let (b, p) = if shape >= MIXED { (0, 0) } else { (shape & 15, shape >> 4) };
        must!(p <= 2 && b + p <= 8);
        self.literals.resize(self.literals.len().max(1 << (b + p)), [[EVEN; 256]; 3]);
        let start = out.len();
        let mut recent = Recent::START;
        let mut state = 0;
        while out.len() < end {
            let i = out.len() - start;
            let previous = if i == 0 { 0 } else { usize::from(back(out, 1)?) };
            let literal = if shape >= MIXED {
                let second = if i < 2 { 0 } else { usize::from(back(out, 2)?) };
                let expected = if i == 0 { 0 } else { usize::from(back(out, recent.0[0])?) };
                let contexts = Contexts { state, phase: i % 4, last: previous, second, expected };
                self.mixed.literal(source, 2 * u32::from(255 - shape), contexts)?
            } else if bit(source, &mut self.is_match[state][i % 4], 5)? == 0 {
                let set = ((previous >> (8 - b)) << p) + i % (1 << p);
                let expected = if state & 3 != 0 { Some(back(out, recent.0[0])?) } else { None };
                Some(self.literal(source, set, expected)?)
            } else {
                None
            };
            let step = if let Some(byte) = literal {
                out.push(byte);
                0
            } else {
                let kind = self.kind(source, state)?;
                let len = self.length(source, kind, i % 4)?;
                let fresh = if kind == 3 { self.distance(source, raw, len)? } else { 0 };
                append_match(out, len, recent.take(kind, fresh), end)?;
                [2, 3, 3, 1][kind]
            };
            state = (4 * state + step) % 16;
        }
        Ok(())
    }

    fn literal(
        &mut self,
        source: &mut dyn Decisions,
        set: usize,
        expected: Option<u8>,
    ) -> Result<u8> {
        let set = &mut self.literals[set];
        let mut agrees = expected.is_some();
        let mut node = 1;
        for shift in (0..8).rev() {
            let guess = usize::from((expected.unwrap_or(0) >> shift) & 1);
            let b = bit(source, &mut set[if agrees { 1 + guess } else { 0 }][node], 6)?;
            agrees = agrees && b == guess;
            node = 2 * node + b;
        }
        Ok((node - 256) as u8)
    }

    fn kind(&mut self, source: &mut dyn Decisions, state: usize) -> Result<usize> {
        let kinds = &mut self.kinds[state];
        Ok(if bit(source, &mut kinds[0], 5)? == 1 {
            3
        } else if bit(source, &mut kinds[1], 5)? == 0 {
            0
        } else {
            1 + bit(source, &mut kinds[2], 5)?
        })
    }

    fn length(&mut self, source: &mut dyn Decisions, kind: usize, phase: usize) -> Result<usize> {
        let m = &mut self.lengths[usize::from(kind == 3)];
        Ok(if bit(source, &mut m.longer[0], 6)? == 0 {
            2 + tree(source, &mut m.short[0][phase], 3)?
        } else if bit(source, &mut m.longer[1], 6)? == 0 {
            10 + tree(source, &mut m.short[1][phase], 3)?
        } else {
            18 + tree(source, &mut m.long, 8)?
        })
    }

    fn distance(
        &mut self,
        source: &mut dyn Decisions,
        raw: &mut Bits,
        len: usize,
    ) -> Result<usize> {
        let slot = tree(source, &mut self.slots[len.min(5) - 2], 6)?;
        must!(slot < 56);
        let n = (slot / 2).saturating_sub(1);
        let (mut low, mut node) = (0, 1);
        for shift in 0..n.min(4) {
            let b = bit(source, &mut self.low_bits[slot.min(12)][node], 6)?;
            node = 2 * node + b;
            low += b << shift;
        }
        let middle = raw.field(n.saturating_sub(4))?;
        Ok(((slot - 2 * n) << n) + (middle << 4) + low + 1)
    }
}
