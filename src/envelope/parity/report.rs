//! Finds the parity in a damaged file, and with it the original bytes.
//!
//! A file is a series of *segments*: some bytes, and the parity stream that covers them. Between them
//! may lie streams without parity, which are kept as they are, and stray bytes, which are dropped.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use super::locate::{self, Bounds};
use super::segment::{Segment, Stray, slice};
use super::streams::{self, ParityStream};
use crate::container::{Found, HEADER_LEN, Kind, PARITY_ID, scan};
use crate::error::Result;
use crate::io::{Joined, ReadAt, Shared};

/// What is damaged in a file, and what its parity can do about it.
pub struct DamageReport {
    segments: Vec<Segment>,
    /// The records that are left, in order.
    records: Vec<Found>,
    size: u64,
}

/// A file after repair.
pub struct Repaired {
    /// Its bytes.
    pub file: Shared,
    /// The parity that goes beside it.
    pub sidecar: Option<Shared>,
    /// What was left out, in order.
    pub dropped: Vec<Stray>,
    /// Whether parity vouches for every byte of it.
    pub is_covered: bool,
}

impl DamageReport {
    /// Looks for parity in `source`, and for damage in what that covers. Runs on the current pool.
    pub fn of(source: &(impl ReadAt + Sync)) -> Result<Self> {
        let size = source.size()?;
        let records = scan::records(source)?;
        let mut streams = streams::gather(source, &records)?;
        let mut boundaries = HashSet::from([0]);
        boundaries.extend(streams.iter().map(|stream| stream.extent.end));
        let ends: Vec<_> = records.iter().filter(|end| end.header.kind == Kind::End).collect();
        boundaries.extend(ends.iter().map(|end| end.end()));
        let mut segments = Vec::new();
        // Honest segments do not overlap, and crafted ones must not take long.
        let mut limit = size.saturating_mul(4);
        while let Some(parity) = streams.pop() {
            let Some(left) = limit.checked_sub(parity.shape.len) else { continue };
            limit = left;
            let expected = parity.extent.start.saturating_sub(parity.shape.len);
            let earlier = streams.partition_point(|stream| stream.seen.end <= expected);
            let bounds = Bounds {
                front: streams.last().map_or(0, |stream| stream.extent.end),
                after_uncovered: end_before(&ends, &parity),
                floor: streams[..earlier].last().map_or(0, |stream| stream.seen.end),
            };
            let placement = locate::locate(source, &parity, bounds)?;
            let segment = Segment::new(parity, placement);
            // The parity of a file that is stored in this segment is of no use. If the segment seems to
            // start where no stream ends, it may have lost its head, and then starts later.
            let is_start_sure = segment.origin() >= 0 && boundaries.contains(&segment.start());
            let start = if is_start_sure { segment.start() } else { segment.known_start };
            streams.truncate(streams.partition_point(|stream| stream.seen.start < start));
            segments.push(segment);
        }
        segments.reverse();
        Ok(Self { segments, records, size })
    }

    /// Whether there is any parity.
    pub fn has_parity(&self) -> bool {
        !self.segments.is_empty()
    }

    /// Whether all of the parity is intact.
    pub fn has_whole_parity(&self) -> bool {
        self.segments.iter().all(|segment| segment.parity.is_whole())
    }

    /// Whether any record of a sarz file is left before `offset`.
    pub fn has_record_before(&self, offset: u64) -> bool {
        self.records.first().is_some_and(|first| first.at < offset)
    }

    /// Whether the last parity has its checks, and no shard passes its own.
    pub fn fits_nowhere(&self) -> bool {
        self.segments.last().is_some_and(|segment| {
            !segment.parity.checks.is_empty() && segment.placement.landmarks.is_empty()
        })
    }

    /// Whether any byte that parity covers is damaged, or out of its place.
    pub fn finds_damage(&self) -> bool {
        !self.segments.iter().all(Segment::is_intact)
    }

    /// The ranges of the file that are damaged beyond repair.
    pub fn beyond_repair(&self) -> Vec<Range<u64>> {
        let mut ranges = Vec::new();
        for segment in self.segments.iter().filter(|segment| !segment.is_repairable()) {
            let shape = segment.parity.shape;
            let offset = |number: u64| segment.start() + shape.len.min(number * shape.shard);
            ranges.extend(segment.lost().map(|number| offset(number)..offset(number + 1)));
        }
        crate::util::coalesce(&mut ranges, 0);
        ranges
    }

    /// Whether the file has no bytes before, between or after its segments.
    pub fn covers_all(&self) -> bool {
        let mut reached = 0;
        for segment in &self.segments {
            if segment.start() > reached {
                return false;
            }
            reached = segment.parity.extent.end;
        }
        reached >= self.size
    }

