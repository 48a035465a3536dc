//! The description of a code: one small number for each byte value, zero for absent values.
//!
//! Neighbours tend to be alike, so each number is a difference from the last non-zero one, in an
//! exponential Golomb code whose order the writer picks. Runs of absent values are counted.

use super::bits::{BitReader, BitWriter};
use crate::error::{Result, require};
use crate::util::{Fields, unzigzag, zigzag};

/// One number for each byte value.
pub type Weights = [u8; 256];

/// What the first difference is taken from.
const START: u8 = 8;

/// Appends the description of `weights`, of which at least one is not zero.
pub fn write(weights: &Weights, out: &mut Vec<u8>) {
    let mut bits = [0; 4];
    for_each_number(weights, |value, is_run| {
        for (order, total) in (0..).zip(&mut bits) {
            *total += golomb(value, if is_run { 0 } else { order }).1;
        }
    });
    let order = (0..4).min_by_key(|&order| bits[order as usize]).unwrap_or(0);
    BitWriter::append(out, bits[order as usize] as usize + 2, |writer| {
        writer.put(order.into(), 2);
        for_each_number(weights, |value, is_run| {
            let (code, count) = golomb(value, if is_run { 0 } else { order });
            writer.put(code, count);
        });
    });
}

/// Runs of absent and of present values alternate, and each present run lists its differences.
fn for_each_number(weights: &Weights, mut emit: impl FnMut(u32, bool)) {
    let (mut previous, mut first) = (START, true);
    for run in weights.chunk_by(|a, b| (*a == 0) == (*b == 0)) {
        if first && run[0] != 0 {
            emit(0, true);
        }
        emit(run.len() as u32 - u32::from(!(first && run[0] == 0)), true);
        first = false;
        for &weight in run.iter().filter(|&&weight| weight != 0) {
            emit(zigzag(i64::from(weight) - i64::from(previous)) as u32, false);
            previous = weight;
        }
    }
}

fn golomb(value: u32, order: u32) -> (u64, u32) {
    let shifted = value + (1 << order);
    let (width, zeros) = (shifted.ilog2(), shifted.ilog2() - order);
    (u64::from((shifted ^ 1 << width) << 1 | 1) << zeros, zeros + 1 + width)
}

#[inline(always)]
fn read_golomb(reader: &mut BitReader, order: u32) -> usize {
    let bits = reader.peek();
    // Twelve zeros make a number too large for any field, which the caller then refuses.
    let zeros = (bits | 1 << 12).trailing_zeros();
    let width = zeros + order;
    reader.at += (zeros + 1 + width) as usize;
    (bits >> (zeros + 1) & ((1 << width) - 1)) as usize + (1 << width) - (1 << order)
}

/// Reads a description whose weights may not exceed `max`.
#[inline(always)]
pub fn read(input: &mut Fields, max: u8) -> Result<Weights> {
    let mut reader = BitReader::new(input.0);
    let order = reader.take(2);
    let (mut weights, mut previous) = ([0; 256], i64::from(START));
    let mut at = read_golomb(&mut reader, 0);
    while at < 256 {
        let end = at + 1 + read_golomb(&mut reader, 0);
        require(end <= 256, "a code describes too many symbols")?;
        for weight in &mut weights[at..end] {
            previous += unzigzag(read_golomb(&mut reader, order) as u64);
            require((1..=max.into()).contains(&previous), "a code has an impossible weight")?;
            *weight = previous as u8;
        }
        at = if end < 256 { end + 1 + read_golomb(&mut reader, 0) } else { end };
    }
    require(at == 256, "a code describes too many symbols")?;
    input.take(reader.bytes_used())?;
    Ok(weights)
}
