//! Decodes a block, in one go or in two stages on different threads.

use std::ops::Range;

use super::expand::{Expander, STREAM_ROOM, Streams};
use super::format::Style;
use super::plan::Plan;
use crate::error::{Error, Result, require};
use crate::parse::RepOffsets;
use crate::platform::append::Tail;
use crate::platform::cpu::Cpu;
use crate::util::Fields;

/// The decoder, with its scratch space.
pub struct BlockDecoder {
    cpu: Cpu,
    streams: Vec<u8>,
    plan: Plan,
}

impl BlockDecoder {
    /// A decoder that uses the instructions of `cpu`.
    pub fn new(cpu: Cpu) -> Self {
        Self { cpu, streams: vec![0; size_of::<Streams>()], plan: Plan::default() }
    }

    /// Decodes `payload` to the next `len` bytes of `out`.
    pub fn decode(&mut self, payload: &[u8], len: usize, out: &mut Tail) -> Result<()> {
        let (cpu, start) = (self.cpu, out.position());
        self.read(payload, start..start + len, |plan| plan.run(cpu, out))
    }

    /// Does all the work that needs no earlier output, for a block at these positions of its member.
    pub fn prepare(&mut self, payload: &[u8], block: Range<usize>) -> Result<()> {
        self.read(payload, block, |_| ())
    }

    /// Completes a prepared block, which must be the next in `out`.
    pub fn complete(&mut self, out: &mut Tail) {
        self.plan.run(self.cpu, out);
    }

    fn read(
        &mut self,
        payload: &[u8],
        block: Range<usize>,
        mut flush: impl FnMut(&mut Plan),
    ) -> Result<()> {
        let Self { cpu, plan, .. } = self;
        let streams = self.streams.as_chunks_mut::<STREAM_ROOM>().0;
        let streams: &mut Streams = streams.try_into().expect("the buffer has this size");
        let (mut input, mut recent) = (Fields(payload), RepOffsets::default());
        plan.start(block);
        for _ in 0..super::format::MAX_SECTIONS {
            let style = Style::from_byte(input.byte()?);
            let style = style.ok_or_else(|| Error::damaged("a section has reserved bits set"))?;
            plan.start_section(*cpu, &mut input, style.delta)?;
            let mut expander = Expander::read(*cpu, style, recent, &mut input, streams)?;
            while expander.left() > 0 {
                plan.extend(*cpu, &mut expander)?;
                flush(plan);
            }
            plan.end_section(&expander)?;
            flush(plan);
            recent = expander.recent;
            if plan.is_complete() {
                return require(input.0.is_empty(), "a block has bytes left over");
            }
        }
        Err(Error::damaged("a block has too many sections"))
    }
}
