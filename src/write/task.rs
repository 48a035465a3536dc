//! What workers do with a member.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;

use crossbeam_channel::Sender;

use super::batch::BatchCoder;
use super::far::sieve::Sifted;
use super::framing::Frame;
use crate::codec::encode::{ChunkEncoder, Coded, Job};
use crate::codec::payload::Label;
use crate::codec::recipe::{Coding, Recipe};
use crate::codec::survey;
use crate::container::record::{Header, Kind};
use crate::error::Result;
use crate::platform::append::Recycler;
use crate::platform::buffer::Buffer;
use crate::progress::Progress;
use crate::workers::{Alarm, Shelf};

/// Fills a member on a worker, and returns the batches of directory entries that go before it.
pub type Fill = Box<dyn FnOnce(&mut [u8]) -> Result<Vec<Vec<u8>>> + Send>;

/// The bytes of a member.
pub enum Content {
    /// These, of which the first so many are only a preload. Only DEFLATE has one here.
    Ready(Buffer<u8>, usize),
    /// So many, which a worker fetches.
    Later(usize, Fill),
    /// What is left when far repeats are taken out.
    Sifted(Sifted),
}

impl Content {
    /// The bytes to code.
    pub fn size(&self) -> usize {
        match self {
            Self::Ready(buffer, preload) => buffer.len() - preload,
            Self::Later(len, _) => *len,
            Self::Sifted(sifted) => sifted.own.len(),
        }
    }

    /// The member, and the length of its preload.
    pub fn fetch(self, buffers: &Recycler) -> Result<(Sifted, usize)> {
        Ok(match self {
            Self::Ready(own, preload) => (Sifted { own, ..Sifted::default() }, preload),
            Self::Later(len, fill) => {
                let mut own = buffers.take();
                (Sifted { batches: fill(own.reuse(len)?)?, map: None, own }, 0)
            }
            Self::Sifted(sifted) => (sifted, 0),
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
    pub alarm: Alarm,
    pub buffers: Recycler,
    pub encoders: Shelf<ChunkEncoder>,
    pub batches: BatchCoder,
}

/// A filtered member, whose buffer goes back when its last chunk is done.
struct Snapshot(Buffer<u8>, Recycler);

impl Drop for Snapshot {
    fn drop(&mut self) {
        self.1.give(std::mem::take(&mut self.0));
    }
}

impl Shared {
    /// The first sender takes the member's entries and map, the others its chunks. A task that fails
    /// raises the alarm before it drops its sender.
    pub fn run_member(self: Arc<Self>, content: Content, senders: Vec<Sender<Vec<Part>>>) {
        let Some((snapshot, preload, labels, batches)) = self.alarm.guard(|| {
            let (Sifted { batches, map, own: mut buffer }, preload) =
                content.fetch(&self.buffers)?;
            let deflate = self.recipe.coding == Coding::Deflate;
            let labels =
                if deflate { Vec::new() } else { survey::prepare(&mut buffer, &self.recipe) };
            let batches: Result<_> = batches
                .into_iter()
                .map(|batch| self.batches.code(batch))
                .chain(map.map(|map| self.batches.code_map(&map)))
                .map(|record| record.map(Part::beside))
                .collect();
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
}

impl Part {
    /// A record that holds no data.
    fn beside((header, payload): (Header, Vec<u8>)) -> Self {
        let coded = Coded { codec: Some(header.codec), payload, report: Default::default() };
        Self { frame: Frame::Record(header), coded, raw_len: 0, labels: Vec::new() }
    }
}
