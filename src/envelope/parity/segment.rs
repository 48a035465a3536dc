//! The bytes that one parity stream covers, and how their lost shards are rebuilt.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{DefaultRateDecoder, RateDecoder};

use super::locate::{Landmark, Placement};
use super::shards::{self, PART, Shape, Shards};
use super::streams::ParityStream;
use crate::container::read_exact;
use crate::error::{Result, require};
use crate::io::{Joined, ReadAt, Shared, Spool};

/// A range of a source, with zeros where that has ended.
struct Slice {
    source: Shared,
    range: Range<u64>,
}

impl ReadAt for Slice {
    fn size(&self) -> io::Result<u64> {
        Ok(self.range.end.saturating_sub(self.range.start))
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        let len = self.size()?.saturating_sub(offset).min(buf.len() as u64) as usize;
        match self.source.read_at(&mut buf[..len], self.range.start + offset)? {
            0 => io::Read::read(&mut io::repeat(0), &mut buf[..len]),
            count => Ok(count),
        }
    }
}

/// `range` of `source`.
pub fn slice(source: &Shared, range: Range<u64>) -> Shared {
    Arc::new(Slice { source: Arc::clone(source), range })
}

/// A shard that the decoder is given.
#[derive(Clone, Copy)]
enum Known {
    Data(Landmark),
    Recovery(u64),
}

/// Some bytes with their parity.
pub struct Segment {
    pub parity: ParityStream,
    pub placement: Placement,
    /// The offset from which the file is known to hold this segment.
    pub known_start: u64,
}

impl Segment {
    pub fn new(parity: ParityStream, placement: Placement) -> Self {
        let offset = |shard: &Landmark| {
            (shard.number * parity.shape.shard).saturating_add_signed(shard.origin)
        };
        let known_start =
            placement.landmarks.iter().map(offset).min().unwrap_or(parity.extent.start);
        Self { parity, placement, known_start }
    }

    /// Where its bytes start, going by the first of them that are left.
    pub fn origin(&self) -> i64 {
        match self.placement.landmarks.first() {
            Some(first) => first.origin,
            None => self.parity.origin(),
        }
    }

    /// Where it starts in the file.
    pub fn start(&self) -> u64 {
        self.known_start.min(self.origin().max(0) as u64)
    }

    /// How many of its bytes come before the first that are known to be in place.
    pub fn lost_head_len(&self) -> u64 {
        let shape = self.parity.shape;
        self.placement.landmarks.first().map_or(shape.len, |first| first.number * shape.shard)
    }

    /// The numbers of the data shards that are lost.
    pub fn lost(&self) -> impl Iterator<Item = u64> {
        let origins = &self.placement.origins;
        (0..origins.len() as u64).filter(|&number| origins[number as usize].is_none())
    }

    /// Whether all of its bytes are intact, and lie right before their parity.
    pub fn is_intact(&self) -> bool {
        let origin = self.parity.origin();
        self.placement.origins.iter().all(|found| *found == Some(origin))
    }

    pub fn is_repairable(&self) -> bool {
        !self.parity.checks.is_empty()
            && self.lost().count() <= self.parity.recovery_shards().count()
    }

    /// The bytes that have been added among its own.
    pub fn insertions(&self) -> Vec<Stray> {
        let shape = self.parity.shape;
        let extent = &self.parity.extent;
        let offset = |origin: i64, number: u64| {
            (origin + shape.len.min(number * shape.shard) as i64).max(0) as u64
        };
        let end = Landmark { number: shape.count(), origin: self.parity.origin() };
        let landmarks = &self.placement.landmarks;
        let mut strays = Vec::new();
        for (before, after) in landmarks.iter().zip(landmarks.iter().skip(1).chain([&end])) {
            if after.origin > before.origin {
                let within =
                    offset(before.origin, before.number + 1)..offset(after.origin, after.number);
                strays.push(Stray { len: after.origin.abs_diff(before.origin), within });
            }
        }
        let len = extent.end.saturating_sub(extent.start + shape.stream_len());
        if len > 0 {
            strays.push(Stray { len, within: extent.clone() });
        }
        strays
    }

