//! Decodes a block-sorted chunk.

use super::model::{Column, MAX_LENGTH, Model, Spelling};
use super::transform;
use crate::entropy::range::RangeDecoder;
use crate::entropy::weights;
use crate::error::{Result, require};
use crate::platform::buffer::Buffer;
use crate::platform::cpu::Cpu;
use crate::util::Fields;

impl Column for &mut [u8] {
    fn size(&self) -> usize {
        self.len()
    }

    fn get(&self, _: usize) -> u8 {
        0
    }

    fn set(&mut self, at: std::ops::Range<usize>, byte: u8) {
        // Most runs are short, and what follows them is written later anyway.
        match self.get_mut(at.start..at.start + 16) {
            Some(room) if at.len() <= 16 => room.fill(byte),
            _ => self[at].fill(byte),
        }
    }
}

/// The run of kept bytes, the length and the distance of a repeat that starts `at` or later.
fn read_repeat(input: &mut Fields, at: usize, len: usize) -> Result<[usize; 3]> {
    let run = input.bounded(len - at)?;
    let repeat = [run, input.bounded(len - at - run)?, input.bounded(at + run)?];
    require(repeat[1] > 0 && repeat[2] > 0, "a repeat is empty")?;
    Ok(repeat)
}

/// Decodes `payload` to all of `out`.
pub fn decode(cpu: Cpu, payload: &[u8], segments: usize, out: &mut [u8]) -> Result<()> {
    let (mut input, len) = (Fields(payload), out.len());
    let count = input.bounded(len)?;
    let (mut repeats, mut at, mut removed) = (input, 0, 0);
    for _ in 0..count {
        let [run, repeated, _] = read_repeat(&mut input, at, len)?;
        (at, removed) = (at + run + repeated, removed + repeated);
    }
    // The kept text is decoded at the end of `out`, and moves forward as repeats are put back.
    let text = &mut out[removed..];
    let starts = input.take(4 * text.len().div_ceil(transform::stretch_len(text.len())))?;
    let starts: Vec<u32> = starts.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect();
    let spelling = Spelling::new(&weights::read(&mut input, MAX_LENGTH)?)?;
    let mut parts = Vec::new();
    let mut rest = &mut *text;
    for _ in 1..segments {
        let column;
        (column, rest) = rest.split_at_mut(input.bounded(rest.len())?);
        parts.push((input.counted()?, column));
    }
    parts.push((input.0, rest));
    let decode = |(coded, mut column): (&[u8], &mut [u8])| {
        let (mut model, mut coder): (Box<Model>, _) =
            (bytemuck::zeroed_box(), RangeDecoder::new(coded));
        let go_on =
            |coder: &RangeDecoder, _| require(!coder.is_exhausted(), "a chunk's data ends early");
        cpu.run(
            #[inline(always)]
            || model.code(&mut coder, &spelling, &mut column, go_on),
        )?;
        coder.finish()
    };
    crate::runtime::par_map::par_map(parts, decode).into_iter().collect::<Result<()>>()?;
    transform::inverse(text, &starts, &mut Buffer::default())?;

    let (mut from, mut to) = (removed, 0);
    for _ in 0..count {
        let [run, repeated, distance] = read_repeat(&mut repeats, to, len)?;
        out.copy_within(from..from + run, to);
        (from, to) = (from + run, to + run);
        let (source, end) = (to - distance, to + repeated);
        while to < end {
            let piece = (to - source).min(end - to);
            out.copy_within(source..source + piece, to);
            to += piece;
        }
    }
    Ok(())
}
