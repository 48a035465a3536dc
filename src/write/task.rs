//! What workers do with a member.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_channel::Sender;

use super::framing::Frame;
use crate::codec::encode::{ChunkEncoder, Coded, Job};
use crate::codec::payload::{Label, blocks_of};
use crate::codec::recipe::{Coding, Recipe};
use crate::codec::{BLOCK_SIZE, Codec, choose, survey};
use crate::container::record::{Header, Kind};
use crate::dedup::deduplicator::DedupedMember;
use crate::error::Result;
use crate::format::sarz::batch::BatchCoder;
use crate::platform::append::BufferPool;
use crate::platform::buffer::Buffer;
use crate::runtime::par_map::par_map;
use crate::runtime::pool::ObjectPool;
use crate::runtime::progress::{Progress, Stage};
use crate::runtime::workers::CancelToken;

/// Fills a member on a worker, and returns the batches of directory entries that go before it.
pub type Fill = Box<dyn FnOnce(&mut [u8]) -> Result<Vec<Vec<u8>>> + Send>;

/// The bytes of a member.
pub enum MemberInput {
    /// These, of which the first this many are only a preload. Only DEFLATE has one here.
    Ready(Buffer<u8>, usize),
    /// This many, which a worker fetches.
    Later(usize, Fill),
    /// What is left when duplicates are taken out.
    Deduped(DedupedMember),
}

impl MemberInput {
    /// The bytes to code.
    pub fn size(&self) -> usize {
        match self {
            Self::Ready(buffer, preload) => buffer.len() - preload,
            Self::Later(len, _) => *len,
            Self::Deduped(deduped) => deduped.unique.len(),
        }
    }

    /// The member, and the length of its preload.
    pub fn fetch(self, buffers: &BufferPool) -> Result<(DedupedMember, usize)> {
        Ok(match self {
            Self::Ready(unique, preload) => {
                (DedupedMember { unique, ..DedupedMember::default() }, preload)
            }
            Self::Later(len, fill) => {
                let mut unique = buffers.take();
                (DedupedMember { batches: fill(unique.reuse(len)?)?, map: None, unique }, 0)
            }
            Self::Deduped(deduped) => (deduped, 0),
        })
    }
}

/// A record, or a stretch of a gzip stream.
pub struct Part {
    pub frame: Frame,
    pub coded: Coded,
    /// The bytes of data that it stands for, and their labels.
    pub raw_len: usize,
    pub labels: Vec<Label>,
}

/// What all tasks share.
pub struct Shared {
    pub recipe: Recipe,
    pub verify: bool,
    pub detailed: bool,
    pub progress: Progress,
    pub cancel: CancelToken,
    pub buffers: BufferPool,
    pub encoders: Arc<ObjectPool<ChunkEncoder>>,
    /// Whether the caller does the one task there is, so that no thread need start.
    pub inline: bool,
    pub batches: BatchCoder,
}

/// A filtered member, whose buffer goes back when its last chunk is done.
struct Snapshot(Buffer<u8>, BufferPool);

impl Drop for Snapshot {
    fn drop(&mut self) {
        self.1.give(std::mem::take(&mut self.0));
    }
}

