//! Hands members to workers and writes their chunks in order.
//!
//! A member is one task, which fills and filters it and then starts a task for each chunk. Every
//! task has a channel of its own for its result, and the caller's thread empties those in order. It
//! does so whenever too many members are under way, which bounds the memory.

use std::cell::Cell;
use std::collections::VecDeque;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::analyze::{Analysis, ChunkAnalysis};
use super::batch::BatchCoder;
use super::framing::{Frame, Framing};
use crate::codec::encode::{ChunkEncoder, Coded, Job};
use crate::codec::payload::Label;
use crate::codec::recipe::{Coding, Recipe};
use crate::codec::survey;
use crate::container::record::{Header, Kind};
use crate::error::{Remedy, Result};
use crate::options::Options;
use crate::platform::append::Recycler;
use crate::platform::buffer::Buffer;
use crate::progress::Progress;
use crate::workers::{Alarm, Budget, Crew, STACK, Shelf};

/// Fills a member on a worker, and returns the batches of directory entries that go before it.
pub type Fill = Box<dyn FnOnce(&mut [u8]) -> Result<Vec<Vec<u8>>> + Send>;

/// The bytes of a member.
pub enum Content {
    /// These, of which the first so many are only a preload. Only DEFLATE has one here.
    Ready(Buffer<u8>, usize),
    /// So many, which a worker fetches.
    Later(usize, Fill),
}

/// A record, or a stretch of a gzip stream.
struct Part {
    frame: Frame,
    coded: Coded,
    /// The bytes of data that it stands for, and their labels.
    raw_len: usize,
    labels: Vec<Label>,
}

/// What all tasks share.
struct Shared {
    recipe: Recipe,
    verify: bool,
    detailed: bool,
    progress: Progress,
    alarm: Alarm,
    buffers: Recycler,
    encoders: Shelf<ChunkEncoder>,
    batches: BatchCoder,
}

/// A filtered member, whose buffer goes back when its last chunk is done.
struct Snapshot(Buffer<u8>, Recycler);

impl Drop for Snapshot {
    fn drop(&mut self) {
        self.1.give(std::mem::take(&mut self.0));
    }
}

/// The workers, once the first member has shown how many fit.
struct Running {
    crew: Crew,
    shared: Arc<Shared>,
    max_pending: usize,
}

/// The caller's side of a compression.
pub struct Packer<W> {
    /// The output.
    pub out: W,
    recipe: Recipe,
    options: Options,
    framing: Framing,
    buffers: Recycler,
    running: Option<Running>,
    /// For each member under way, the results still to write.
    pending: VecDeque<VecDeque<Receiver<Vec<Part>>>>,
    analysis: Option<Analysis>,
}

impl<W: Write> Packer<W> {
    /// A packer for a plain stream, or for a directory archive.
    pub fn new(out: W, recipe: Recipe, options: &Options, archive: bool) -> Self {
        let framing = Framing::new(recipe.coding == Coding::Deflate, archive);
        let (options, buffers, pending) = (options.clone(), Recycler::default(), VecDeque::new());
        Self { out, recipe, options, framing, buffers, running: None, pending, analysis: None }
    }

    /// Makes the packer keep an account of every chunk.
    #[cfg(feature = "cli")]
    pub fn analyzing(self) -> Self {
        Self { analysis: Some(Analysis::default()), ..self }
    }

    /// The recipe in use.
    pub fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    /// A buffer for [`Content::Ready`].
    pub fn buffer(&self) -> Buffer<u8> {
        self.buffers.take()
    }

