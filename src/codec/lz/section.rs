//! Writes sequences as one section.

use std::ops::Range;

use super::format::{self, EXTRA_ESCAPE, LEN_ESCAPE, MAX_TOKENS, MIN_LEN, RUN_ESCAPE, Style};
use crate::bytes::{array, put_counted, put_varint};
use crate::codec::BLOCK_SIZE;
use crate::codec::report::Report;
use crate::entropy::bits::BitWriter;
use crate::entropy::stream::{self, Thrift};
use crate::error::Result;
use crate::parse::{Recent, Sequence};
use crate::platform::cpu::Cpu;

/// A byte stream with at most one entry a token.
struct Stream {
    bytes: Box<[u8; MAX_TOKENS]>,
    len: usize,
}

impl Default for Stream {
    fn default() -> Self {
        Self { bytes: vec![0; MAX_TOKENS].try_into().expect("the lengths agree"), len: 0 }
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
        recent: &mut Recent,
        thrift: Thrift,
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
            || self.split_fields(section, recent),
        );
        out.push(section.style.to_byte());
        let mut ends = [out.len(); 7];
        stream::write(cpu, &self.literals[..literals], thrift, out)?;
        ends[1] = out.len();
        for (stream, end) in self.streams.iter().zip(&mut ends[2..]) {
            stream::write(cpu, &stream.bytes[..stream.len], thrift, out)?;
            *end = out.len();
        }
        put_counted(out, &self.extras);
        put_counted(out, &self.bits);
        report.literal_bits += 8 * (ends[1] - ends[0]) as u64;
        report.length_bits += 8 * (ends[4] - ends[1] + self.extras.len()) as u64;
        report.offset_bits += 8 * (ends[6] - ends[4] + self.bits.len()) as u64;
        Ok(())
    }

    /// Every field is stored, and its stream's length grows only if the token calls for it: a
    /// branch here would be unpredictable.
    #[inline(always)]
    fn split_fields(&mut self, section: &Section, recent: &mut Recent) {
        let Self { streams, extras, bits, .. } = self;
        let [tokens, runs, lengths, short, long] =
            streams.each_mut().map(|stream| &mut *stream.bytes);
        let (Style { aligned, split, .. }, count) = (section.style, section.sequences.len());
        let (mut counts, mut latest) = ([count, 0, 0, 0, 0], *recent);
        extras.clear();
        bits.clear();
        BitWriter::append(
            bits,
            25 * count,
            #[inline(always)]
            |writer| {
                for (sequence, slot) in section.sequences.iter().zip(tokens) {
                    let kind = latest.take(sequence.distance);
                    let token = format::token(kind, sequence.literals, sequence.len);
                    *slot = token;
                    let run = sequence.literals as i32 - RUN_ESCAPE as i32;
                    let len = sequence.len as i32 - (MIN_LEN + LEN_ESCAPE) as i32;
                    let (mut run_byte, mut len_byte) = (run as u8, len as u8);
                    if run.max(len) >= EXTRA_ESCAPE as i32 {
                        (run_byte, len_byte) = (escape(run, extras), escape(len, extras));
                    }
                    runs[counts[1] % MAX_TOKENS] = run_byte;
                    counts[1] += usize::from(run >= 0);
                    lengths[counts[2] % MAX_TOKENS] = len_byte;
                    counts[2] += usize::from(len >= 0);

                    let fresh = kind == Recent::FRESH;
                    let (symbol, raw) = format::split_distance(sequence.distance, aligned);
                    let keep = u32::from(fresh).wrapping_neg();
                    writer.put((raw & keep).into(), u32::from(symbol >> 3) & keep);
                    long[counts[4] % MAX_TOKENS] = symbol;
                    if split == 0 {
                        counts[4] += usize::from(fresh);
                    } else {
                        short[counts[3] % MAX_TOKENS] = symbol;
                        counts[3] += usize::from(fresh & (token & 15 < split));
                        counts[4] += usize::from(fresh & (token & 15 >= split));
                    }
                }
            },
        );
        *recent = latest;
        for (stream, count) in streams.iter_mut().zip(counts) {
            stream.len = count;
        }
    }
}

/// The byte for a long run or length, whose excess goes among the extras.
#[cold]
fn escape(value: i32, extras: &mut Vec<u8>) -> u8 {
    if value >= EXTRA_ESCAPE as i32 {
        put_varint(extras, (value as u32 - EXTRA_ESCAPE).into());
    }
    value.min(EXTRA_ESCAPE as i32) as u8
}

/// Copies the section's literals to `out`, and returns how many there are.
#[inline(always)]
fn gather_literals(window: &[u8], section: &Section, mut distance: u32, out: &mut [u8]) -> usize {
    let (mut at, mut count) = (section.range.start, 0);
    let mut copy = |at: usize, run: usize, distance: u32| {
        if section.style.delta {
            let pairs = window[at..at + run].iter().zip(&window[at - distance as usize..]);
            for (slot, (byte, earlier)) in out[count..].iter_mut().zip(pairs) {
                *slot = byte.wrapping_sub(*earlier);
            }
        } else if run <= 16 && at + 16 <= window.len() {
            out[count..count + 16].copy_from_slice(array::<16>(window, at));
        } else {
            out[count..count + run].copy_from_slice(&window[at..at + run]);
        }
        count += run;
    };
    for sequence in section.sequences {
        copy(at, sequence.literals as usize, distance);
        (at, distance) = (at + sequence.span(), sequence.distance);
    }
    copy(at, section.range.end - at, distance);
    count
}
