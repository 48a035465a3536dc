//! Writes sequences as one section.

use std::ops::Range;

use super::format::{self, EXTRA_ESCAPE, LEN_ESCAPE, MAX_TOKENS, MIN_LEN, RUN_ESCAPE, Style};
use crate::codec::BLOCK_SIZE;
use crate::codec::report::Report;
use crate::entropy::bits::BitWriter;
use crate::entropy::stream::{self, AnsThreshold};
use crate::error::Result;
use crate::parse::{RepOffsets, Sequence};
use crate::platform::cpu::{Cpu, equal_bytes};
use crate::util::{array, put_counted, put_varint};

/// A byte stream with at most one entry a token.
struct Stream {
    bytes: Vec<u8>,
    len: usize,
}

impl Default for Stream {
    fn default() -> Self {
        Self { bytes: vec![0; MAX_TOKENS + BATCH + 8], len: 0 }
    }
}

/// The streams of a section, before entropy coding.
#[derive(Default)]
pub struct SectionWriter {
    literals: Vec<u8>,
    /// Tokens, runs, lengths, and the distance symbols of short and of long matches.
    streams: [Stream; 5],
    extras: Vec<u8>,
    bits: Vec<u8>,
}

/// Bytes of the window, and the sequences that code all but their trailing literals.
pub struct Section<'a> {
    pub range: Range<usize>,
    pub sequences: &'a [Sequence],
    pub style: Style,
}

impl SectionWriter {
    /// Appends `section` to `out`, and adds what it took to `report`.
    pub fn write(
        &mut self,
        window: &[u8],
        section: &Section,
        recent: &mut RepOffsets,
        ans_threshold: AnsThreshold,
        out: &mut Vec<u8>,
        report: &mut Report,
    ) -> Result<()> {
        let cpu = Cpu::detect();
        self.literals.resize(BLOCK_SIZE + 16, 0);
        let literals = cpu.run(
            #[inline(always)]
            || gather_literals(window, section, recent.0[0], &mut self.literals),
        );
        cpu.run(
            #[inline(always)]
            || self.split_fields(cpu, section, recent),
        );
        out.push(section.style.to_byte());
        let mut ends = [out.len(); 7];
        stream::write(cpu, &self.literals[..literals], ans_threshold, out)?;
        ends[1] = out.len();
        for (stream, end) in self.streams.iter().zip(&mut ends[2..]) {
            stream::write(cpu, &stream.bytes[..stream.len], ans_threshold, out)?;
            *end = out.len();
        }
        put_counted(out, &self.extras);
        put_counted(out, &self.bits);
        report.literal_bits += 8 * (ends[1] - ends[0]) as u64;
        report.length_bits += 8 * (ends[4] - ends[1] + self.extras.len()) as u64;
        report.offset_bits += 8 * (ends[6] - ends[4] + self.bits.len()) as u64;
        Ok(())
    }

    #[inline(always)]
    fn split_fields(&mut self, cpu: Cpu, section: &Section, recent: &mut RepOffsets) {
        let Self { streams: [tokens, runs, lengths, short, long], extras, bits, .. } = self;
        [&mut *tokens, runs, lengths, short, long].into_iter().for_each(|stream| stream.len = 0);
        extras.clear();
        bits.clear();
        let (mut batch, Style { aligned, split, .. }) = (Batch::default(), section.style);
        BitWriter::append(
            bits,
            25 * section.sequences.len(),
            #[inline(always)]
            |writer| {
                for sequences in section.sequences.chunks(BATCH) {
                    let count = sequences.len().min(BATCH);
                    if batch.fill(sequences, aligned, recent) {
                        put_extras(sequences, extras);
                    }
                    let Batch { tokens: all, run_bytes, len_bytes, symbols, raw, .. } = &batch;
                    let all = &all[..count];
                    tokens.bytes[tokens.len..][..count].copy_from_slice(all);
                    tokens.len += count;
                    runs.append(cpu, run_bytes, all, |token| token >> 4 & 3 == RUN_ESCAPE as u8);
                    lengths.append(cpu, len_bytes, all, |token| token & 15 == LEN_ESCAPE as u8);
                    long.append(cpu, symbols, all, |token| {
                        (token >= NEW_OFFSET) & (token & 15 >= split)
                    });
                    if split > 0 {
                        short.append(cpu, symbols, all, |token| {
                            (token >= NEW_OFFSET) & (token & 15 < split)
                        });
                    }
                    for pair in (0..count).step_by(2) {
                        for index in [pair % BATCH, (pair + 1) % BATCH] {
                            writer.add(raw[index].into(), u32::from(symbols[index] >> 3));
                        }
                        writer.flush();
                    }
                }
            },
        );
    }
}

/// Sequences are split this many at a time, field by field, so that most loops use vectors.
const BATCH: usize = 256;
/// The least token of a fresh distance.
const NEW_OFFSET: u8 = (RepOffsets::NEW_OFFSET as u8) << 6;