    /// The file with all repaired that can be. If `has_sidecar`, `source` is a file followed by the
    /// parity that lies beside it. Damaged parity is made anew. Runs on the current pool.
    pub fn repair(&self, source: &Shared, has_sidecar: bool) -> Result<Repaired> {
        if !self.has_parity() {
            let file = Arc::clone(source);
            return Ok(Repaired { file, sidecar: None, dropped: Vec::new(), is_covered: false });
        }
        let mut pieces = Pieces { source, file: Vec::new(), dropped: Vec::new(), is_covered: true };
        let mut sidecar = Vec::new();
        let mut previous = None;
        for segment in &self.segments {
            let reached = end_of(previous);
            if !segment.is_repairable() && !has_sidecar {
                // Salvage finds records wherever they lie.
                pieces.keep(reached..segment.parity.extent.end.min(self.size));
            } else {
                let bytes = segment.bytes(source)?;
                let mut uncovered = None;
                if !has_sidecar {
                    uncovered = self.streams_before(segment, &bytes, previous)?;
                }
                pieces.add_gap(reached..segment.start(), uncovered);
                pieces.dropped.extend(segment.insertions());
                let parity = segment.parity_bytes(source, &bytes)?;
                pieces.file.push(bytes);
                if has_sidecar { sidecar.push(parity) } else { pieces.file.push(parity) }
            }
            previous = Some(segment);
        }
        let mut uncovered = None;
        if !has_sidecar {
            uncovered = extent_of(&self.records_between(previous, self.size), previous, self.size);
        }
        pieces.add_gap(end_of(previous)..self.size, uncovered);
        Ok(Repaired {
            file: Arc::new(Joined::new(pieces.file)?),
            sidecar: if has_sidecar { Some(Arc::new(Joined::new(sidecar)?)) } else { None },
            dropped: pieces.dropped,
            is_covered: pieces.is_covered,
        })
    }

    /// The records before `end` that follow the `previous` segment and are no part of it.
    fn records_between(&self, previous: Option<&Segment>, end: u64) -> Vec<Found> {
        let from = previous.map_or(0, |segment| segment.parity.seen.end);
        let first = self.records.partition_point(|found| found.at < from);
        let is_previous =
            |found: &Found| found.header.stream_id == PARITY_ID && found.at < end_of(previous);
        let records = self.records[first..].iter().copied().take_while(|found| found.at < end);
        records.skip_while(is_previous).collect()
    }

    /// Where streams without parity lie between the `previous` segment and this one, whose original
    /// `bytes` tell which records are from its own damaged head.
    fn streams_before(
        &self,
        segment: &Segment,
        bytes: &Shared,
        previous: Option<&Segment>,
    ) -> Result<Option<Range<u64>>> {
        let mut records = self.records_between(previous, segment.known_start);
        records.retain(|found| found.stream_start() < segment.start());
        if !records.is_empty() && segment.lost_head_len() > 0 {
            let head = slice(bytes, 0..segment.lost_head_len() + HEADER_LEN as u64);
            let own: HashSet<_> =
                scan::records(&head)?.iter().map(|found| found.header.to_bytes()).collect();
            records.retain(|found| !own.contains(&found.header.to_bytes()));
        }
        Ok(extent_of(&records, previous, segment.start()))
    }
}

/// Where the last stream ends that lies clearly before the bytes that `parity` covers.
fn end_before(ends: &[&Found], parity: &ParityStream) -> Option<u64> {
    let margin = (parity.shape.len / 4) as i64;
    let count = ends.partition_point(|end| end.end() as i64 <= parity.origin() + margin);
    let is_earlier = |end: &&&Found| end.stream_start() as i64 + margin <= parity.origin();
    // The last two may be the covered bytes' own, if those are few and have filler.
    ends[..count].iter().rev().take(3).find(is_earlier).map(|end| end.end())
}

/// Where a segment ends; zero for none.
fn end_of(segment: Option<&Segment>) -> u64 {
    segment.map_or(0, |segment| segment.parity.extent.end)
}

/// The range of the streams that `records` are left of. Without an end record, it runs up to `limit`.
fn extent_of(records: &[Found], previous: Option<&Segment>, limit: u64) -> Option<Range<u64>> {
    let first = records.first()?;
    let last = records.last()?;
    let start = first.stream_start().max(previous.map_or(0, |segment| segment.parity.seen.end));
    let end = if last.header.kind == Kind::End { last.end() } else { limit.max(last.at) };
    Some(start..end)
}

/// The repaired file, as it is put together.
struct Pieces<'a> {
    source: &'a Shared,
    file: Vec<Shared>,
    dropped: Vec<Stray>,
    is_covered: bool,
}

impl Pieces<'_> {
    /// Keeps bytes that no parity vouches for.
    fn keep(&mut self, range: Range<u64>) {
        self.file.push(slice(self.source, range));
        self.is_covered = false;
    }

    fn leave_out(&mut self, within: Range<u64>) {
        if !within.is_empty() {
            self.dropped.push(Stray { len: within.end - within.start, within });
        }
    }

    /// Keeps the `streams` in a `gap` between segments, and drops the rest of it.
    fn add_gap(&mut self, gap: Range<u64>, streams: Option<Range<u64>>) {
        let Some(streams) = streams else { return self.leave_out(gap) };
        self.leave_out(gap.start..streams.start);
        self.leave_out(streams.end..gap.end);
        self.keep(streams);
    }
}
