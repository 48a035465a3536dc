//! Hands members to workers and writes their chunks in order.
//!
//! A member is one task, which fills and filters it and then starts a task for each chunk. Every
//! task has a channel of its own for its result, and the caller's thread empties those in order. It
//! does so whenever too many members are under way, which bounds the memory.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::Arc;

use crossbeam_channel::{Receiver, bounded};

use super::analyze::{Analysis, ChunkAnalysis};
use super::framing::Framing;
use super::task::{MemberInput, Part, Shared};
use crate::codec::recipe::{Coding, Recipe};
use crate::config::levels;
use crate::config::options::Options;
use crate::container::record::{Header, marks};
use crate::container::summary::{Ends, Lineage};
use crate::dedup::anchors::{self, Anchor};
use crate::dedup::deduplicator::{DedupedMember, Deduplicator, MAX_HISTORY};
use crate::dedup::matcher::{DedupMatcher, TABLE_MEMORY};
use crate::error::{Remedy, Result};
use crate::format::sarz::batch::BatchCoder;
use crate::platform::append::BufferPool;
use crate::platform::buffer::Buffer;
use crate::runtime::pool::STACK;
use crate::runtime::progress::{Progress, Stage};
use crate::runtime::workers::{Budget, CancelToken, Workers};

/// This many stretches of input are fetched and scanned for anchors ahead of the deduplicator.
const SCANS: usize = 2;

/// How many members keep this many workers busy, where none has more than `member` bytes.
pub fn members_under_way(recipe: &Recipe, workers: usize, member: usize) -> usize {
    // Short members end out of step, so it takes a few more of them.
    workers.div_ceil(recipe.member_size.div_ceil(recipe.chunk_size))
        + workers / 8
        + if member <= 4 << 20 { 2 } else { 1 }
}

/// The memory that this many workers take, on an input of `total` bytes, without any history.
pub fn memory_for(recipe: &Recipe, verify: bool, workers: usize, total: Option<u64>) -> u64 {
    let member = total.unwrap_or(u64::MAX).min(recipe.member_size as u64) as usize;
    let checking = if verify { recipe.verify_memory(member) } else { 0 };
    let members = total.map_or(u64::MAX, |total| total.div_ceil(recipe.member_size as u64));
    let held = members.min(members_under_way(recipe, workers, member) as u64 + 1) * member as u64;
    let sifting =
        recipe.dedup.map_or(0, |_| TABLE_MEMORY + (SCANS as u64 + 2) * member as u64 * 9 / 8);
    // A worker that waits for another's part of its chunk may start a further one.
    let coding = workers + usize::from(recipe.sorts() && workers > 1 && members > workers as u64);
    (coding * (recipe.worker_memory(member) + checking + STACK)) as u64 + held + held / 2 + sifting
}

/// The workers that an input of `total` bytes can keep busy.
pub fn useful_workers(recipe: &Recipe, total: u64) -> usize {
    let last = recipe.chunks((total % recipe.member_size as u64) as usize).len();
    let chunks = (total / recipe.member_size as u64) as usize
        * recipe.member_size.div_ceil(recipe.chunk_size)
        + last;
    chunks.max(1).saturating_mul(if recipe.sorts() && total > 1 << 20 { 8 } else { 1 })
}

/// The workers, once the first member has shown how many fit.
struct Running {
    workers: Workers,
    shared: Arc<Shared>,
    max_pending: usize,
}

impl Running {
    fn spawn(&self, task: impl FnOnce() + Send + 'static) -> Result<()> {
        if self.shared.inline {
            task()
        } else {
            self.workers.threads()?.spawn_fifo(task)
        }
        Ok(())
    }
}

/// What a version builds on.
#[derive(Default)]
pub struct Base {
    /// The end records of the streams before it.
    pub ends: Ends,
    /// Their unique bytes.
    pub unique_len: u64,
    /// A finder that knows those, if one is at hand.
    pub matcher: Option<DedupMatcher>,
}

/// The caller's side of a compression.
pub struct Packer<W> {
    /// The output.
    pub out: W,
    recipe: Recipe,
    options: Options,
    framing: Framing,
    buffers: BufferPool,
    running: Option<Running>,
    /// With deduplication: the input that is being scanned, and the deduplicator that it goes through.
    scans: VecDeque<Receiver<(DedupedMember, Vec<Anchor>)>>,
    deduplicator: Option<Box<Deduplicator>>,
    base: Base,
    /// Whether the history is kept small, and does without a temporary file that fails.
    bounds_history: bool,
    /// The members queued so far.
    queued: usize,
    /// For each member under way, the results still to write.
    pending: VecDeque<VecDeque<Receiver<Vec<Part>>>>,
    analysis: Option<Analysis>,
}

