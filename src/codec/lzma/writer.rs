//! Codes literals and matches into the packets of LZMA2.

use std::ops::Range;

use super::model::{
    self, FAR_SLOT, MIN_LEN, Model, NEW_OFFSET, Properties, START, bits_after, follows_match,
    slot_of, state_of,
};
use super::range::RangeEncoder;
use crate::codec::report::Report;
use crate::finder::Match;
use crate::parse::Sequence;
use crate::parse::prices::Context;

/// The most bytes in a packet, and the most that a coded one stands for.
const MAX_STORED: usize = 64 << 10;
const MAX_RAW: usize = 2 << 20;
/// No step takes more bytes.
const MAX_STEP: usize = 32;

/// What the next coded packet must reset.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reset {
    Nothing,
    State,
    Properties,
    Dictionary,
}

/// The packets of one chunk.
pub struct Writer<'a> {
    window: &'a [u8],
    /// Where the window starts in its block.
    pub origin: usize,
    pub properties: Properties,
    pub model: Box<Model>,
    pub context: Context,
    coder: RangeEncoder,
    reset: Reset,
    /// What the open packet stands for.
    packet: Range<usize>,
    out: Vec<u8>,
    /// The bits of literals, lengths and offsets, to the byte.
    pub report: Report,
}

impl<'a> Writer<'a> {
    /// A writer for what follows `start` in a window. Unless that starts its block, a byte comes before it.
    pub fn new(window: &'a [u8], start: usize, origin: usize) -> Self {
        Self {
            window,
            origin,
            properties: Properties::choose(&window[start..]),
            model: Box::new(Model::FRESH),
            context: START,
            coder: RangeEncoder::default(),
            reset: if origin + start == 0 { Reset::Dictionary } else { Reset::Properties },
            packet: start..start,
            out: Vec::new(),
            report: Report::default(),
        }
    }

    /// Codes `sequences`, the first of which counts its literals from `anchor`, and literals up to `end`.
    /// Returns where the last match ends.
    #[inline(always)]
    pub fn write(&mut self, mut anchor: usize, sequences: &[Sequence], end: usize) -> usize {
        for sequence in sequences {
            self.literals(anchor + sequence.literals as usize);
            anchor += sequence.span();
            self.make_room();
            // A reset may have taken away the offset that a single byte was to repeat at.
            if sequence.len > 1 || sequence.distance == self.context.recent.0[0] {
                self.matched(sequence.len, sequence.distance);
            }
        }
        self.literals(end);
        anchor
    }

    #[inline(always)]
    fn make_room(&mut self) {
        if self.coder.size() + MAX_STEP > MAX_STORED || self.packet.len() + model::MAX_LEN > MAX_RAW
        {
            self.close_packet();
        }
    }

    #[inline(always)]
    fn literals(&mut self, end: usize) {
        while self.packet.end < end {
            self.make_room();
            let Self { window, model, context, coder, .. } = self;
            let (at, before) = (self.packet.end, coder.size());
            let position = self.origin + at;
            coder.bit(
                &mut model.is_match[state_of(context)][self.properties.phase(position)],
                false,
            );
            let previous = if at > 0 { window[at - 1] } else { 0 };
            let tables = &mut model.literals[self.properties.literal_set(previous, position)];
            let expected =
                follows_match(context).then(|| window[at - context.recent.0[0] as usize]);
            model::literal_bits(window[at], expected, |table, node, bit| {
                coder.bit(&mut tables[table][node], bit)
            });
            *context = model::after(*context, Match { len: 1, distance: 1 });
            self.report.literal_bits += 8 * (coder.size() - before) as u64;
            self.packet.end += 1;
        }
    }

    #[inline(always)]
    fn matched(&mut self, len: u32, distance: u32) {
        let Self { model, context, coder, .. } = self;
        let (state, phase) =
            (state_of(context), self.properties.phase(self.origin + self.packet.end));
        let (kind, before) = (model::kind_of(context, distance), coder.size());
        coder.bit(&mut model.is_match[state][phase], true);
        let [is_repeat, later @ ..] = &mut model.kinds[state];
        coder.bit(is_repeat, kind != NEW_OFFSET);
        if kind != NEW_OFFSET {
            for (rank, probability) in later.iter_mut().enumerate().take(kind + 1) {
                coder.bit(probability, kind > rank);
            }
        }
        if kind == 0 {
            coder.bit(&mut model.is_long[state][phase], len > 1);
        }
        if let Some(excess) = len.checked_sub(MIN_LEN) {
            let lengths = &mut model.lengths[usize::from(kind != NEW_OFFSET)];
            let excess = excess as usize;
            coder.bit(&mut lengths.is_longer[0], excess >= 8);
            if excess >= 8 {
                coder.bit(&mut lengths.is_longer[1], excess >= 16);
            }
            match excess {
                0..16 => coder.tree(&mut lengths.short[excess / 8][phase], excess % 8),
                _ => coder.tree(&mut lengths.long, excess - 16),
            }
        }
        let middle = coder.size();
        if kind == NEW_OFFSET {
            let (value, slot) = (distance - 1, slot_of(distance - 1));
            coder.tree(&mut model.slots[(len - MIN_LEN).min(3) as usize], slot as usize);
            let mut count = bits_after(slot);
            if slot >= FAR_SLOT {
                coder.direct(value >> 4, count - 4);
                count = 4;
            }
            coder.reverse_tree(&mut model.low_bits[slot.min(FAR_SLOT) as usize], value, count);
        }
        self.report.spend(0, 8 * (middle - before) as u64, 8 * (coder.size() - middle) as u64);
        *context =
            model::after(*context, Match { len, distance: if len == 1 { 0 } else { distance } });
        self.packet.end += len as usize;
    }

    /// Ends the open packet. If it has not shrunk, its bytes are stored instead.
    #[inline(never)]
    fn close_packet(&mut self) {
        let Range { start, end } = self.packet;
        let coded = std::mem::take(&mut self.coder).finish();
        if coded.len() + 2 >= end - start {
            self.packet.end = start;
            return self.store(end);
        }
        let [_, high, raw @ ..] = ((end - start - 1) as u32).to_be_bytes();
        self.out.push(0x80 | (self.reset as u8) << 5 | high);
        self.out.extend_from_slice(&raw);
        self.out.extend_from_slice(&((coded.len() - 1) as u16).to_be_bytes());
        if self.reset >= Reset::Properties {
            self.out.push(self.properties.to_byte());
        }
        self.out.extend_from_slice(&coded);
        (self.reset, self.packet) = (Reset::Nothing, end..end);
    }

    /// Stores the bytes up to `end` as they are. The model then starts afresh.
    pub fn store(&mut self, end: usize) {
        if !self.packet.is_empty() {
            self.close_packet();
        }
        for bytes in self.window[self.packet.end..end].chunks(MAX_STORED) {
            self.out.push(if self.reset == Reset::Dictionary { 1 } else { 2 });
            self.out.extend_from_slice(&((bytes.len() - 1) as u16).to_be_bytes());
            self.out.extend_from_slice(bytes);
            self.reset = self.reset.clamp(Reset::State, Reset::Properties);
            (*self.model, self.context) = (Model::FRESH, START);
        }
        self.packet = end..end;
    }

    /// All packets, and their account.
    pub fn finish(mut self) -> (Vec<u8>, Report) {
        self.store(self.window.len());
        (self.out, self.report)
    }
}