/// Every field of some sequences, whether or not their tokens call for it.
struct Batch {
    kinds: [u32; BATCH],
    tokens: [u8; BATCH],
    run_bytes: [u8; BATCH],
    len_bytes: [u8; BATCH],
    /// Zero, as are the raw bits, for a repeat offset.
    symbols: [u8; BATCH],
    raw: [u32; BATCH],
}

impl Default for Batch {
    fn default() -> Self {
        let (words, bytes) = ([0; BATCH], [0; BATCH]);
        Self {
            kinds: words,
            tokens: bytes,
            run_bytes: bytes,
            len_bytes: bytes,
            symbols: bytes,
            raw: words,
        }
    }
}

impl Batch {
    /// Returns whether any run or length is too long for its byte.
    #[inline(always)]
    fn fill(&mut self, sequences: &[Sequence], aligned: bool, recent: &mut RepOffsets) -> bool {
        let (sequences, mut latest) = (&sequences[..sequences.len().min(BATCH)], *recent);
        for (kind, sequence) in self.kinds.iter_mut().zip(sequences) {
            *kind = latest.take(sequence.distance) as u32;
        }
        *recent = latest;
        let mut largest = 0;
        for (index, &Sequence { literals, len, distance }) in sequences.iter().enumerate() {
            let (more_run, more_len) =
                (literals.saturating_sub(RUN_ESCAPE), len.saturating_sub(MIN_LEN + LEN_ESCAPE));
            largest = largest.max(more_run).max(more_len);
            self.tokens[index] = format::token(self.kinds[index] as usize, literals, len);
            self.run_bytes[index] = more_run.min(EXTRA_ESCAPE) as u8;
            self.len_bytes[index] = more_len.min(EXTRA_ESCAPE) as u8;
            let distance =
                if self.kinds[index] == RepOffsets::NEW_OFFSET as u32 { distance } else { 1 };
            (self.symbols[index], self.raw[index]) = format::split_distance(distance, aligned);
        }
        if let Some(symbol) = self.symbols.get_mut(sequences.len()) {
            (*symbol, self.raw[sequences.len()]) = (0, 0);
        }
        largest >= EXTRA_ESCAPE
    }
}

impl Stream {
    /// Appends the `values` whose tokens call for them.
    #[inline(always)]
    fn append(
        &mut self,
        cpu: Cpu,
        values: &[u8; BATCH],
        tokens: &[u8],
        wanted: impl Fn(u8) -> bool,
    ) {
        let mut flags = [0; BATCH];
        flags.iter_mut().zip(tokens).for_each(|(flag, &token)| *flag = u8::from(wanted(token)));
        let (room, mut count) = (&mut self.bytes[self.len..][..BATCH + 8], 0);
        for first in (0..BATCH).step_by(16) {
            let masks = equal_bytes(array(&flags, first), &[1; 16]).to_le_bytes();
            for (first, mask) in [(first, masks[0]), (first + 8, masks[1])] {
                room[count % BATCH..][..8].copy_from_slice(&cpu.pick(*array(values, first), mask));
                count += mask.count_ones() as usize;
            }
        }
        self.len += count;
    }
}

/// Appends the excess of each run and length that is too long for its byte.
fn put_extras(sequences: &[Sequence], extras: &mut Vec<u8>) {
    for sequence in sequences {
        for (value, least) in
            [(sequence.literals, RUN_ESCAPE), (sequence.len, MIN_LEN + LEN_ESCAPE)]
        {
            if let Some(excess) = value.checked_sub(least + EXTRA_ESCAPE) {
                put_varint(extras, excess.into());
            }
        }
    }
}

/// Copies the section's literals to `out`, and returns how many there are.
#[inline(always)]
fn gather_literals(window: &[u8], section: &Section, mut distance: u32, out: &mut [u8]) -> usize {
    let (mut at, mut count) = (section.range.start, 0);
    for sequence in section.sequences {
        let run = sequence.literals as usize;
        if run <= 16 && !section.style.delta && at + 16 <= window.len() {
            out[count..count + 16].copy_from_slice(array::<16>(window, at));
        } else {
            copy_run(
                window,
                at,
                section.style.delta.then_some(distance),
                &mut out[count..count + run],
            );
        }
        (at, count, distance) = (at + sequence.span(), count + run, sequence.distance);
    }
    let end = count + section.range.end - at;
    copy_run(window, at, section.style.delta.then_some(distance), &mut out[count..end]);
    end
}

/// Fills `out` with the literals at `at`, less the bytes at `delta`'s distance if there is one.
#[inline(always)]
fn copy_run(window: &[u8], at: usize, delta: Option<u32>, out: &mut [u8]) {
    let run = &window[at..at + out.len()];
    let Some(distance) = delta else { return out.copy_from_slice(run) };
    for ((slot, byte), earlier) in out.iter_mut().zip(run).zip(&window[at - distance as usize..]) {
        *slot = byte.wrapping_sub(*earlier);
    }
}