impl<W: Write> Packer<W> {
    /// A packer for a plain stream, or for a directory archive.
    pub fn new(out: W, recipe: Recipe, options: &Options, archive: bool) -> Self {
        let framing = Framing::new(recipe.coding == Coding::Deflate, archive);
        let (options, buffers, pending) =
            (options.clone(), options.scratch().members, VecDeque::new());
        Self {
            out,
            recipe,
            options,
            framing,
            buffers,
            running: None,
            scans: VecDeque::new(),
            deduplicator: None,
            base: Base::default(),
            bounds_history: false,
            queued: 0,
            pending,
            analysis: None,
        }
    }

    /// Makes the stream a version of this `time`, which follows `base`.
    pub fn version(mut self, base: Base, time: i64) -> Self {
        let builds = base.ends.count() > 0;
        self.recipe.dedup = Some(if builds {
            levels::dedup_for_changes(&self.recipe)
        } else {
            levels::dedup(&self.recipe)
        });
        if let Framing::Sarz(writer) = &mut self.framing {
            (writer.marks, writer.lineage) = (
                marks::LINKED | marks::VERSIONED | if builds { marks::DEPENDENT } else { 0 },
                Lineage::after(&base.ends, time),
            );
        }
        Self { base, ..self }
    }

    /// Lets a version that is not asked to find long-range duplicates do without a temporary file.
    pub fn bounding_history(self) -> Self {
        Self { bounds_history: !self.options.long, ..self }
    }

    /// Lets a version, once it has started, refer to these own `bytes` at `offset` of its past.
    pub fn index_bytes(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        let (Some(deduplicator), Some(reach)) = (&mut self.deduplicator, self.recipe.dedup) else {
            return Ok(());
        };
        deduplicator.matcher.keep(
            bytes,
            0..bytes.len(),
            &anchors::find(bytes, reach.anchor_log),
            offset,
        )
    }

    /// Gives a version of a tree its number of `entries`, and its records of removals and stamps.
    pub fn set_trailing_records(&mut self, entries: u64, records: Vec<(Header, Vec<u8>)>) {
        if let Framing::Sarz(writer) = &mut self.framing {
            (writer.lineage.entries, writer.trailing_records) = (entries, records);
        }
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

    /// A buffer for [`MemberInput::Ready`].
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
        let history = recipe.dedup.map_or(0, |_| {
            MAX_HISTORY
                .min(budget.memory / 8)
                .min(total.unwrap_or(u64::MAX).saturating_add(self.base.unique_len))
        });
        let memory =
            |workers: usize| memory_for(&recipe, self.options.verify, workers, total) + history;
        budget
            .admit(memory(1), "one worker at this level")
            .map_err(|error| error.remedied_by(Remedy::MoreMemory))?;
        let useful = total.map_or(usize::MAX, |total| useful_workers(&recipe, total));
        let fitting = (2..=budget.threads)
            .take_while(|&workers| memory(workers.min(useful)) <= budget.memory);
        if let Some(reach) = recipe.dedup {
            let matcher = self
                .base
                .matcher
                .take()
                .map_or_else(|| DedupMatcher::new(reach, recipe.member_size, history), Ok)?;
            let mut deduplicator =
                Deduplicator::new(recipe, reach, matcher, self.base.unique_len, &self.buffers);
            if self.bounds_history {
                deduplicator.matcher.history.may_forget = true;
                deduplicator.oldest_page =
                    Some(self.base.unique_len.div_ceil(crate::dedup::history::PAGE));
            }
            self.deduplicator = Some(Box::new(deduplicator));
        }
        let workers = Workers::new(&self.options, fitting.last().unwrap_or(1), useful);
        let shared = Arc::new(Shared {
            recipe,
            verify: self.options.verify,
            detailed: self.analysis.is_some(),
            progress: self.options.progress.clone(),
            cancel: workers.cancel.clone(),
            buffers: self.buffers.clone(),
            encoders: self.options.scratch().encoders,
            inline: useful == 1,
            batches: BatchCoder::new(&recipe, self.options.verify),
        });
        self.running = Some(Running {
            max_pending: members_under_way(&recipe, workers.count(), member),
            workers,
            shared,
        });
        Ok(())
    }

    /// Writes members until there is room for another.
    pub fn make_room(&mut self) -> Result<()> {
        self.drain(self.running.as_ref().map_or(0, |running| running.max_pending - 1))
    }

