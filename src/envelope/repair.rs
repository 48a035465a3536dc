//! Finds the parity in a damaged file, and with it the original bytes.

use std::collections::{BTreeMap, HashSet};
use std::io;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{DefaultRateDecoder, RateDecoder};

use super::parity::{self, CHECKS, PART, PREFIX_LEN, SPARE, Shape, Shards};
use crate::container::fetch::{read_exact, read_payload};
use crate::container::record::{HEADER_LEN, Kind, PARITY_ID};
use crate::container::scan::{self, Found};
use crate::container::source::{Joined, ReadAt, Shared};
use crate::error::{Result, require};
use crate::spool::Spool;

/// From an offset of a source, so many bytes, with zeros where that has ended.
struct Cutting(Shared, u64, u64);

impl ReadAt for Cutting {
    fn size(&self) -> io::Result<u64> {
        Ok(self.2)
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        let len = self.2.saturating_sub(offset).min(buf.len() as u64) as usize;
        match self.0.read_at(&mut buf[..len], self.1.wrapping_add(offset))? {
            0 => io::Read::read(&mut io::repeat(0), &mut buf[..len]),
            count => Ok(count),
        }
    }
}

/// Some bytes with their parity.
struct Segment {
    shape: Shape,
    archive: bool,
    /// Where its parity starts and ends, going by the first and the last record that is left.
    parity: Range<u64>,
    /// The bytes of its parity that are intact and in place.
    intact: u64,
    checks: Option<Vec<u8>>,
    /// Where each part of each spare shard is.
    parts: BTreeMap<(u64, u64), u64>,
    /// Bytes before it that no parity covers.
    lead: Range<u64>,
    /// For each shard that is intact, where the bytes would start for it to lie where it does.
    starts: Vec<Option<u64>>,
}

/// What parity can do for a file.
pub struct Survey {
    segments: Vec<Segment>,
    /// The bytes after the last parity.
    rest: Range<u64>,
}

impl Segment {
    fn spares(&self) -> impl Iterator<Item = u64> {
        (0..self.shape.spares).filter(|&number| {
            (0..self.shape.shard.div_ceil(PART))
                .all(|part| self.parts.contains_key(&(number, part)))
        })
    }

    fn lost(&self) -> impl Iterator<Item = u64> {
        (0..).zip(&self.starts).filter(|(_, start)| start.is_none()).map(|(number, _)| number)
    }

    fn is_repairable(&self) -> bool {
        self.checks.is_some() && self.lost().count() <= self.spares().count()
    }

    /// The lost shards.
    fn rebuild(&self, source: &Shared) -> Result<Shards> {
        let (shape, lost) = (self.shape, self.lost().collect::<Vec<_>>());
        // Each shard's number, and where the bytes start unless it is a spare one.
        let kept = (0..).zip(self.starts.iter().copied()).filter(|(_, start)| start.is_some());
        let known: Vec<_> =
            kept.chain(self.spares().take(lost.len()).map(|number| (number, None))).collect();
        let rebuilt = shape.sweep(
            (&mut known.clone(), lost.len() as u64),
            |&mut (number, start), column, row| match start {
                Some(start) => shape.read(source, start, number, column, row),
                None => {
                    read_exact(source, self.parts[&(number, column / PART)] + column % PART, row)
                }
            },
            |scratch, width, stripes| {
                let (count, spares) = (shape.count() as usize, shape.spares as usize);
                let mut decoder = DefaultRateDecoder::new(
                    count,
                    spares,
                    width,
                    DefaultEngine::new(),
                    scratch.take(),
                )?;
                for (&(number, start), stripe) in known.iter().zip(stripes) {
                    match start {
                        Some(_) => decoder.add_original_shard(number as usize, stripe)?,
                        None => decoder.add_recovery_shard(number as usize, stripe)?,
                    }
                }
                let result = decoder.decode()?;
                let restored =
                    lost.iter().filter_map(|&number| result.restored_original(number as usize));
                let restored = restored.collect::<Vec<_>>().concat();
                drop(result);
                *scratch = Some(decoder.into_parts().1);
                Ok(restored)
            },
        )?;
        let (checks, padded) =
            (self.checks.as_deref().unwrap_or_default(), Shape { len: u64::MAX, ..shape });
        for (rank, number) in (0..).zip(lost) {
            let fits = padded.check(&rebuilt, 0, rank)? == checks[4 * number as usize..][..4];
            require(fits, "its parity does not fit its bytes")?;
        }
        Ok(rebuilt)
    }