    /// Starts as many workers as fit. If `total` is known, no member is larger, and no more follow.
    pub fn start(&mut self, total: Option<u64>) -> Result<()> {
        if self.running.is_some() {
            return Ok(());
        }
        let (recipe, budget) = (self.recipe, Budget::of(&self.options));
        let member = total.unwrap_or(u64::MAX).min(recipe.member_size as u64) as usize;
        let pending = |workers: usize| {
            // Short members end out of step, so a few more of them keep every worker busy.
            workers.div_ceil(recipe.member_size.div_ceil(recipe.chunk_size))
                + if member <= 4 << 20 { 2 } else { 1 }
        };
        let checking = if self.options.verify { recipe.verify_memory(member) } else { 0 };
        let memory = |workers: usize| {
            let members = total.map_or(u64::MAX, |total| total.div_ceil(recipe.member_size as u64));
            let held = members.min(pending(workers) as u64 + 1) * member as u64;
            (workers * (recipe.worker_memory(member) + checking + STACK)) as u64 + held + held / 2
        };
        budget
            .admit(memory(1), "one worker at this level")
            .map_err(|error| error.remedied_by(Remedy::MoreMemory))?;
        let useful = total.map_or(u64::MAX, |total| total.div_ceil(recipe.chunk_size as u64) + 1);
        let fitting = (2..=budget.threads)
            .take_while(|&workers| workers as u64 <= useful && memory(workers) <= budget.memory);
        let crew = Crew::start(fitting.last().unwrap_or(1))?;
        let shared = Arc::new(Shared {
            recipe,
            verify: self.options.verify,
            detailed: self.analysis.is_some(),
            progress: self.options.progress.clone(),
            alarm: crew.alarm.clone(),
            buffers: self.buffers.clone(),
            encoders: Shelf::default(),
            batches: BatchCoder::new(&recipe, self.options.verify),
        });
        self.running =
            Some(Running { max_pending: pending(crew.pool.current_num_threads()), crew, shared });
        Ok(())
    }

    /// Writes members until there is room for another.
    pub fn make_room(&mut self) -> Result<()> {
        self.drain(self.running.as_ref().map_or(0, |running| running.max_pending - 1))
    }

    /// Queues a member, after writing earlier ones until there is room for it.
    pub fn submit(&mut self, content: Content) -> Result<()> {
        self.start(None)?;
        self.make_room()?;
        let len = match &content {
            Content::Ready(buffer, preload) => buffer.len() - preload,
            Content::Later(len, _) => *len,
        };
        let (senders, receivers) =
            (0..=len.div_ceil(self.recipe.chunk_size)).map(|_| bounded(1)).unzip();
        self.pending.push_back(receivers);
        if let Some(Running { crew, shared, .. }) = &self.running {
            let shared = Arc::clone(shared);
            crew.pool.spawn_fifo(move || shared.run_member(content, senders));
        }
        Ok(())
    }

    /// Writes members until no more than `keep` are under way. After an error, so does every call.
    fn drain(&mut self, keep: usize) -> Result<()> {
        let Some(alarm) = self.running.as_ref().map(|running| running.crew.alarm.clone()) else {
            return Ok(());
        };
        alarm.check()?;
        while self.pending.len() > keep {
            for result in self.pending.pop_front().into_iter().flatten() {
                for part in result.recv().map_err(|_| alarm.reason())? {
                    self.write(part).inspect_err(|error| alarm.raise(error.duplicate()))?;
                }
            }
        }
        Ok(())
    }

    fn write(&mut self, Part { frame, coded, raw_len, labels }: Part) -> Result<()> {
        self.framing.write(
            &mut Counted(&mut self.out, &self.options.progress),
            &frame,
            &coded.payload,
        )?;
        self.options.progress.0.settled.add(raw_len as u64);
        if let Some(analysis) = &mut self.analysis {
            analysis.add(ChunkAnalysis::new(raw_len, &coded, &labels), &coded.report);
        }
        Ok(())
    }

    /// Writes all members so far.
    pub fn flush(&mut self) -> Result<()> {
        self.drain(0)?;
        Ok(self.out.flush()?)
    }

    /// Writes everything that is left, and returns the output and any analysis.
    pub fn finish(mut self) -> Result<(W, Option<Analysis>)> {
        self.drain(0)?;
        self.framing.finish(&mut Counted(&mut self.out, &self.options.progress))?;
        self.out.flush()?;
        Ok((self.out, self.analysis))
    }
}