    /// Queues a member's worth of data, after writing earlier ones until there is room for it.
    pub fn submit(&mut self, content: MemberInput) -> Result<()> {
        self.start(None)?;
        let Some(running @ Running { shared, .. }) =
            self.running.as_ref().filter(|_| self.deduplicator.is_some())
        else {
            return self.queue(content);
        };
        let (shared, (sender, receiver)) = (Arc::clone(shared), bounded(1));
        running.spawn(move || {
            let scan = || {
                content.fetch(&shared.buffers).map(|(input, _)| {
                    (
                        anchors::find(
                            &input.unique,
                            shared.recipe.dedup.map_or(0, |reach| reach.anchor_log),
                        ),
                        input,
                    )
                })
            };
            if let Some((anchors, input)) = shared.cancel.guard(scan) {
                _ = sender.send((input, anchors));
            }
        })?;
        self.scans.push_back(receiver);
        self.sift(SCANS, None)
    }

    /// Sifts input until no more than `keep` scans are under way. With `ends`, the member is closed;
    /// it says whether that is the end of the stream.
    fn sift(&mut self, keep: usize, ends: Option<bool>) -> Result<()> {
        let Some(cancel) = self.cancel() else { return Ok(()) };
        while let Some(deduplicator) = &mut self.deduplicator {
            let scan = (self.scans.len() > keep).then(|| self.scans.pop_front()).flatten();
            if let Some(scan) = &scan {
                let (input, anchors) = scan.recv().map_err(|_| cancel.reason())?;
                let spared = cancel
                    .guard(|| deduplicator.take(&input.unique, &anchors, input.batches))
                    .ok_or_else(|| cancel.reason())?;
                [&self.options.progress.0.raw, &self.options.progress.0.settled]
                    .iter()
                    .for_each(|counter| counter.add(spared));
                self.buffers.give(input.unique);
            } else if ends.is_some() {
                deduplicator.close();
            }
            for member in std::mem::take(&mut deduplicator.ready) {
                // A lone member without references needs nothing of format 2.
                if self.queued == 0
                    && (scan.is_some() || ends != Some(true) || member.map.is_some())
                {
                    self.framing.mark(marks::LINKED);
                }
                self.queue(MemberInput::Deduped(member))?;
            }
            if scan.is_none() {
                break;
            }
        }
        Ok(())
    }

    fn cancel(&self) -> Option<CancelToken> {
        self.running.as_ref().map(|running| running.workers.cancel.clone())
    }

    fn queue(&mut self, content: MemberInput) -> Result<()> {
        self.make_room()?;
        let (senders, receivers) =
            (0..=self.recipe.chunks(content.size()).len()).map(|_| bounded(1)).unzip();
        self.pending.push_back(receivers);
        self.queued += 1;
        let Some(running) = &self.running else { return Ok(()) };
        let (shared, number) = (Arc::clone(&running.shared), self.queued - 1);
        running.spawn(move || shared.run_member(number, content, senders))
    }

    /// Writes members until no more than `keep` are under way. After an error, so does every call.
    fn drain(&mut self, keep: usize) -> Result<()> {
        let Some(cancel) = self.cancel() else { return Ok(()) };
        cancel.check()?;
        while self.pending.len() > keep {
            let (progress, number) =
                (self.options.progress.clone(), self.queued - self.pending.len());
            for result in self.pending.pop_front().into_iter().flatten() {
                for part in result.recv().map_err(|_| cancel.reason())? {
                    progress
                        .timed(number, Stage::Write, || self.write(part))
                        .inspect_err(|error| cancel.raise(error.duplicate()))?;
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
        if let Some(analysis) = self.analysis.as_mut().filter(|_| raw_len > 0) {
            analysis.add(ChunkAnalysis::new(raw_len, &coded, &labels), &coded.report);
        }
        Ok(())
    }

    /// Waits until all input so far has been fetched.
    pub fn fetch_all(&mut self) -> Result<()> {
        self.sift(0, None)
            .and_then(|()| if self.deduplicator.is_some() { Ok(()) } else { self.drain(0) })
    }

    /// Writes all members so far.
    pub fn flush(&mut self) -> Result<()> {
        self.sift(0, Some(false))?;
        self.drain(0)?;
        Ok(self.out.flush()?)
    }

    /// Writes everything that is left, and returns the output and any analysis.
    pub fn finish(mut self) -> Result<(W, Option<Analysis>)> {
        self.end().map(|_| (self.out, self.analysis))
    }

    /// Writes everything that is left, and returns what a further version would build on.
    pub fn end(&mut self) -> Result<Base> {
        self.sift(0, Some(true))?;
        self.drain(0)?;
        let end = self.framing.finish(&mut Counted(&mut self.out, &self.options.progress))?;
        self.out.flush()?;
        let Base { mut ends, unique_len, .. } = std::mem::take(&mut self.base);
        if let Some(end) = end {
            ends.push(end);
        }
        Ok(Base {
            ends,
            unique_len: unique_len + end.map_or(0, |end| end.raw_offset),
            matcher: self.deduplicator.take().map(|deduplicator| deduplicator.matcher),
        })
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