    /// Its bytes: the original ones, or else those that are there.
    fn bytes(&self, source: &Shared) -> Result<Shared> {
        let rebuilt = self.is_repairable().then(|| self.rebuild(source)).transpose()?;
        let (rebuilt, mut at, mut taken) = (rebuilt.map(|shards| Arc::new(shards) as Shared), 0, 0);
        let cut = |run: &[Option<u64>]| {
            let len = (run.len() as u64 * self.shape.shard).min(self.shape.len - at);
            let (from, start) = match (run[0], &rebuilt) {
                (None, Some(rebuilt)) => (rebuilt, taken),
                (start, _) => (source, start.unwrap_or(self.lead.end).wrapping_add(at)),
            };
            (at, taken) = (at + len, taken + if run[0].is_none() { len } else { 0 });
            Cutting(Arc::clone(from), start, len)
        };
        Ok(Arc::new(Joined::new(self.starts.chunk_by(PartialEq::eq).map(cut))?))
    }
}

impl Survey {
    /// Looks for parity in `source`, and for damage in what that covers. Runs on the current pool.
    pub fn of(source: &(impl ReadAt + Sync)) -> Result<Self> {
        let (mut segments, size) = (Vec::<Segment>::new(), source.size()?);
        let records = scan::records(source)?;
        let ends = records
            .iter()
            .filter(|found| (found.header.kind, found.header.stream_id) == (Kind::End, PARITY_ID));
        let ends: HashSet<_> = ends
            .map(|Found { at, header, .. }| {
                (at.wrapping_sub(header.position), header.position + HEADER_LEN as u64)
            })
            .collect();
        for Found { at, header, .. } in records.into_iter().filter(|found| {
            found.intact
                && found.header.stream_id == PARITY_ID
                && [SPARE, CHECKS].contains(&found.header.kind)
        }) {
            let payload = read_payload(source, at, &header)?;
            // Bytes that are gone altogether can be made up for only by spare shards that are there.
            let Some((shape, number, part)) = Shape::parse(&payload).filter(|(shape, ..)| {
                shape.len <= 2 * size && header.position + header.record_len() <= shape.stream_len()
            }) else {
                continue;
            };
            let start = at.saturating_sub(header.position);
            let is_same = |last: &Segment| last.shape == shape && start < last.parity.end;
            if let Some(outer) = segments.iter().rposition(is_same) {
                segments.truncate(outer + 1);
            } else {
                // The parity of a file that is stored in this one is of no use here.
                while segments
                    .pop_if(|inner| {
                        inner.parity.end > start.saturating_sub(shape.len) + shape.len / 16
                            && inner.shape.len < shape.len
                    })
                    .is_some()
                {}
                segments.push(Segment {
                    shape,
                    archive: header.archive,
                    parity: start..start,
                    intact: if ends.contains(&(start, shape.stream_len())) {
                        HEADER_LEN as u64
                    } else {
                        0
                    },
                    checks: None,
                    parts: BTreeMap::new(),
                    lead: 0..0,
                    starts: Vec::new(),
                });
            }
            let (last, body) = (segments.len() - 1, &payload[PREFIX_LEN..]);
            let segment = &mut segments[last];
            segment.parity.end = (at + shape.stream_len()).saturating_sub(header.position);
            segment.intact += if start == segment.parity.start { header.record_len() } else { 0 };
            if header.kind == CHECKS && body.len() as u64 == 4 * shape.count() {
                segment.checks = Some(body.to_vec());
            } else if header.kind == SPARE
                && body.len() as u64 == shape.shard.saturating_sub(part * PART).min(PART)
            {
                segment.parts.insert((number, part), at + (HEADER_LEN + PREFIX_LEN) as u64);
            }
        }
        let mut reached = 0;
        for segment in &mut segments {
            // Where a stretch is missing or added, the bytes before it and those after it each lie in place
            // as seen from their own end.
            let (shape, checks) = (segment.shape, segment.checks.as_deref().unwrap_or_default());
            let behind = segment.parity.start.wrapping_sub(shape.len);
            let fits = |start: u64, number: u64| {
                Ok::<_, crate::Error>(
                    start.wrapping_add(number * shape.shard) < size
                        && checks
                            .get(4 * number as usize..)
                            .is_some_and(|stated| stated.len() >= 4)
                        && checks[4 * number as usize..][..4]
                            == shape.check(source, start, number)?,
                )
            };
            let place = |number| {
                Ok::<_, crate::Error>(if fits(behind, number)? {
                    Some(behind)
                } else {
                    (behind != reached && fits(reached, number)?).then_some(reached)
                })
            };
            segment.starts =
                (0..shape.count()).into_par_iter().map(place).collect::<Result<_>>()?;
            let is_led =
                !segment.starts.contains(&Some(reached)) && (reached..size).contains(&behind);
            segment.lead = reached..if is_led { behind } else { reached };
            reached = segment.parity.end.max(reached);
        }
        Ok(Self { segments, rest: reached.min(size)..size })
    }

