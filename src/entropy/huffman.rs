//! Huffman coding of a byte stream in interleaved lanes.
//!
//! One lookup waits about seven cycles for the one before it. Symbol `i` therefore goes to lane
//! `i % 6`, each a bit stream of its own, and the decoder keeps six lookups in flight.

use super::bits::{BitReader, BitWriter};
use super::prefix_code::build_codes;
use super::weights::{self, Weights};
use crate::error::{Result, require};
use crate::platform::cpu::Cpu;
use crate::util::Fields;

/// The longest code word: five of them fit one refill, and the table fits the first-level cache.
pub const MAX_LENGTH: u8 = 11;
const LANES: usize = 6;
const PER_REFILL: usize = 5;
/// Shorter streams have one lane, since each further lane costs two and a half bytes.
const LANES_FROM: usize = 1024;

/// A symbol in the high byte and its length in the low one, for every 11 bits of input.
type Table = [u16; 1 << MAX_LENGTH];

fn lane_count(symbols: usize) -> usize {
    if symbols < LANES_FROM { 1 } else { LANES }
}

/// The bytes that the lanes of this many symbols and bits take, give or take their padding.
pub fn lanes_size(symbols: usize, bits: usize) -> usize {
    bits / 8 + (5 * lane_count(symbols)).div_ceil(2)
}

/// Appends the lane sizes and lanes of at most 256 Ki `symbols`, which take `bits` in all.
#[inline(always)]
pub fn encode(symbols: &[u8], lengths: &Weights, bits: usize, out: &mut Vec<u8>) {
    let mut codes = [0; 256];
    build_codes(lengths, &mut codes);
    let (codes, lengths) = (codes.map(u64::from), *lengths);
    let (lanes, sizes_at) = (lane_count(symbols.len()), out.len());
    out.resize(sizes_at + 2 * lanes, 0);
    let mut ends = [0; LANES + 1];
    BitWriter::append(
        out,
        bits + 8 * lanes,
        #[inline(always)]
        |writer| {
            let add = |writer: &mut BitWriter, symbol: u8| {
                writer.add(codes[usize::from(symbol)], lengths[usize::from(symbol)].into());
            };
            let (rounds, rest) = if lanes > 1 {
                symbols.as_chunks::<{ LANES * PER_REFILL }>()
            } else {
                (&[][..], symbols)
            };
            for lane in 0..lanes.min(LANES) {
                for round in rounds {
                    let (mut words, mut count) = (0, 0);
                    for step in (0..PER_REFILL).rev() {
                        let symbol = usize::from(round[step * LANES + lane]);
                        words = words << lengths[symbol] | codes[symbol];
                        count += u32::from(lengths[symbol]);
                    }
                    writer.put(words, count);
                }
                for &symbol in rest.iter().skip(lane).step_by(lanes) {
                    add(writer, symbol);
                    writer.flush();
                }
                ends[lane + 1] = writer.align();
            }
        },
    );
    for lane in 0..lanes {
        let size = (ends[lane + 1] - ends[lane]) as u16;
        out[sizes_at + 2 * lane..][..2].copy_from_slice(&size.to_le_bytes());
    }
}

/// Reads a code's description and lanes, and fills `out`.
#[inline(always)]
pub fn decode(cpu: Cpu, input: &mut Fields, out: &mut [u8]) -> Result<()> {
    let mut table = [0; 1 << MAX_LENGTH];
    build_table(&weights::read(input, MAX_LENGTH)?, &mut table)?;
    let lanes = lane_count(out.len());
    let mut bounds = [0; LANES + 1];
    for (lane, size) in input.take(2 * lanes)?.as_chunks().0.iter().enumerate() {
        bounds[lane + 1] = bounds[lane] + usize::from(u16::from_le_bytes(*size));
    }
    let bytes = input.0;
    input.take(bounds[lanes])?;
    let mut bit_at: [usize; LANES] = std::array::from_fn(|lane| 8 * bounds[lane]);
    let done = match cpu.bit_cutter::<{ MAX_LENGTH as u32 }>() {
        _ if lanes == 1 => 0,
        Some(cut) => decode_rounds(|bits| table[cut(bits)], bytes, &mut bit_at, out),
        None => decode_rounds(|bits| table[bits as usize % table.len()], bytes, &mut bit_at, out),
    };
    for lane in 0..lanes {
        let mut reader = BitReader { bytes, at: bit_at[lane] };
        let (mut bits, mut left) = (0, 0);
        for symbol in out[done..].iter_mut().skip(lane).step_by(lanes) {
            if left == 0 {
                (bits, left) = (reader.peek(), PER_REFILL);
            }
            let entry = table[bits as usize % table.len()];
            *symbol = (entry >> 8) as u8;
            bits >>= entry & 63;
            reader.at += usize::from(entry & 63);
            left -= 1;
        }
        require(reader.bytes_used() == bounds[lane + 1], "a Huffman lane has the wrong size")?;
    }
    Ok(())
}

