//! Turns a section's streams into steps, one token at a time. This is the portable path, and the
//! definition that the vector path must match.

use super::format::{
    self, DISTANCE_SYMBOLS, EXTRA_ESCAPE, LEN_ESCAPE, MAX_TOKENS, MIN_LEN, RUN_ESCAPE, Style,
};
use crate::codec::BLOCK_SIZE;
use crate::entropy::bits::BitReader;
use crate::entropy::stream;
use crate::error::{Error, Result, require};
use crate::parse::RepOffsets;
use crate::platform::cpu::Cpu;
use crate::util::Fields;

/// Room for one byte a token, and for a vector load at the end.
pub const STREAM_ROOM: usize = MAX_TOKENS + 16;
pub const TOKENS: usize = 0;
pub const RUNS: usize = 1;
pub const LENGTHS: usize = 2;
pub const SHORT: usize = 3;
pub const LONG: usize = 4;

/// The decoded byte streams of a section.
pub type Streams = [[u8; STREAM_ROOM]; 5];

/// A section's fields, and how far each has been used.
///
/// No stream is used further than the tokens are, so reads stay within `streams` even if the
/// section lies; [`Self::finish`] then finds it out.
pub struct Expander<'a> {
    pub style: Style,
    pub streams: &'a Streams,
    counts: [usize; 5],
    pub used: [usize; 5],
    pub extras: Fields<'a>,
    pub bits: BitReader<'a>,
    bits_len: usize,
    pub recent: RepOffsets,
}

/// Where expanded steps go: three slices of one length.
pub struct Steps<'a> {
    pub runs: &'a mut [u32],
    pub lens: &'a mut [u32],
    /// Where each match starts in the member.
    pub sources: &'a mut [u32],
}

/// What a batch of steps adds up to.
#[derive(Clone, Copy)]
pub struct Totals {
    /// The position in the member after the steps.
    pub position: u32,
    /// The literals used in the block so far.
    pub literals: u32,
    /// The top bit is set if any match starts before the member.
    pub sources: u32,
}

impl<'a> Expander<'a> {
    /// Reads the part of a section that follows its literals.
    pub fn read<'input: 'a>(
        cpu: Cpu,
        style: Style,
        recent: RepOffsets,
        input: &mut Fields<'input>,
        streams: &'a mut Streams,
    ) -> Result<Self> {
        let mut counts = [0; 5];
        for (stream, count) in streams.iter_mut().zip(&mut counts) {
            *count = stream::read(cpu, input, &mut stream[..MAX_TOKENS])?;
        }
        for index in [SHORT, LONG] {
            let largest = streams[index][..counts[index]].iter().fold(0, |a, &b| a.max(b));
            require(usize::from(largest) < DISTANCE_SYMBOLS, "a distance symbol is too large")?;
        }
        let extras = Fields(input.counted()?);
        let bits_len = input.bounded(usize::MAX)?;
        let bits = BitReader::new(input.0);
        input.take(bits_len)?;
        Ok(Self { style, streams, counts, used: [0; 5], extras, bits, bits_len, recent })
    }

    /// The tokens not yet expanded.
    pub fn left(&self) -> usize {
        self.counts[TOKENS] - self.used[TOKENS]
    }

    /// Checks that no stream has been used past its end.
    pub fn check(&self) -> Result<()> {
        let within = self.used.iter().zip(self.counts).all(|(&used, count)| used <= count);
        require(within, "a stream ends before its tokens do")
    }

    /// Checks that every stream was used up.
    pub fn finish(&self) -> Result<()> {
        let rest = self.extras.0.len() + self.bits.bytes_used().abs_diff(self.bits_len);
        require(self.used == self.counts && rest == 0, "a stream does not end with its tokens")
    }

    /// The excess of a run or length whose byte is the escape.
    #[inline]
    pub fn extra(&mut self) -> Result<u32> {
        let extra = self.extras.bounded(BLOCK_SIZE);
        extra.map(|extra| extra as u32).map_err(|_| Error::damaged("a long length is malformed"))
    }

    /// The next byte of a stream if `wanted`, else zero.
    #[inline(always)]
    fn next_if(&mut self, stream: usize, wanted: bool) -> u8 {
        let byte = self.streams[stream][self.used[stream] % MAX_TOKENS];
        self.used[stream] += usize::from(wanted);
        byte & u8::from(wanted).wrapping_neg()
    }

    /// Fills `steps` from index `from` on.
    #[inline(always)]
    pub fn expand(&mut self, steps: &mut Steps, from: usize, totals: &mut Totals) -> Result<()> {
        let fields = steps.runs.iter_mut().zip(steps.lens.iter_mut()).zip(steps.sources.iter_mut());
        for ((run, len), source) in fields.skip(from) {
            let token = u32::from(self.next_if(TOKENS, true));
            let (kind, run_code, len_code) = (token as usize >> 6, token >> 4 & 3, token & 15);
            let mut more_run = u32::from(self.next_if(RUNS, run_code == RUN_ESCAPE));
            let mut more_len = u32::from(self.next_if(LENGTHS, len_code == LEN_ESCAPE));
            for more in [&mut more_run, &mut more_len] {
                if *more == EXTRA_ESCAPE {
                    *more += self.extra()?;
                }
            }
            (*run, *len) = (run_code + more_run, MIN_LEN + len_code + more_len);

            let (fresh, short) =
                (kind == RepOffsets::NEW_OFFSET, len_code < self.style.split.into());
            let symbol = self.next_if(SHORT, fresh & short) | self.next_if(LONG, fresh & !short);
            // Only a stream used past its end has a larger symbol.
            let symbol = symbol.min(DISTANCE_SYMBOLS as u8 - 1);
            let bits = self.bits.take((symbol >> 3).into());
            let [a, b, c] = self.recent.0;
            let distance = [a, b, c, format::join_distance(symbol, bits, self.style.aligned)][kind];
            self.recent.promote(kind, distance);

            *source = (totals.position + *run).wrapping_sub(distance);
            totals.sources |= *source;
            totals.position += *run + *len;
            totals.literals += *run;
        }
        Ok(())
    }
}