    /// Whether there is any parity.
    pub fn has_parity(&self) -> bool {
        !self.segments.is_empty()
    }

    /// Whether all of the parity is intact.
    pub fn has_whole_parity(&self) -> bool {
        self.segments.iter().all(|segment| segment.intact == segment.shape.stream_len())
    }

    /// Whether there are checks, and no shard passes its own.
    pub fn fits_nowhere(&self) -> bool {
        let is_alien = |segment: &Segment| {
            segment.checks.is_some() && segment.starts.iter().all(Option::is_none)
        };
        self.has_parity() && self.segments.iter().all(is_alien)
    }

    /// Whether any byte that parity covers is damaged.
    pub fn finds_damage(&self) -> bool {
        self.segments.iter().any(|segment| segment.lost().next().is_some())
    }

    /// The ranges of the file that are damaged beyond repair.
    pub fn beyond_repair(&self) -> Vec<Range<u64>> {
        let ranges =
            self.segments.iter().filter(|segment| !segment.is_repairable()).flat_map(|segment| {
                let (Shape { shard, len, .. }, start) = (segment.shape, segment.lead.end);
                segment.lost().map(move |number| {
                    start + number * shard..start + len.min((number + 1) * shard)
                })
            });
        let mut ranges: Vec<_> = ranges.collect();
        crate::range::coalesce(&mut ranges, 0);
        ranges
    }

    /// Whether parity covers every byte.
    pub fn covers_all(&self) -> bool {
        self.rest.is_empty() && self.segments.iter().all(|segment| segment.lead.is_empty())
    }

    /// The file with all mended that can be, and its parity if that lies `beside` it. Damaged parity
    /// is made anew. Runs on the current pool.
    pub fn mend(&self, source: &Shared, beside: bool) -> Result<(Shared, Option<Shared>)> {
        let cut = |range: &Range<u64>| {
            Arc::new(Cutting(Arc::clone(source), range.start, range.end - range.start)) as Shared
        };
        let (mut own, mut side) = (Vec::new(), Vec::new());
        for segment in &self.segments {
            let bytes = segment.bytes(source)?;
            let parity = if segment.intact == segment.shape.stream_len() {
                cut(&segment.parity)
            } else {
                let mut parity = Spool::default();
                parity::write_as(&bytes, 0, segment.shape, segment.archive, &mut parity)?;
                Arc::new(parity)
            };
            own.extend([cut(&segment.lead), bytes]);
            if beside { &mut side } else { &mut own }.push(parity);
        }
        own.push(cut(&self.rest));
        let join = |parts| Joined::new(parts).map(|joined| Arc::new(joined) as Shared);
        Ok((join(own)?, beside.then(|| join(side)).transpose()?))
    }
}