    /// The lost shards, end to end.
    fn rebuild(&self, source: &Shared) -> Result<Shards> {
        let shape = self.parity.shape;
        let lost: Vec<u64> = self.lost().collect();
        let mut known = Vec::new();
        for (number, origin) in (0..).zip(&self.placement.origins) {
            known.extend(origin.map(|origin| Known::Data(Landmark { number, origin })));
        }
        known.extend(self.parity.recovery_shards().take(lost.len()).map(Known::Recovery));
        let rebuilt = shape.sweep(
            &mut known.clone(),
            lost.len() as u64,
            |shard, column, row| match *shard {
                Known::Data(shard) => shape.read(source, shard.origin, shard.number, column, row),
                Known::Recovery(number) => {
                    let part = self.parity.parts[&(number, column / PART)];
                    read_exact(source, part + column % PART, row)
                }
            },
            |scratch, width, stripes| {
                let mut decoder = DefaultRateDecoder::new(
                    shape.count() as usize,
                    shape.recovery_count as usize,
                    width,
                    DefaultEngine::new(),
                    scratch.take(),
                )?;
                for (shard, stripe) in known.iter().zip(stripes) {
                    match *shard {
                        Known::Data(shard) => {
                            decoder.add_original_shard(shard.number as usize, stripe)?
                        }
                        Known::Recovery(number) => {
                            decoder.add_recovery_shard(number as usize, stripe)?
                        }
                    }
                }
                let mut restored = Vec::new();
                for (_, stripe) in decoder.decode()?.restored_original_iter() {
                    restored.extend_from_slice(stripe);
                }
                *scratch = Some(decoder.into_parts().1);
                Ok(restored)
            },
        )?;
        let padded = Shape { len: u64::MAX, ..shape };
        for (rank, number) in (0..).zip(lost) {
            let fits = padded.check(&rebuilt, 0, rank)? == self.parity.checks[number as usize];
            require(fits, "its parity does not fit its bytes")?;
        }
        Ok(rebuilt)
    }

    /// Its original bytes. If it is beyond repair, the intact shards are put back in their places, and
    /// the others are left as they are.
    pub fn bytes(&self, source: &Shared) -> Result<Shared> {
        let shape = self.parity.shape;
        let mut rebuilt: Option<Shared> = None;
        if self.is_repairable() {
            rebuilt = Some(Arc::new(self.rebuild(source)?));
        }
        let mut parts = Vec::new();
        let mut origin = self.start() as i64;
        let mut done = 0;
        let mut taken = 0;
        for run in self.placement.origins.chunk_by(PartialEq::eq) {
            let len = (run.len() as u64 * shape.shard).min(shape.len - done);
            if let (None, Some(rebuilt)) = (run[0], &rebuilt) {
                parts.push(slice(rebuilt, taken..taken + len));
                taken += len;
            } else {
                origin = run[0].unwrap_or(origin);
                let start = done.saturating_add_signed(origin);
                parts.push(slice(source, start..start + len));
            }
            done += len;
        }
        Ok(Arc::new(Joined::new(parts)?))
    }

    /// Its parity stream, which is made anew from its `bytes` unless it is whole.
    pub fn parity_bytes(&self, source: &Shared, bytes: &Shared) -> Result<Shared> {
        if self.parity.is_whole() {
            return Ok(slice(source, self.parity.extent.clone()));
        }
        let mut stream = Spool::default();
        shards::write_as(bytes, 0, self.parity.shape, self.parity.archive, &mut stream)?;
        Ok(Arc::new(stream))
    }
}

/// Bytes that are no part of the original file.
pub struct Stray {
    /// How many they are.
    pub len: u64,
    /// The range of the damaged file that they fill, or lie in.
    pub within: Range<u64>,
}
