//! Ranges of data.

use std::collections::BTreeMap;
use std::ops::{Bound, Range, RangeBounds};

use crate::error::{Error, ErrorKind, Result};

/// All of the data.
pub const EVERYTHING: Range<u64> = 0..u64::MAX;

/// `range` with both ends stated.
pub fn bounds(range: impl RangeBounds<u64>) -> Range<u64> {
    let start = match range.start_bound() {
        Bound::Included(&start) => start,
        Bound::Excluded(&start) => start.saturating_add(1),
        Bound::Unbounded => 0,
    };
    let end = match range.end_bound() {
        Bound::Included(&end) => end.saturating_add(1),
        Bound::Excluded(&end) => end,
        Bound::Unbounded => u64::MAX,
    };
    start..end.max(start)
}

/// Checks that a range starts within `len` bytes of data. One that starts at the end is empty.
pub fn check_start(start: u64, len: u64) -> Result<()> {
    if start <= len {
        return Ok(());
    }
    let message =
        format_args!("the range starts at {start}, past the end: valid ranges lie within 0-{len}");
    Err(Error::new(ErrorKind::NotFound, message))
}

/// Joins those of the rising `ranges` that lie at most `gap` apart.
pub fn coalesce(ranges: &mut Vec<Range<u64>>, gap: u64) {
    ranges.dedup_by(|next, kept| {
        let is_near = next.start.saturating_sub(kept.end) <= gap;
        if is_near {
            kept.end = kept.end.max(next.end);
        }
        is_near
    });
}

/// A set of offsets, as ranges that do not touch.
#[derive(Clone, Default)]
pub struct RangeSet(BTreeMap<u64, u64>);

impl RangeSet {
    /// Adds `range`.
    pub fn insert(&mut self, Range { mut start, mut end }: Range<u64>) {
        while let Some((&first, &last)) =
            self.0.range(..=end).next_back().filter(|(_, last)| **last >= start)
        {
            self.0.remove(&first);
            (start, end) = (start.min(first), end.max(last));
        }
        if start < end {
            self.0.insert(start, end);
        }
    }

    /// Takes `range` out.
    pub fn remove(&mut self, range: Range<u64>) {
        while let Some((&start, &end)) = self.0.range(..range.end).next_back()
            && end > range.start
            && !range.is_empty()
        {
            self.0.remove(&start);
            if start < range.start {
                self.0.insert(start, range.start);
            }
            if end > range.end {
                self.0.insert(range.end, end);
            }
        }
    }

    /// The ranges, in order.
    pub fn iter(&self) -> impl Iterator<Item = Range<u64>> {
        self.0.iter().map(|(&start, &end)| start..end)
    }

    /// The range that holds `offset`.
    pub fn around(&self, offset: u64) -> Option<Range<u64>> {
        self.0
            .range(..=offset)
            .next_back()
            .map(|(&start, &end)| start..end)
            .filter(|range| range.end > offset)
    }

    /// The first offset from `offset` on that is in the set.
    pub fn next_from(&self, offset: u64) -> Option<u64> {
        self.around(offset)
            .map(|_| offset)
            .or_else(|| self.0.range(offset..).next().map(|(&start, _)| start))
    }
}

/// Some bytes of an input.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Span {
    At(Range<u64>),
    /// This many at the end.
    Last(u64),
}

impl Span {
    /// Where the bytes lie in an input of `len` bytes.
    pub fn within(&self, len: u64) -> Range<u64> {
        match self {
            Self::At(range) => range.clone(),
            Self::Last(count) => len.saturating_sub(*count)..len,
        }
    }
}
