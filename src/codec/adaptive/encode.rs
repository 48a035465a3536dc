//! Encodes the blocks of an adaptive chunk: parses a stretch, codes it, and prices the next one
//! from what the model has learned.

use std::ops::Range;

use super::model::{self, Distance, MAX_LEN, MIN_LEN, Model, PHASES, Shape};
use super::prices::{ModelPrices, literal_context};
use crate::codec::report::Report;
use crate::entropy::bits::BitWriter;
use crate::entropy::cost::{BIT, entropy_bits, price};
use crate::entropy::range::{Coder, RangeEncoder};
use crate::finder::Source;
use crate::parse::optimal::{Context, Cursor, Optimal};
use crate::parse::{RepOffsets, Sequence};
use crate::platform::cpu::Cpu;
use crate::util::put_counted;

/// Prices are refreshed after about this many bytes.
const REFRESH: usize = 2 << 10;

/// The encoder of one chunk.
pub struct BlockEncoder {
    model: Box<Model>,
    shape: Shape,
}

/// A range encoder that also adds up what it spends.
#[derive(Default)]
struct Metered(RangeEncoder, u64);

impl Coder for Metered {
    const ENCODES: bool = true;

    #[inline(always)]
    fn code(&mut self, chance: u32, bit: bool) -> bool {
        self.1 += u64::from(price(if bit { chance } else { 65_536 - chance }, 65_536));
        self.0.code(chance, bit)
    }
}

/// The output of one block, and how far it has got.
struct Writer<'a> {
    window: &'a [u8],
    start: usize,
    at: usize,
    context: Context,
    coder: Metered,
    middles: Vec<(u32, u32)>,
    /// The prices of literals, lengths and distances so far.
    spent: [u64; 3],
}

impl BlockEncoder {
    /// An encoder for `chunk`.
    pub fn new(chunk: &[u8]) -> Self {
        Self { model: Model::new(), shape: choose_shape(chunk) }
    }

    /// Appends the payload of `block` to `out`, and its sequences to `sequences`. Returns false,
    /// with the model unchanged, if the block is better stored raw.
    pub fn encode(
        &mut self,
        (parser, source): (&mut Optimal, &mut dyn Source),
        window: &[u8],
        block: Range<usize>,
        sequences: &mut Vec<Sequence>,
        out: &mut Vec<u8>,
        report: &mut Report,
    ) -> bool {
        let (mut model, shape, start) = (self.model.clone(), self.shape, block.start);
        let (context, coder, middles, spent) = Default::default();
        let mut writer = Writer { window, start, at: start, context, coder, middles, spent };
        let (mut cursor, mut anchor) = (Cursor::new(start), start);
        parser.start(block.clone(), false);
        Cpu::detect().run(
            #[inline(always)]
            || {
                while cursor.at < block.end {
                    let (first, prices) = (sequences.len(), ModelPrices::new(&model, start, shape));
                    parser.advance(
                        source,
                        window,
                        &prices,
                        (REFRESH, block.end),
                        &mut cursor,
                        sequences,
                    );
                    for sequence in &sequences[first..] {
                        writer.literals(&mut model, shape, anchor + sequence.literals as usize);
                        writer.matched(&mut model, sequence);
                        anchor = writer.at;
                    }
                    writer.literals(&mut model, shape, cursor.at);
                    cursor.context = writer.context;
                }
            },
        );
        let before = out.len();
        out.push(shape.to_byte());
        put_counted(out, &writer.coder.0.finish());
        let raw_bits: usize = writer.middles.iter().map(|&(_, count)| count as usize).sum();
        BitWriter::append(out, raw_bits, |bits| {
            writer.middles.iter().for_each(|&(value, count)| bits.put(value.into(), count));
        });
        let pays = out.len() - before < block.len();
        if pays {
            let [literals, lengths, distances] = writer.spent.map(|price| price / u64::from(BIT));
            report.spend(literals, lengths, distances + raw_bits as u64);
            self.model = model;
        }
        pays
    }
}

impl Writer<'_> {
    #[inline(always)]
    fn charge(&mut self, account: usize) {
        self.spent[account] += std::mem::take(&mut self.coder.1);
    }

    /// Codes the bytes up to `end` as literals.
    #[inline(always)]
    fn literals(&mut self, model: &mut Model, shape: Shape, end: usize) {
        for at in self.at..end {
            model.code_is_match(
                &mut self.coder,
                self.context.state,
                (at - self.start) % PHASES,
                false,
            );
            let context = literal_context(self.window, self.start, at, shape, &self.context);
            model.code_literal(&mut self.coder, context, self.window[at]);
            self.context.state = model::after_literal(self.context.state);
        }
        self.at = end;
        self.charge(0);
    }

    #[inline(always)]
    fn matched(&mut self, model: &mut Model, sequence: &Sequence) {
        let mut left = sequence.len;
        while left > 0 {
            let len = if left <= MAX_LEN { left } else { MAX_LEN.min(left - MIN_LEN) };
            let (state, phase) = (self.context.state, (self.at - self.start) % PHASES);
            let kind = self.context.recent.take(sequence.distance);
            model.code_is_match(&mut self.coder, state, phase, true);
            model.code_kind(&mut self.coder, state, kind);
            model.lengths[usize::from(kind == RepOffsets::NEW_OFFSET)].code(
                &mut self.coder,
                phase,
                len,
            );
            self.charge(1);
            if kind == RepOffsets::NEW_OFFSET {
                let distance = Distance::new(sequence.distance);
                model.code_distance(&mut self.coder, len, distance);
                self.middles.push((distance.middle, distance.bit_count().saturating_sub(4)));
                self.charge(2);
            }
            self.context.state = model::after_match(state, kind);
            (self.at, left) = (self.at + len as usize, left - len);
        }
    }
}

/// The literal contexts under which a sample of `chunk` is cheapest, learning included.
fn choose_shape(chunk: &[u8]) -> Shape {
    const SAMPLE: usize = 1 << 20;
    let stride = (chunk.len() / SAMPLE).max(1);
    // About one byte in eight ends up a literal, and each costs about a byte to learn.
    let bits = |shape: &Shape| {
        let mut counts = vec![[0u32; 256]; 256];
        for piece in chunk.chunks(4096).step_by(stride) {
            for (at, pair) in (1..).zip(piece.windows(2)) {
                counts[shape.index(pair[0], at)][usize::from(pair[1])] += 1;
            }
        }
        let used = counts.as_flattened().iter().filter(|&&count| count > 0).count() as u64;
        counts.iter().map(|counts| entropy_bits(counts)).sum::<u64>() * stride as u64 / 8
            + 128 * used
    };
    let shapes = [(0, 0), (3, 0), (8, 0), (0, 2), (3, 2), (6, 2), (7, 1)];
    let shapes = shapes.map(|(byte_bits, phase_bits)| Shape { byte_bits, phase_bits });
    shapes.into_iter().min_by_key(bits).unwrap_or_default()
}
