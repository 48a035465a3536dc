//! Finds the data shards that are intact, wherever missing or added bytes have moved them.
//!
//! A shard's place is given as an *origin*: the offset at which the covered bytes would start for the
//! shard to lie where it does. Shards that have moved together share one, and it may be negative.
//!
//! The search walks through the shards in order. Where it loses track, it slides a rolling CRC-32 over
//! the file, as rsync and par2 do, until a shard turns up. Thousands of checks of 32 bits match by chance
//! about once in a megabyte, so a match counts only if a neighbouring shard confirms it.

use std::collections::HashMap;
use std::ops::Range;

use rayon::prelude::*;

use super::rolling::{RollingCrc, crc_of_zeros};
use super::streams::ParityStream;
use crate::error::Result;
use crate::io::ReadAt;

/// The bits of the filter that keeps most windows from a look-up.
const FILTER_BITS: usize = 1 << 18;
/// A shard that has matched so often in vain is no longer looked for, which bounds the time.
const TRIES: u8 = 4;
/// A match is *near* if it lies within this many shards of where it is expected.
const NEAR: u64 = 16;
/// After a match that is not near, this many more shards are searched for a better one.
const LOOKAHEAD: u64 = 4;

/// Where to look for the bytes that a parity stream covers.
pub struct Bounds {
    /// Where the parity stream before it ends.
    pub front: u64,
    /// Where a stream without parity ends, if one seems to lie in between. It may hold the same data.
    pub after_uncovered: Option<u64>,
    /// No displaced shard is looked for before this offset.
    pub floor: u64,
}

/// Where the data shards lie.
pub struct Placement {
    /// The origin of each shard that is intact.
    pub origins: Vec<Option<i64>>,
    /// The shards that show where the bytes lie, in order. Zeros or repeated bytes would fit elsewhere too.
    pub landmarks: Vec<Landmark>,
}

/// A shard that is intact.
#[derive(Clone, Copy)]
pub struct Landmark {
    pub number: u64,
    pub origin: i64,
}

/// Finds the shards that `parity` covers. Runs on the current pool.
pub fn locate(
    source: &(impl ReadAt + Sync),
    parity: &ParityStream,
    bounds: Bounds,
) -> Result<Placement> {
    let count = parity.shape.count();
    let mut search = Search {
        source,
        parity,
        origins: vec![None; count as usize],
        sought: HashMap::new(),
        unconfirmed: Vec::new(),
    };
    if parity.checks.is_empty() {
        return Ok(Placement { origins: search.origins, landmarks: Vec::new() });
    }
    let back = parity.origin();
    let in_place = |number| Ok(search.fits(number, back)?.then_some(back));
    search.origins = (0..count).into_par_iter().map(in_place).collect::<Result<_>>()?;
    let mut distinctive: Vec<u64> = (0..count).collect();
    if search.origins.contains(&None) {
        search.sought = distinctive_shards(parity);
        distinctive = search.sought.values().map(|shard| shard.number).collect();
        distinctive.sort_unstable();
        let mut front = bounds.front;
        if search.origins.contains(&Some(back)) {
            front = front.max(bounds.after_uncovered.unwrap_or(0));
        }
        search.walk(front as i64, bounds.floor..parity.seen.start)?;
        search.fill_in(0..count, front as i64)?;
        search.fill_in((0..count).rev(), back)?;
        search.use_unconfirmed();
    }
    let origins = search.origins;
    let landmark = |number: u64| Some(Landmark { number, origin: origins[number as usize]? });
    let landmarks = distinctive.into_iter().filter_map(landmark).collect();
    Ok(Placement { origins, landmarks })
}

/// A shard that the rolling CRC looks for.
struct Sought {
    number: u64,
    near_tries: u8,
    far_tries: u8,
}

/// By their checks, the shards that are not all zeros and like no other.
fn distinctive_shards(parity: &ParityStream) -> HashMap<u32, Sought> {
    let mut shards = HashMap::new();
    let mut common = vec![crc_of_zeros(parity.shape.shard)];
    for (number, &check) in (0..).zip(&parity.checks) {
        if shards.insert(check, Sought { number, near_tries: 0, far_tries: 0 }).is_some() {
            common.push(check);
        }
    }
    for check in common {
        shards.remove(&check);
    }
    shards
}

struct Search<'a, S> {
    source: &'a S,
    parity: &'a ParityStream,
    origins: Vec<Option<i64>>,
    /// The distinctive shards, by their checks.
    sought: HashMap<u32, Sought>,
    /// Likely matches that no neighbour confirms.
    unconfirmed: Vec<Landmark>,
}

