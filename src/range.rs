//! Ranges of data as callers give them.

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
