//! Encodes a chunk by block sorting.

use super::model::{Column, MAX_LENGTH, Model, Spelling};
use super::transform;
use crate::bytes::put_varint;
use crate::entropy::prefix_code::build_lengths;
use crate::entropy::range::RangeEncoder;
use crate::entropy::weights;
use crate::error::Result;
use crate::parse::far;
use crate::platform::buffer::Buffer;
use crate::platform::cpu::Cpu;

/// A repeat costs about seven bytes to take out; shorter ones cost less to leave in.
const MIN_REPEAT: usize = 1024;

impl Column for &[u8] {
    fn size(&self) -> usize {
        self.len()
    }

    fn get(&self, at: usize) -> u8 {
        self[at]
    }

    fn set(&mut self, _: std::ops::Range<usize>, _: u8) {}
}

/// Appends the coded `chunk` to `out`.
pub fn encode(chunk: &[u8], go_on: &dyn Fn(usize) -> Result<()>, out: &mut Vec<u8>) -> Result<()> {
    let repeats = far::repeats(chunk, MIN_REPEAT)?;
    let removed: usize = repeats.iter().map(|repeat| repeat.len as usize).sum();
    let mut text = Buffer::zeroed(chunk.len() - removed)?;
    let (mut from, mut to) = (0, 0);
    put_varint(out, repeats.len() as u64);
    for repeat in &repeats {
        [repeat.literals, repeat.len, repeat.distance]
            .into_iter()
            .for_each(|n| put_varint(out, n.into()));
        let run = repeat.literals as usize;
        text[to..to + run].copy_from_slice(&chunk[from..from + run]);
        (from, to) = (from + repeat.span(), to + run);
    }
    text[to..].copy_from_slice(&chunk[from..]);

    let mut work = Buffer::default();
    let (mut column, starts) = transform::forward(&text, &mut work)?;
    drop(text);
    out.extend(starts.iter().flat_map(|rank| rank.to_le_bytes()));
    // Only bytes that differ from the one before are spelled, and a code needs two symbols.
    let (mut counts, mut lengths, mut previous) = ([0; 256], [0; 256], 0);
    for &byte in column {
        counts[usize::from(byte)] += u32::from(byte != previous);
        previous = byte;
    }
    if counts.iter().filter(|&&count| count > 0).count() < 2 {
        counts[..2].iter_mut().for_each(|count| *count += 1);
    }
    build_lengths(&counts, MAX_LENGTH, &mut lengths);
    weights::write(&lengths, out);
    let (spelling, mut coder) = (Spelling::new(&lengths)?, RangeEncoder::default());
    let mut model: Box<Model> = bytemuck::zeroed_box();
    Cpu::detect().run(
        #[inline(always)]
        || model.code(&mut coder, &spelling, &mut column, |_, done| go_on(done)),
    )?;
    drop(work);
    out.extend(coder.finish());
    Ok(())
}