impl Shared {
    /// The first sender takes the member's entries and map, the others its chunks. A task that fails
    /// cancels the work before it drops its sender.
    pub fn run_member(
        self: Arc<Self>,
        number: usize,
        content: MemberInput,
        senders: Vec<Sender<Vec<Part>>>,
    ) {
        let prepare = || {
            let (DedupedMember { batches, map, unique: mut buffer }, preload) =
                content.fetch(&self.buffers)?;
            let labels = if self.recipe.coding == Coding::Deflate {
                Vec::new()
            } else {
                survey::prepare(&mut buffer, &self.recipe)
            };
            let batches = batches.into_iter().map(|batch| self.batches.code(batch));
            let beside: Result<_> = batches
                .chain(map.map(|map| self.batches.code_map(&map)))
                .map(|record| record.map(Part::beside))
                .collect();
            Ok((Arc::new(Snapshot(buffer, self.buffers.clone())), preload, labels, beside?))
        };
        let Some((snapshot, preload, labels, beside)) =
            self.cancel.guard(|| self.progress.timed(number, Stage::Prepare, prepare))
        else {
            return;
        };
        let stretches = dense_stretches(&self.recipe, snapshot.0.len(), &labels);
        let (mut labels, mut senders) = (labels.into_iter(), senders.into_iter());
        // A send fails only if the caller has given up.
        _ = senders.next().map(|sender| sender.send(beside));
        for (chunk, sender) in
            self.recipe.chunks(snapshot.0.len() - preload).into_iter().zip(senders)
        {
            let (shared, snapshot, labels) =
                (Arc::clone(&self), Arc::clone(&snapshot), labels.next().unwrap_or_default());
            let stretches = stretches.clone();
            let task = move || {
                let code = || {
                    shared.code_around(
                        &snapshot.0,
                        preload + chunk.start..preload + chunk.end,
                        &labels,
                        &stretches,
                    )
                };
                let parts =
                    shared.cancel.guard(|| shared.progress.timed(number, Stage::Code, code));
                drop(snapshot);
                _ = parts.map(|parts| sender.send(parts));
            };
            if self.inline { task() } else { rayon::spawn_fifo(task) }
        }
    }

    fn encode(&self, codec: Option<Codec>, job: Job, check: bool) -> Result<Coded> {
        let spare =
            self.encoders.take().filter(|encoder| encoder.is_for(&self.recipe, self.detailed));
        let mut encoder = spare.unwrap_or_else(|| ChunkEncoder::new(self.recipe, self.detailed));
        encoder.encode(codec, job, check).inspect(|_| self.encoders.put(encoder))
    }

