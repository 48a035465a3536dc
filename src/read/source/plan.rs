//! The order in which to decode members for ranges with references in them.
//!
//! The maps tell beforehand which unique bytes the ranges need, and until when. So each member is decoded
//! once, when it is first needed, and each page of it is kept just until its last use. However
//! references are scattered, a read never decodes more than the whole file.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use crate::container::Extent;
use crate::dedup::PAGE;
use crate::error::Result;
use crate::io::ReadAt;
use crate::read::engine::member::read_member;
use crate::read::extent_index::ExtentIndex;
use crate::read::item::Item;
use crate::util::RangeSet;

/// The bytes of data in one item.
const STEP: u64 = 4 << 20;

/// A plan, and how far it has come.
#[derive(Default)]
pub struct Plan {
    /// For each page that is needed, where in the data its last use ends, and its last needed byte.
    uses: BTreeMap<u64, (u64, u64)>,
    /// The pages, the last to be released first.
    releases: Vec<(u64, u64)>,
    decoded: RangeSet,
    /// The extents that come next, and how many of them have their sources.
    step: (Vec<Extent>, usize),
    release: Vec<u64>,
}

impl Plan {
    /// The plan for rising `ranges` of the data.
    pub fn new(index: &ExtentIndex<impl ReadAt>, ranges: &VecDeque<Range<u64>>) -> Result<Self> {
        let mut uses = BTreeMap::<u64, (u64, u64)>::new();
        let mut note = |extent: Extent| {
            let Some(source) = extent.source() else { return Ok(()) };
            for page in source.start / PAGE..source.end.div_ceil(PAGE) {
                let (end, known) =
                    (source.end.min((page + 1) * PAGE), uses.entry(page).or_default());
                *known = (extent.at + (end - source.start), known.1.max(end));
            }
            Ok(())
        };
        ranges.iter().try_for_each(|range| index.extents(range.clone(), &mut note))?;
        let mut needed: Vec<_> = uses.iter().map(|(page, (_, end))| page * PAGE..*end).collect();
        crate::util::coalesce(&mut needed, STEP - 1);
        needed.into_iter().for_each(|range| index.table.will_read(range));
        let mut releases: Vec<_> = uses.iter().map(|(page, (last, _))| (*last, *page)).collect();
        releases.sort_unstable_by(|a, b| b.cmp(a));
        Ok(Self { uses, releases, ..Self::default() })
    }

    /// The next item for what is left of the `ranges`.
    pub fn next(
        &mut self,
        index: &ExtentIndex<impl ReadAt>,
        ranges: &mut VecDeque<Range<u64>>,
    ) -> Result<Option<Item>> {
        if !self.release.is_empty() {
            return Ok(Some(Item::Release(std::mem::take(&mut self.release))));
        }
        let mut room = if self.step.0.is_empty() { STEP } else { 0 };
        while let Some(range) = ranges.front_mut().filter(|_| room > 0) {
            let part = range.start..range.end.min(range.start + room);
            (range.start, room) = (part.end, room - (part.end - part.start));
            if range.is_empty() {
                ranges.pop_front();
            }
            index.extents(part, |extent| {
                self.step.0.push(extent);
                Ok(())
            })?;
        }
        while let Some(extent) = self.step.0.get(self.step.1) {
            let missing = extent.source().and_then(|source| {
                Some(self.decoded.around(source.start).map_or(source.start, |decoded| decoded.end))
                    .filter(|&first| first < source.end)
            });
            match missing {
                Some(offset) => return self.decode(index, offset).map(Some),
                None => self.step.1 += 1,
            }
        }
        let (extents, _) = std::mem::take(&mut self.step);
        let Some(reached) = extents.last().map(|last| last.end()) else { return Ok(None) };
        while let Some((_, page)) = self.releases.pop_if(|(last, _)| *last <= reached) {
            self.uses.remove(&page);
            self.release.push(page);
        }
        Ok(Some(Item::Extents(extents)))
    }

    /// The member that holds `offset`, as far as it will ever be needed.
    fn decode(&mut self, index: &ExtentIndex<impl ReadAt>, offset: u64) -> Result<Item> {
        let whole = index.table.member_at(offset)?;
        let mut needed = self.uses.range(whole.start / PAGE..whole.end.div_ceil(PAGE));
        let start = needed
            .clone()
            .next()
            .map_or(offset, |(page, _)| page * PAGE)
            .clamp(whole.start, offset);
        let end =
            needed.next_back().map_or(offset, |(_, (_, end))| *end).clamp(offset + 1, whole.end);
        let member = read_member(&index.table, start..end, &index.context)?;
        crate::error::require(member.yields() == (start..end), "the index is impossible")?;
        self.decoded.insert(start..end);
        self.release.extend(
            (start / PAGE..end.div_ceil(PAGE)).filter(|page| !self.uses.contains_key(page)),
        );
        Ok(Item::Source(member))
    }
}
