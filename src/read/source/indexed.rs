//! The source that reads a file by its index.

use std::collections::VecDeque;
use std::ops::{Deref, Range};

use super::plan::Plan;
use crate::error::Result;
use crate::io::ReadAt;
use crate::read::engine::member::read_member;
use crate::read::extent_index::ExtentIndex;
use crate::read::item::Item;

/// The source is told of this many ranges ahead.
const FORETOLD: usize = 64;

/// Reads the members that some ranges of the data need, each once.
pub struct Indexed<A> {
    index: A,
    /// What is left of the ranges.
    pub ranges: VecDeque<Range<u64>>,
    /// How many of them the source has been told of.
    told: usize,
    direct: bool,
    plan: Option<Plan>,
}

impl<S: ReadAt, A: Deref<Target = ExtentIndex<S>>> Indexed<A> {
    /// A source of rising `ranges` within the data.
    pub fn new(index: A, ranges: impl IntoIterator<Item = Range<u64>>) -> Self {
        let mut ranges: Vec<_> = ranges.into_iter().filter(|range| !range.is_empty()).collect();
        ranges
            .dedup_by(|next, kept| (next.start == kept.end).then(|| kept.end = next.end).is_some());
        Self { direct: index.is_direct(), index, ranges: ranges.into(), told: 0, plan: None }
    }

    /// A source of rising `ranges` of the unique bytes, as if those were the data.
    pub fn of_unique_bytes(index: A, ranges: impl IntoIterator<Item = Range<u64>>) -> Self {
        Self { direct: true, ..Self::new(index, ranges) }
    }

    fn read(&mut self) -> Result<Option<Item>> {
        if !self.direct {
            let plan = match &mut self.plan {
                Some(plan) => plan,
                None => self.plan.insert(Plan::new(&self.index, &self.ranges)?),
            };
            return plan.next(&self.index, &mut self.ranges);
        }
        while let Some(first) = self.ranges.get(self.told).filter(|_| self.told < FORETOLD) {
            let (mut range, table) = (first.clone(), &self.index.table);
            self.told += 1;
            while let Some(next) =
                self.ranges.get(self.told).filter(|next| next.start - range.end < 1 << 20)
            {
                (range.end, self.told) = (next.end, self.told + 1);
            }
            table.will_read(range);
        }
        let count = self.ranges.len();
        let Some(mut wanted) = self.ranges.pop_front() else { return Ok(None) };
        let table = &self.index.table;
        let end = if self.ranges.is_empty() { 0 } else { table.member_at(wanted.start)?.end };
        while let Some(next) = self.ranges.front().filter(|next| next.start < end) {
            wanted.end = next.end;
            self.ranges.pop_front();
        }
        let member = read_member(table, wanted.clone(), &self.index.context)?;
        if member.yields().end < wanted.end {
            self.ranges.push_front(member.yields().end..wanted.end);
        }
        self.told = self.told.saturating_sub(count - self.ranges.len());
        Ok(Some(Item::Member(member)))
    }
}

impl<S: ReadAt, A: Deref<Target = ExtentIndex<S>>> Iterator for Indexed<A> {
    type Item = Result<Item>;

    fn next(&mut self) -> Option<Result<Item>> {
        self.read().transpose()
    }
}
