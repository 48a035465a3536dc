//! A self-describing byte stream: stored, constant, Huffman-coded or ANS-coded, whichever is
//! smallest after allowing for the time each takes to decode.

use super::prefix_code::{build_lengths, build_lengths_quickly, coded_bits};
use super::{Histogram, ans, cost, histogram, huffman, weights};
use crate::error::{Result, require};
use crate::platform::cpu::Cpu;
use crate::util::{Fields, put_varint};

const STORED: u64 = 0;
const CONSTANT: u64 = 1;
const HUFFMAN: u64 = 2;
const ANS: u64 = 3;

/// What decoding time is worth: a slower coder must save this much more than a faster one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AnsThreshold {
    /// Bytes that ANS must save over Huffman for every 1,024 symbols.
    pub ans_per_1024: usize,
    /// Bytes that ANS must save to pay for building its table.
    pub ans_table: usize,
    /// Whether a Huffman code may be a little longer than the best, to save the encoder time.
    pub hasty: bool,
}

/// Appends a stream of at most 256 Ki `symbols`.
pub fn write(
    cpu: Cpu,
    symbols: &[u8],
    ans_threshold: AnsThreshold,
    out: &mut Vec<u8>,
) -> Result<()> {
    let header = |out: &mut Vec<u8>, mode: u64| put_varint(out, (symbols.len() as u64) << 2 | mode);
    let (start, counts) = (out.len(), histogram(symbols));
    if let Some(&first) = symbols.first() {
        if counts[usize::from(first)] as usize == symbols.len() {
            header(out, CONSTANT);
            out.push(first);
            return Ok(());
        }
        let mut lengths = [0; 256];
        let build = if ans_threshold.hasty { build_lengths_quickly } else { build_lengths };
        build(&counts, huffman::MAX_LENGTH, &mut lengths);
        let bits = coded_bits(&counts, &lengths);
        header(out, HUFFMAN);
        let body = out.len();
        weights::write(&lengths, out);
        let size = out.len() - body + huffman::lanes_size(symbols.len(), bits);

        let margin = ans_threshold.ans_table + ans_threshold.ans_per_1024 * symbols.len() / 1024;
        if cost::entropy_bits(&counts) as usize / 8 + margin < bits / 8 {
            let (weights, mut description) = (ans::choose_weights(&counts, symbols.len()), vec![]);
            weights::write(&weights, &mut description);
            if description.len() + ans::estimate(&counts, &weights)? + margin < size {
                out.truncate(start);
                header(out, ANS);
                out.extend(description);
                return cpu.run(
                    #[inline(always)]
                    || ans::encode(symbols, &weights, out),
                );
            }
        }
        if size + symbols.len() / 128 < symbols.len() {
            cpu.run(
                #[inline(always)]
                || huffman::encode(symbols, &lengths, bits, out),
            );
            return Ok(());
        }
        out.truncate(start);
    }
    header(out, STORED);
    out.extend_from_slice(symbols);
    Ok(())
}

/// About how many bits [`write`] spends on symbols with these counts.
pub fn estimate_bits(counts: &Histogram) -> u64 {
    let used = counts.iter().filter(|&&count| count > 0).count() as u64;
    let total: u64 = counts.iter().map(|&count| u64::from(count)).sum();
    (cost::entropy_bits(counts) + 3 * used + 120).min(8 * total) + 16
}

/// Reads a stream into the front of `out`, which bounds its length, and returns that length.
pub fn read(cpu: Cpu, input: &mut Fields, out: &mut [u8]) -> Result<usize> {
    let header = input.varint()?;
    require(header >> 2 <= out.len() as u64, "a stream has more symbols than its block")?;
    let out = &mut out[..(header >> 2) as usize];
    match header & 3 {
        STORED => out.copy_from_slice(input.take(out.len())?),
        CONSTANT => out.fill(input.byte()?),
        HUFFMAN => cpu.run(
            #[inline(always)]
            || huffman::decode(cpu, input, out),
        )?,
        _ => cpu.run(
            #[inline(always)]
            || ans::decode(input, out),
        )?,
    }
    Ok(out.len())
}