impl<S: ReadAt> Search<'_, S> {
    /// Whether there is a shard with this `number`, and it is intact at `origin`.
    fn fits(&self, number: u64, origin: i64) -> Result<bool> {
        let shape = self.parity.shape;
        let Some(&check) = self.parity.checks.get(number as usize) else { return Ok(false) };
        if self.origins[number as usize] == Some(origin) {
            return Ok(true);
        }
        let start = origin + (number * shape.shard) as i64;
        let end = origin + shape.len.min((number + 1) * shape.shard) as i64;
        if start < 0 || end > self.parity.seen.start as i64 {
            return Ok(false);
        }
        Ok(shape.check(self.source, origin, number)? == check)
    }

    fn walk(&mut self, front: i64, window: Range<u64>) -> Result<()> {
        let shape = self.parity.shape;
        let rolling = RollingCrc::new(shape.shard);
        let mut filter = vec![false; FILTER_BITS];
        for &check in self.sought.keys() {
            filter[check as usize % FILTER_BITS] = true;
        }
        let mut next = Landmark { number: 0, origin: front };
        // No stretch is searched twice.
        let mut searched = window.start;
        loop {
            if self.fits(next.number, next.origin)? {
                let origin = &mut self.origins[next.number as usize];
                if *origin != Some(self.parity.origin()) {
                    *origin = Some(next.origin);
                }
                next.number += 1;
            } else if self.fits(next.number + 1, next.origin)? {
                next.number += 1;
            } else if !self.origins.contains(&None) {
                return Ok(());
            } else {
                // The shard before may have fitted only because it is all zeros, so the search starts in it.
                let previous = next.origin + (next.number as i64 - 1) * shape.shard as i64 + 1;
                let range = searched.max(previous.max(0) as u64)..window.end;
                let Some(found) = self.regain(&rolling, &filter, range, next)? else {
                    return Ok(());
                };
                searched = (found.origin + (found.number * shape.shard) as i64) as u64 + 1;
                next = found;
            }
        }
    }

    /// The first shard in `range` that a neighbour confirms. Data that repeats itself offers several,
    /// and then the one counts that has moved least.
    fn regain(
        &mut self,
        rolling: &RollingCrc,
        filter: &[bool],
        range: Range<u64>,
        expected: Landmark,
    ) -> Result<Option<Landmark>> {
        let shard = self.parity.shape.shard;
        let back = self.parity.origin();
        let mut best: Option<Landmark> = None;
        let mut latest = expected;
        let mut stop = u64::MAX;
        rolling.slide(self.source, range, |at, crc| {
            if filter[crc as usize % FILTER_BITS]
                && let Some(sought) = self.sought.get_mut(&crc)
            {
                let number = sought.number;
                let found = Landmark { number, origin: at as i64 - (number * shard) as i64 };
                let moved = |origin: i64| origin.abs_diff(latest.origin).min(origin.abs_diff(back));
                let is_near = moved(found.origin) <= NEAR * shard;
                let tries = if is_near { &mut sought.near_tries } else { &mut sought.far_tries };
                if *tries < TRIES
                    && best.is_none_or(|best| moved(found.origin) < moved(best.origin))
                {
                    *tries += 1;
                    if self.is_confirmed(found)? {
                        best = Some(found);
                        stop = stop.min(at + shard * if is_near { 1 } else { LOOKAHEAD });
                    } else if is_near && number.wrapping_sub(latest.number) <= NEAR {
                        self.unconfirmed.push(found);
                        latest = found;
                    }
                }
            }
            Ok(at + 1 < stop)
        })?;
        Ok(best)
    }

    fn is_confirmed(&self, Landmark { number, origin }: Landmark) -> Result<bool> {
        Ok(self.origins[number as usize] == Some(origin)
            || self.fits(number + 1, origin)?
            || number > 0 && self.fits(number - 1, origin)?)
    }

    /// Tries each shard that is still lost at the origin of the last intact one among `numbers`.
    fn fill_in(&mut self, numbers: impl Iterator<Item = u64>, mut origin: i64) -> Result<()> {
        for number in numbers {
            if let Some(known) = self.origins[number as usize] {
                origin = known;
            } else if self.fits(number, origin)? {
                self.origins[number as usize] = Some(origin);
            }
        }
        Ok(())
    }

    /// Takes just as many unconfirmed matches as a repair needs. A false one then corrupts the rebuilt
    /// shards, which fail their own checks.
    fn use_unconfirmed(&mut self) {
        let available = self.parity.recovery_shards().count();
        let mut origins = self.origins.clone();
        let mut lost = origins.iter().filter(|origin| origin.is_none()).count();
        for found in &self.unconfirmed {
            let origin = &mut origins[found.number as usize];
            if lost > available && origin.is_none() {
                *origin = Some(found.origin);
                lost -= 1;
            }
        }
        if available > 0 && lost <= available {
            self.origins = origins;
        }
    }
}
