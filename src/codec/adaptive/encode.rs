//! Encodes the blocks of an adaptive chunk: parses a stretch, codes it, and prices the next one
//! from what the model has learned.

use std::ops::Range;

use super::mixed::{Around, Mixed, Pace};
use super::model::{self, Distance, MAX_LEN, MIN_LEN, Model, PHASES};
use super::prices::{ModelPrices, around};
use crate::codec::report::Report;
use crate::entropy::bits::BitWriter;
use crate::entropy::cost::{BIT, price};
use crate::entropy::range::{Coder, RangeEncoder};
use crate::finder::Source;
use crate::parse::optimal::{Cursor, Optimal};
use crate::parse::prices::Context;
use crate::parse::{RepOffsets, Sequence};
use crate::platform::cpu::Cpu;
use crate::util::put_counted;

/// Prices are refreshed after about this many bytes.
const REFRESH: usize = 2 << 10;

/// The encoder of one chunk.
pub struct BlockEncoder {
    model: Box<Model>,
    pace: Pace,
    mixed: Box<Mixed>,
    /// A copy of `mixed` from the start of the block.
    saved: Box<Mixed>,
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
    pace: Pace,
    context: Context,
    coder: Metered,
    middles: Vec<(u32, u32)>,
    /// The prices of literals, lengths and distances so far.
    spent: [u64; 3],
}

impl BlockEncoder {
    /// An encoder for `chunk`.
    pub fn new(chunk: &[u8]) -> Self {
        let (mixed, saved) = (bytemuck::zeroed_box(), bytemuck::zeroed_box());
        Self { model: Model::new(), pace: choose_pace(chunk), mixed, saved }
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
        let (mut model, mixed, start) = (self.model.clone(), &mut *self.mixed, block.start);
        bytemuck::bytes_of_mut(&mut *self.saved).copy_from_slice(bytemuck::bytes_of(mixed));
        let (context, coder, middles, spent) = Default::default();
        let mut writer =
            Writer { window, start, at: start, pace: self.pace, context, coder, middles, spent };
        let (mut cursor, mut anchor) = (Cursor::new(start), start);
        parser.start(block.clone(), false);
        Cpu::detect().run(
            #[inline(always)]
            || {
                while cursor.at < block.end {
                    let (first, prices) =
                        (sequences.len(), ModelPrices::new(&model, mixed, window, start));
                    parser.advance(
                        source,
                        window,
                        &prices,
                        (REFRESH, block.end),
                        &mut cursor,
                        sequences,
                    );
                    for sequence in &sequences[first..] {
                        writer.literals(mixed, anchor + sequence.literals as usize);
                        writer.matched(&mut model, mixed, sequence);
                        anchor = writer.at;
                    }
                    writer.literals(mixed, cursor.at);
                    cursor.context = writer.context;
                }
            },
        );
        let before = out.len();
        out.push(self.pace.to_byte());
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
        } else {
            std::mem::swap(&mut self.mixed, &mut self.saved);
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
    fn literals(&mut self, mixed: &mut Mixed, end: usize) {
        for at in self.at..end {
            let around = around(self.window, self.start, at, &self.context);
            mixed.code_is_match(&mut self.coder, self.pace, around, false);
            mixed.code_literal(&mut self.coder, self.pace, around, self.window[at]);
            self.context.state = model::after_literal(self.context.state);
        }
        self.at = end;
        self.charge(0);
    }

    #[inline(always)]
    fn matched(&mut self, model: &mut Model, mixed: &mut Mixed, sequence: &Sequence) {
        let mut left = sequence.len;
        while left > 0 {
            let len = if left <= MAX_LEN { left } else { MAX_LEN.min(left - MIN_LEN) };
            let (state, phase) = (self.context.state, (self.at - self.start) % PHASES);
            let around = around(self.window, self.start, self.at, &self.context);
            mixed.code_is_match(&mut self.coder, self.pace, around, true);
            let kind = self.context.recent.take(sequence.distance);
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

/// The pace at which a sample of `chunk`, all as literals, is cheapest. Its second half stands for the
/// rest of the chunk, of which about a quarter will be literals.
fn choose_pace(chunk: &[u8]) -> Pace {
    const SAMPLE: usize = 48 << 10;
    let Some(rest) = chunk.len().checked_sub(SAMPLE) else { return Pace::ALL[0] };
    let sample = &chunk[rest / 2..][..SAMPLE];
    let price = |&pace: &Pace| {
        let (mut mixed, mut coder) = (bytemuck::zeroed_box::<Mixed>(), Metered::default());
        let mut learning = 0;
        for at in 0..SAMPLE {
            if at == SAMPLE / 2 {
                learning = std::mem::take(&mut coder.1);
            }
            mixed.code_literal(&mut coder, pace, Around::new(&sample[..at], 0, 0), sample[at]);
        }
        learning + coder.1 * (chunk.len() / (2 * SAMPLE)) as u64
    };
    Pace::ALL.into_iter().min_by_key(price).unwrap_or(Pace::ALL[0])
}