/// Decodes whole rounds for as long as every lane can load eight bytes; returns the symbols done.
#[inline(always)]
fn decode_rounds(
    look_up: impl Fn(u64) -> u16,
    bytes: &[u8],
    bit_at: &mut [usize; LANES],
    out: &mut [u8],
) -> usize {
    let (rounds, mut done) = (out.as_chunks_mut::<{ LANES * PER_REFILL }>().0, 0);
    loop {
        let farthest = bit_at.iter().max().unwrap_or(&0) / 8;
        // A round consumes at most 64 bits of a lane, whatever the table holds.
        let safe = (bytes.len().saturating_sub(farthest + 8) / 8).min(rounds.len() - done);
        if safe == 0 {
            return done * LANES * PER_REFILL;
        }
        for round in &mut rounds[done..done + safe] {
            // A one bit rides above each lane's bits: its leading zeros count the bits consumed.
            let mut bits = [0; LANES];
            for (bits, at) in bits.iter_mut().zip(&*bit_at) {
                // SAFETY: `safe` allows for every lane moving on by eight bytes a round.
                let word = unsafe { bytes.as_ptr().add(at / 8).cast::<u64>().read_unaligned() };
                *bits = u64::from_le(word) >> (at % 8) | 1 << 63;
            }
            for step in round.as_chunks_mut::<LANES>().0 {
                // Storing a whole entry saves a shift. Its length lands on the symbol before, which
                // is therefore stored afterwards.
                for lane in (0..LANES).rev() {
                    let entry = look_up(bits[lane]);
                    bits[lane] >>= entry & 63;
                    match lane {
                        0 => step[0] = (entry >> 8) as u8,
                        _ => step[lane - 1..=lane].copy_from_slice(&entry.to_le_bytes()),
                    }
                }
            }
            for (at, bits) in bit_at.iter_mut().zip(bits) {
                // SAFETY: a reference is valid to write. Volatile keeps the compiler from moving
                // the lanes into vectors and back.
                unsafe { std::ptr::write_volatile(at, *at + bits.leading_zeros() as usize) };
            }
        }
        done += safe;
    }
}

/// Fills the table for the short words first, and doubles it for each further bit.
#[inline(always)]
fn build_table(lengths: &Weights, table: &mut Table) -> Result<()> {
    let mut by_length = [[0u8; 256]; 16];
    let mut counts = [0; 16];
    for (symbol, &length) in lengths.iter().enumerate().filter(|(_, length)| **length > 0) {
        let length = usize::from(length) % 16;
        by_length[length][counts[length] % 256] = symbol as u8;
        counts[length] += 1;
    }
    let space: usize = (1..=MAX_LENGTH.into()).map(|n: usize| counts[n] * (table.len() >> n)).sum();
    require(space == table.len(), "a Huffman code is not complete")?;
    let mut code = 0u16;
    for length in 1..=usize::from(MAX_LENGTH) {
        table.copy_within(..1 << (length - 1), 1 << (length - 1));
        code <<= 1;
        for &symbol in &by_length[length][..counts[length]] {
            let slot = usize::from(code.reverse_bits() >> (16 - length));
            table[slot] = u16::from(symbol) << 8 | length as u16;
            code += 1;
        }
    }
    Ok(())
}
