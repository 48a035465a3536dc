//! Frames around the blocks of all chunks.

use std::hash::Hasher;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use twox_hash::XxHash64;

use super::{decoder, seek_table};
use crate::codec::recipe::{Finder, Recipe};
use crate::codec::report::Report;
use crate::codec::zstd::{ChunkEncoder, FarMatch, LAST_BLOCK, MAX_BLOCK};
use crate::config::Options;
use crate::error::{Error, ErrorKind, Result};
use crate::finder::MAX_SORTED;
use crate::format::verify::Verified;
use crate::parse::far;
use crate::write::Pipeline;
use crate::write::member::{Context, Member, Task};
use crate::write::traits::{Coder, Compressor, Framer, Part, Parts};

/// The shortest match that the scan of a member reports.
const MIN_FAR: usize = 48;
/// The size of an input goes ahead of it. Where it is not known, this much output is held back in case
/// the input ends by then.
const MAX_HELD: usize = 32 << 20;

pub fn compressor(recipe: Recipe, options: &Options) -> Result<Box<dyn Compressor>> {
    let look_ahead = if recipe.finder == Finder::SlidingSuffix { MAX_SORTED } else { 0 };
    // No block may be longer than the window.
    let reach = (recipe.search.max_distance + look_ahead).max(recipe.far_window).max(MAX_BLOCK);
    let window = reach.next_power_of_two() as u64;
    let framer = ZstdFramer { window, is_seekable: !recipe.one_stream, ..ZstdFramer::default() };
    Ok(Box::new(Pipeline::new(
        recipe,
        options,
        ZstdCoder,
        Verified::new(framer, decoder::split, options)?,
    )))
}

struct ZstdCoder;

/// The input of a chunk. A checksum of all chunks can only be taken in order.
struct Input {
    member: Arc<Member>,
    chunk: Range<usize>,
}

impl Coder for ZstdCoder {
    type Extra = ();
    type Plan = Vec<FarMatch>;
    type Frame = Input;

    fn prepare(
        &self,
        context: &Context,
        member: &mut Member,
        (): (),
    ) -> Result<(Vec<FarMatch>, Parts<Self>)> {
        let window = context.recipe.far_window;
        let repeats = if window > 0 { far::repeats(&member.bytes, MIN_FAR)? } else { Vec::new() };
        let mut at = 0;
        let placed = repeats.into_iter().map(|repeat| {
            at += repeat.span();
            FarMatch { range: at - repeat.len as usize..at, distance: repeat.distance }
        });
        let far =
            placed.filter(|far| far.range.end > member.preload && far.distance as usize <= window);
        Ok((far.collect(), Vec::new()))
    }

    fn code(&self, task: &Task, far: &Vec<FarMatch>) -> Result<Parts<Self>> {
        let context = task.context;
        let mut report = Report::default();
        let payload = task.with_whole_job(|job| {
            context.with_encoder(
                || ChunkEncoder::new(&context.recipe),
                |encoder| encoder.encode(job, far, context.detailed.then_some(&mut report)),
            )
        })?;
        let input = Input { member: Arc::clone(task.member), chunk: task.chunk.clone() };
        Ok(vec![Part { report, ..Part::new(input, payload, "zstd", task.chunk.len()) }])
    }
}

#[derive(Default)]
struct ZstdFramer {
    window: u64,
    /// Whether each member is a frame, and a seek table follows.
    is_seekable: bool,
    declared: Option<u64>,
    /// The stored and the raw size of each frame that is complete.
    frames: Vec<[u32; 2]>,
    frame: Frame,
}

/// The frame that is being written.
#[derive(Default)]
struct Frame {
    has_header: bool,
    /// The blocks that wait for it.
    held: Vec<u8>,
    hasher: XxHash64,
    raw_len: u64,
    stored_len: u64,
}

impl Frame {
    fn put(&mut self, out: &mut dyn Write, bytes: &[u8]) -> io::Result<()> {
        self.stored_len += bytes.len() as u64;
        out.write_all(bytes)
    }

    /// Writes the header unless that is done, and then what has waited for it.
    fn start(&mut self, out: &mut dyn Write, window: u64, len: Option<u64>) -> io::Result<()> {
        const HAS_CHECKSUM: u8 = 4;
        const SINGLE_SEGMENT: u8 = 32;
        if std::mem::replace(&mut self.has_header, true) {
            return Ok(());
        }
        let is_single = len.is_some_and(|len| len <= window);
        let (size_flag, size, size_len) = match len {
            None => (0, 0, 0),
            Some(len @ 0..256) => (0, len, 1),
            Some(len @ 256..65_792) => (1, len - 256, 2),
            Some(len @ ..=0xffff_ffff) => (2, len, 4),
            Some(len) => (3, len, 8),
        };
        let mut header = decoder::MAGIC.to_vec();
        header.push(size_flag << 6 | HAS_CHECKSUM | if is_single { SINGLE_SEGMENT } else { 0 });
        header.extend((!is_single).then(|| (window.ilog2() as u8 - 10) << 3));
        header.extend_from_slice(&size.to_le_bytes()[..size_len]);
        let held = std::mem::take(&mut self.held);
        self.put(out, &header).and_then(|()| self.put(out, &held))
    }
}

impl ZstdFramer {
    fn end_frame(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let mut frame = std::mem::take(&mut self.frame);
        frame.start(out, self.window, Some(frame.raw_len))?;
        let checksum = (frame.hasher.finish() as u32).to_le_bytes();
        frame.put(out, &[&LAST_BLOCK[..], &checksum].concat())?;
        self.frames.push([frame.stored_len as u32, frame.raw_len as u32]);
        Ok(())
    }
}

impl Framer for ZstdFramer {
    type Coder = ZstdCoder;

    fn declare_len(&mut self, len: Option<u64>) {
        self.declared = len;
    }

    fn write(&mut self, out: &mut dyn Write, part: &Part<Input>) -> Result<()> {
        let Input { member, chunk } = &part.frame;
        let len = if self.is_seekable { Some(member.bytes.len() as u64) } else { self.declared };
        let frame = &mut self.frame;
        frame.hasher.write(&member.bytes[chunk.clone()]);
        frame.raw_len += chunk.len() as u64;
        if len.is_none() && !frame.has_header && frame.held.len() + part.payload.len() <= MAX_HELD {
            frame.held.extend_from_slice(&part.payload);
            return Ok(());
        }
        frame.start(out, self.window, len)?;
        frame.put(out, &part.payload)?;
        if self.is_seekable && chunk.end == member.bytes.len() {
            self.end_frame(out)?;
        }
        Ok(())
    }

    fn flush(&mut self, out: &mut dyn Write) -> Result<()> {
        if self.frame.raw_len > 0 {
            self.frame.start(out, self.window, self.declared)?;
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut dyn Write) -> Result<()> {
        if !self.is_seekable && self.declared.is_some_and(|len| len != self.frame.raw_len) {
            return Err(Error::new(ErrorKind::Io, "its size changed while it was read"));
        }
        if self.frames.is_empty() {
            self.end_frame(out)?;
        }
        if self.is_seekable {
            out.write_all(&seek_table::to_bytes(&self.frames)?)?;
        }
        Ok(())
    }
}
