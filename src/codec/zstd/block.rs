//! Cuts sequences into blocks where their statistics change, and writes each in its smallest form.

use std::ops::Range;

use super::items::{Counts, Items, UNKNOWN, offset_value};
use super::literals::{self, Lengths};
use super::sequences::{self, Previous};
use crate::codec::lz::BlockParams;
use crate::codec::report::Report;
use crate::codec::split::{self, Part};
use crate::parse::{RepOffsets, Sequence};
use crate::platform::cpu::Cpu;

/// The most bytes that a block stands for.
pub const MAX_BLOCK: usize = 128 << 10;
/// An empty block that ends a frame.
pub const LAST_BLOCK: [u8; 3] = [1, 0, 0];

/// The types of a block.
const RAW: usize = 0;
const RLE: usize = 1;
const COMPRESSED: usize = 2;

fn header(kind: usize, size: usize) -> [u8; 3] {
    let [a, b, c, ..] = (size << 3 | kind << 1).to_le_bytes();
    [a, b, c]
}

/// Appends a block with `bytes` as they are, or as one byte if all are that.
pub fn write_plain(bytes: &[u8], out: &mut Vec<u8>, report: &mut Report) {
    let is_run = bytes.len() > 1 && bytes[1..] == bytes[..bytes.len() - 1];
    let stored = if is_run { &bytes[..1] } else { bytes };
    out.extend_from_slice(&header(if is_run { RLE } else { RAW }, bytes.len()));
    out.extend_from_slice(stored);
    report.spend(8 * stored.len() as u64, 0, 0);
}

/// The codes that a block may take over from those before it.
#[derive(Clone, Copy, Default)]
struct Codes {
    literals: Option<Lengths>,
    sequences: Previous,
}

/// The encoder, with its scratch space.
pub struct BlockEncoder {
    params: BlockParams,
    items: Items,
    codes: Codes,
    /// The repeat offsets after the blocks so far.
    pub recent: RepOffsets,
}

impl BlockEncoder {
    pub fn new(params: BlockParams) -> Self {
        Self { params, items: Items::default(), codes: Codes::default(), recent: UNKNOWN }
    }

    /// Forgets all that the decoder has.
    pub fn start_chunk(&mut self) {
        (self.codes, self.recent) = (Codes::default(), UNKNOWN);
    }

    /// The blocks that `range` is best cut into, and the repeat offsets after them.
    pub fn cut(
        &mut self,
        window: &[u8],
        range: Range<usize>,
        sequences: &[Sequence],
    ) -> (Vec<Part<Counts>>, RepOffsets) {
        let size = sequences.len().div_ceil(self.params.pieces.max(1)).max(64);
        let mut recent = self.recent;
        self.items.start(range.len());
        let pieces = split::pieces(range, sequences, size, |bytes, sequences| {
            Cpu::detect().run(
                #[inline(always)]
                || self.items.add(window, bytes, sequences, &mut recent),
            )
        });
        if pieces.len() == 1 {
            return (pieces, recent);
        }
        let penalty = self.params.split_penalty;
        (split::best_parts(&pieces, |counts| counts.estimate_bits() + penalty), recent)
    }

    /// Appends the blocks of `range`, which has at most [`MAX_BLOCK`] bytes.
    pub fn write(
        &mut self,
        window: &[u8],
        mut range: Range<usize>,
        mut sequences: &[Sequence],
        out: &mut Vec<u8>,
        report: &mut Report,
    ) {
        'rest: while !range.is_empty() {
            let (parts, recent) = self.cut(window, range.clone(), sequences);
            let mut first_literal = 0;
            for part in parts {
                let literals = first_literal..first_literal + part.counts.literal_count();
                first_literal = literals.end;
                let is_written = Cpu::detect().run(
                    #[inline(always)]
                    || self.write_compressed(&part, literals, out, report),
                );
                if is_written {
                    continue;
                }
                // A plain block leaves the repeat offsets alone, so those after it are worked out anew.
                write_plain(&window[part.bytes.clone()], out, report);
                for sequence in &sequences[..part.sequences.start] {
                    offset_value(&mut self.recent, sequence.distance, sequence.literals > 0);
                }
                (range.start, sequences) = (part.bytes.end, &sequences[part.sequences.end..]);
                continue 'rest;
            }
            return self.recent = recent;
        }
    }

    /// Appends a compressed block, unless that would not be smaller.
    #[inline(always)]
    fn write_compressed(
        &mut self,
        part: &Part<Counts>,
        literals: Range<usize>,
        out: &mut Vec<u8>,
        report: &mut Report,
    ) -> bool {
        let hasty = self.params.ans_threshold.hasty;
        let mut codes = self.codes;
        let start = out.len();
        out.extend_from_slice(&[0; 3]);
        literals::write(
            &self.items.literals()[literals],
            &part.counts.literals,
            &mut codes.literals,
            hasty,
            out,
        );
        let middle = out.len();
        let items = &self.items.sequences()[part.sequences.clone()];
        let offset_bits =
            sequences::write(items, &part.counts.symbols, &mut codes.sequences, hasty, out);
        let size = out.len() - start - 3;
        if size >= part.bytes.len() {
            out.truncate(start);
            return false;
        }
        out[start..start + 3].copy_from_slice(&header(COMPRESSED, size));
        self.codes = codes;
        let sequence_bits = 8 * (out.len() - middle) as u64;
        let offset_bits = offset_bits.min(sequence_bits);
        report.spend(8 * (middle - start - 3) as u64, sequence_bits - offset_bits, offset_bits);
        true
    }
}