    /// The records of a chunk, in which each of the `dense` stretches is one by itself. So they are
    /// not sorted along with the others, nor as their preload.
    fn code_around(
        &self,
        member: &[u8],
        chunk: Range<usize>,
        labels: &[Label],
        dense: &[Range<usize>],
    ) -> Result<Vec<Part>> {
        let inner = dense
            .iter()
            .flat_map(|stretch| [stretch.start, stretch.end])
            .filter(|bound| chunk.start < *bound && *bound < chunk.end);
        let mut bounds: Vec<_> =
            [chunk.start].into_iter().chain(inner).chain([chunk.end]).collect();
        bounds.dedup();
        let parts = par_map(bounds.windows(2), |bounds| {
            let floor = dense
                .iter()
                .rfind(|stretch| stretch.start <= bounds[0])
                .map_or(0, |stretch| stretch.end.min(bounds[0]));
            self.code_chunk(
                member,
                floor,
                bounds[0]..bounds[1],
                labels.get((bounds[0] - chunk.start) / BLOCK_SIZE..).unwrap_or_default(),
            )
        });
        Ok(parts.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    /// The records of a chunk that refers to nothing before `floor`. There are two if it turns out to be better shared between workers.
    fn code_chunk(
        &self,
        member: &[u8],
        floor: usize,
        chunk: Range<usize>,
        labels: &[Label],
    ) -> Result<Vec<Part>> {
        self.progress.0.begun.add(chunk.len() as u64);
        // Two codecs may both run, and each byte counts once.
        let uncounted = AtomicUsize::new(chunk.len());
        let count = |bytes: usize| {
            let left =
                uncounted.fetch_update(Relaxed, Relaxed, |left| Some(left.saturating_sub(bytes)));
            self.progress.advance(left.unwrap_or(0).min(bytes) as u64);
            self.cancel.check()
        };
        let origin = chunk.start.saturating_sub(self.recipe.reach()).max(floor);
        let code = |codec: Option<Codec>, part: Range<usize>| {
            let counted = AtomicUsize::new(0);
            let go_on = &|done: usize| count(done.saturating_sub(counted.fetch_max(done, Relaxed)));
            let labels = labels
                .get(
                    (part.start - chunk.start) / BLOCK_SIZE
                        ..(part.end - chunk.start).div_ceil(BLOCK_SIZE),
                )
                .unwrap_or_default();
            let job = Job {
                window: &member[origin..part.end],
                start: part.start - origin,
                origin,
                labels,
                go_on,
            };
            Ok(Part::of_chunk(self.encode(codec, job, self.verify)?, member, part, labels))
        };
        let codecs = match self.recipe.coding {
            Coding::Deflate => vec![None],
            Coding::Fixed(codec) => vec![Some(codec)],
            Coding::Smallest
                if labels
                    .iter()
                    .take(chunk.len().div_ceil(BLOCK_SIZE))
                    .all(|label| label.is_dense) =>
            {
                vec![Some(Codec::Fast)]
            }
            Coding::Smallest => choose::candidates(&member[chunk.clone()], |codec, window| {
                let labels = &vec![Label::default(); window.len().div_ceil(BLOCK_SIZE)];
                let trial =
                    Job { window, start: 0, origin: 0, labels, go_on: &|_| self.cancel.check() };
                Ok(self.encode(Some(codec), trial, false)?.payload.len())
            })?
            .into_iter()
            .map(Some)
            .collect(),
        };
        let attempt = |codec: Option<Codec>| -> Result<Vec<Part>> {
            let is_lone = self.recipe.sorts()
                && codec == Some(Codec::Adaptive)
                && chunk.len() == member.len();
            let bounds: Vec<_> = [
                Some(chunk.start),
                self.recipe.middle(chunk.len()).filter(|_| is_lone),
                Some(chunk.end),
            ]
            .into_iter()
            .flatten()
            .collect();
            par_map(bounds.windows(2), |bounds| code(codec, bounds[0]..bounds[1]))
                .into_iter()
                .collect()
        };
        let attempts = par_map(codecs, attempt).into_iter().collect::<Result<Vec<_>>>()?;
        count(chunk.len())?;
        Ok(attempts
            .into_iter()
            .min_by_key(|parts| parts.iter().map(|part| part.coded.payload.len()).sum::<usize>())
            .unwrap_or_default())
    }
}

impl Part {
    fn of_chunk(coded: Coded, member: &[u8], chunk: Range<usize>, labels: &[Label]) -> Self {
        let frame = if let Some(codec) = coded.codec {
            let (version, continued) =
                (1 + u8::from(coded.needs_format_2), chunk.end < member.len());
            Frame::Record(Header {
                version,
                codec,
                raw_len: chunk.len() as u32,
                continued,
                ..Header::new(Kind::Chunk, &coded.payload)
            })
        } else {
            let mut crc = crc32fast::Hasher::new();
            crc.update(&member[chunk.clone()]);
            Frame::Deflate(crc, chunk.len())
        };
        Self { frame, coded, raw_len: chunk.len(), labels: labels.to_vec() }
    }

    /// A record that holds no data.
    fn beside((header, payload): (Header, Vec<u8>)) -> Self {
        let coded = Coded {
            needs_format_2: false,
            codec: Some(header.codec),
            payload,
            report: Default::default(),
        };
        Self { frame: Frame::Record(header), coded, raw_len: 0, labels: Vec::new() }
    }
}

/// The long runs of blocks that need no search, where the recipe is free to cut chunks and would sort.
fn dense_stretches(recipe: &Recipe, len: usize, labels: &[Vec<Label>]) -> Vec<Range<usize>> {
    let blocks = recipe.chunks(len).into_iter().flat_map(blocks_of).zip(labels.iter().flatten());
    let dense =
        blocks.filter(|(_, label)| label.is_dense && recipe.split_short && recipe.slow_filters);
    let mut runs: Vec<_> = dense.map(|(block, _)| block).collect();
    runs.dedup_by(|next, kept| {
        (next.start == kept.end && kept.len() < 16 * BLOCK_SIZE)
            .then(|| kept.end = next.end)
            .is_some()
    });
    runs.retain(|run| run.len() >= 4 * BLOCK_SIZE || run.end == len);
    runs
}