/// A writer that counts what passes as stored bytes.
struct Counted<'a, W>(&'a mut W, &'a Progress);

impl<W: Write> Write for Counted<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|&count| self.1.0.stored.add(count as u64))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl Shared {
    /// The first sender takes the member's entries, the others its chunks. A task that fails
    /// raises the alarm before it drops its sender.
    fn run_member(self: Arc<Self>, content: Content, senders: Vec<Sender<Vec<Part>>>) {
        let Some((snapshot, preload, labels, batches)) = self.alarm.guard(|| {
            let (mut buffer, preload, batches) = match content {
                Content::Ready(buffer, preload) => (buffer, preload, Vec::new()),
                Content::Later(len, fill) => {
                    let mut buffer = self.buffers.take();
                    let batches = fill(buffer.reuse(len)?)?;
                    (buffer, 0, batches)
                }
            };
            let deflate = self.recipe.coding == Coding::Deflate;
            let labels =
                if deflate { Vec::new() } else { survey::prepare(&mut buffer, &self.recipe) };
            let batches: Result<_> =
                batches.into_iter().map(|batch| self.code_batch(batch)).collect();
            Ok((Arc::new(Snapshot(buffer, self.buffers.clone())), preload, labels, batches?))
        }) else {
            return;
        };
        let (mut labels, mut senders) = (labels.into_iter(), senders.into_iter());
        // A send fails only if the caller has given up.
        _ = senders.next().map(|sender| sender.send(batches));
        for (start, sender) in (preload..).step_by(self.recipe.chunk_size).zip(senders) {
            let (shared, snapshot) = (Arc::clone(&self), Arc::clone(&snapshot));
            let labels = labels.next().unwrap_or_default();
            rayon::spawn_fifo(move || {
                let chunk = start..snapshot.0.len().min(start + shared.recipe.chunk_size);
                let part = shared.alarm.guard(|| shared.code_chunk(&snapshot.0, chunk, labels));
                drop(snapshot);
                _ = part.map(|part| sender.send(vec![part]));
            });
        }
    }

    fn code_chunk(&self, member: &[u8], chunk: Range<usize>, labels: Vec<Label>) -> Result<Part> {
        let (origin, raw_len, counted) =
            (chunk.start.saturating_sub(self.recipe.dict_size), chunk.len(), Cell::new(0));
        let go_on = |done: usize| {
            self.progress
                .advance(done.saturating_sub(counted.replace(done.max(counted.get()))) as u64);
            self.alarm.check()
        };
        let job = Job {
            window: &member[origin..chunk.end],
            start: chunk.start - origin,
            origin,
            labels: &labels,
            go_on: &go_on,
        };
        self.progress.0.begun.add(raw_len as u64);
        let mut encoder =
            self.encoders.take().unwrap_or_else(|| ChunkEncoder::new(self.recipe, self.detailed));
        let coded = encoder.encode_checked(job, self.verify)?;
        self.encoders.put(encoder);
        go_on(raw_len)?;
        let frame = if let Some(codec) = coded.codec {
            let header = Header::new(Kind::Chunk, &coded.payload);
            Frame::Record(Header {
                codec,
                raw_len: raw_len as u32,
                continued: chunk.end < member.len(),
                ..header
            })
        } else {
            let mut crc = crc32fast::Hasher::new();
            crc.update(&member[chunk]);
            Frame::Deflate(crc, raw_len)
        };
        Ok(Part { frame, coded, raw_len, labels })
    }

    fn code_batch(&self, batch: Vec<u8>) -> Result<Part> {
        let (header, payload) = self.batches.code(batch)?;
        let coded = Coded { codec: Some(header.codec), payload, report: Default::default() };
        Ok(Part { frame: Frame::Record(header), coded, raw_len: 0, labels: Vec::new() })
    }
}
