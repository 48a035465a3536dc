//! Finds the parity in a damaged file, and with it the original bytes.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::ops::Range;

use rayon::prelude::*;
use reed_solomon_simd::ReedSolomonDecoder;

use super::parity::{self, CHECKS, PART, PREFIX_LEN, SPARE, STRIPE, Shape, internal};
use crate::container::record::{HEADER_LEN, PARITY_ID};
use crate::container::scan::{self, Found};
use crate::container::source::{At, ReadAt, read_fully};
use crate::container::table::{read_exact, read_payload};
use crate::error::{Result, require};
use crate::spool::Spool;

/// Some bytes with their parity.
struct Segment {
    shape: Shape,
    archive: bool,
    /// Where its parity starts and ends, going by the first and the last record that is left.
    parity: Range<u64>,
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

    /// The lost shards, stripe by stripe.
    fn rebuild(&self, source: &(impl ReadAt + Sync)) -> Result<Spool> {
        let (shape, mut rebuilt, lost) =
            (self.shape, Spool::default(), self.lost().collect::<Vec<_>>());
        let spares: Vec<_> = self.spares().take(lost.len()).collect();
        for stripes in shape.stripes().into_iter().filter(|_| !lost.is_empty()) {
            let columns = stripes[0].start..stripes[stripes.len() - 1].end;
            let rows = shape.gather(&columns, shape.count(), |number, bytes| {
                match self.starts[number as usize] {
                    Some(start) => shape.read(source, start, number, columns.clone(), bytes),
                    None => {
                        bytes.clear();
                        Ok(())
                    }
                }
            })?;
            let decode = |stripe: &Range<u64>| {
                let within =
                    (stripe.start - columns.start) as usize..(stripe.end - columns.start) as usize;
                let (mut decoder, mut bytes) = (
                    ReedSolomonDecoder::new(
                        shape.count() as usize,
                        shape.spares as usize,
                        within.len(),
                    )
                    .map_err(internal)?,
                    vec![0; within.len()],
                );
                for (number, row) in rows
                    .chunks((columns.end - columns.start) as usize)
                    .enumerate()
                    .filter(|(number, _)| self.starts[*number].is_some())
                {
                    decoder.add_original_shard(number, &row[within.clone()]).map_err(internal)?;
                }
                for &number in &spares {
                    read_exact(
                        source,
                        self.parts[&(number, stripe.start / PART)] + stripe.start % PART,
                        &mut bytes,
                    )?;
                    decoder.add_recovery_shard(number as usize, &bytes).map_err(internal)?;
                }
                let result = decoder.decode().map_err(internal)?;
                Ok(lost
                    .iter()
                    .filter_map(|&number| result.restored_original(number as usize))
                    .collect::<Vec<_>>()
                    .concat())
            };
            stripes
                .par_iter()
                .map(decode)
                .collect::<Result<Vec<_>>>()?
                .iter()
                .try_for_each(|stripe| rebuilt.write_all(stripe))?;
        }
        Ok(rebuilt)
    }

    /// Writes its bytes: the original ones, or else those that are there.
    fn write(&self, source: &(impl ReadAt + Sync), out: &mut impl Write) -> Result<()> {
        let rebuilt = self.is_repairable().then(|| self.rebuild(source)).transpose()?;
        let (shape, lost, mut rank, mut bytes) =
            (self.shape, self.lost().count() as u64, 0, Vec::new());
        for (number, start) in (0..).zip(&self.starts) {
            let (len, mut hasher) =
                (shape.shard.min(shape.len - number * shape.shard), crc32fast::Hasher::new());
            let rebuilt = rebuilt.as_ref().filter(|_| start.is_none());
            let step = if rebuilt.is_some() { STRIPE } else { 1 << 20 };
            for column in (0..shape.shard).step_by(step as usize) {
                let width = step.min(shape.shard - column);
                match rebuilt {
                    Some(rebuilt) => {
                        bytes.resize(width as usize, 0);
                        read_fully(&mut At(rebuilt, column * lost + rank * width), &mut bytes)?;
                    }
                    None => shape.read(
                        source,
                        start.unwrap_or(self.lead.end),
                        number,
                        column..column + width,
                        &mut bytes,
                    )?,
                }
                hasher.update(&bytes);
                out.write_all(&bytes[..len.saturating_sub(column).min(width) as usize])?;
            }
            rank += u64::from(start.is_none());
            let stated = self
                .checks
                .as_ref()
                .filter(|_| rebuilt.is_some() || start.is_some())
                .map(|checks| &checks[4 * number as usize..][..4]);
            require(
                stated.is_none_or(|stated| stated == hasher.finalize().to_le_bytes()),
                "its parity does not fit its bytes",
            )?;
        }
        Ok(())
    }
}

impl Survey {
    /// Looks for parity in `source`, and for damage in what that covers. Runs on the current pool.
    pub fn of(source: &(impl ReadAt + Sync)) -> Result<Self> {
        let (mut segments, size) = (Vec::<Segment>::new(), source.size()?);
        for Found { at, header, .. } in scan::records(source)?.into_iter().filter(|found| {
            found.intact
                && found.header.stream_id == PARITY_ID
                && [SPARE, CHECKS].contains(&found.header.kind)
        }) {
            let payload = read_payload(source, at, &header)?;
            // Bytes that are gone altogether can be made up for only by spare shards that are there.
            let Some((shape, number, part)) =
                Shape::parse(&payload).filter(|(shape, ..)| shape.len <= 2 * size)
            else {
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
                    checks: None,
                    parts: BTreeMap::new(),
                    lead: 0..0,
                    starts: Vec::new(),
                });
            }
            let (last, body) = (segments.len() - 1, &payload[PREFIX_LEN..]);
            let segment = &mut segments[last];
            segment.parity.end = (at + shape.stream_len()).saturating_sub(header.position);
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
        ranges
            .dedup_by(|next, kept| (next.start == kept.end).then(|| kept.end = next.end).is_some());
        ranges
    }

    /// The file with all mended that can be. Its parity is made anew: in place, or else into `beside`.
    /// Runs on the current pool.
    pub fn mend(
        &self,
        source: &(impl ReadAt + Sync),
        mut beside: Option<&mut Spool>,
    ) -> Result<Spool> {
        let (mut out, copy) = (Spool::default(), |range: &Range<u64>, out: &mut Spool| {
            io::copy(&mut At(source, range.start).take(range.end - range.start), out)
        });
        for segment in &self.segments {
            copy(&segment.lead, &mut out)?;
            let (start, mut parity) = (out.len(), Spool::default());
            segment.write(source, &mut out)?;
            parity::write_as(&out, start, segment.shape, segment.archive, &mut parity)?;
            io::copy(&mut At(&parity, 0), beside.as_deref_mut().unwrap_or(&mut out))?;
        }
        copy(&self.rest, &mut out)?;
        Ok(out)
    }
}
