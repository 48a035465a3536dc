//! The ranges of an input that are to be compressed.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use super::input::Input;
use crate::cli::ui::Failure;
use crate::io::{ReadAt, Shared, Spool};
use crate::runtime::Progress;
use crate::util::{EVERYTHING, Span, check_start};

impl Input {
    /// The ranges that are to be compressed, of which there is at least one.
    pub fn ranges(&self, spans: &[Span]) -> Result<Vec<Range<u64>>, Failure> {
        if spans.is_empty() {
            return Ok(vec![EVERYTHING]);
        }
        let resolve = |span: &Span| match (span, self.seekable()) {
            (Span::At(range), _) => Ok(range.clone()),
            (Span::Last(_), Some(file)) => Ok(span.within(file.size()?)),
            (Span::Last(_), None) => Err(Failure::refusal(
                "the end of a pipe is not known in time, so --range needs a start",
            )),
        };
        spans.iter().map(resolve).collect()
    }

    /// The bytes of those ranges, one after another. Their number is added to `progress`, if known.
    pub fn slices(
        &self,
        spans: &[Span],
        progress: &Progress,
    ) -> Result<Box<dyn Read + '_>, Failure> {
        let ranges = VecDeque::from(self.ranges(spans)?);
        let size = self.size().unwrap_or(0);
        for range in &ranges {
            progress.0.total.add(range.end.min(size).saturating_sub(range.start));
        }
        let is_rising = ranges.iter().zip(ranges.iter().skip(1)).all(|(a, b)| a.end <= b.start);
        // The files of procfs have a size of zero, whatever they hold.
        let source: Shared = match self.seekable() {
            Some(source) if !spans.is_empty() && self.size() != Some(0) => source.clone(),
            _ if is_rising => {
                return Ok(Box::new(Rising { stream: self.stream()?, position: 0, ranges }));
            }
            _ => {
                let furthest = ranges.iter().map(|range| range.end).max().unwrap_or(0);
                Arc::new(Spool::of(self.stream()?.take(furthest))?)
            }
        };
        let len = source.size()?;
        for range in &ranges {
            check_start(range.start, len)?;
        }
        Ok(Box::new(Scattered { source, ranges }))
    }
}

/// The first bytes of `buf`, as many as `range` has.
fn room<'a>(buf: &'a mut [u8], range: &Range<u64>) -> &'a mut [u8] {
    let len = (range.end - range.start).min(buf.len() as u64);
    &mut buf[..len as usize]
}

/// Ranges of a source, in any order.
struct Scattered {
    source: Shared,
    /// What is left of them.
    ranges: VecDeque<Range<u64>>,
}

impl Read for Scattered {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        while let Some(range) = self.ranges.front_mut() {
            let count = self.source.read_at(room(buf, range), range.start)?;
            range.start += count as u64;
            if count > 0 || buf.is_empty() {
                return Ok(count);
            }
            self.ranges.pop_front();
        }
        Ok(0)
    }
}

/// Ranges of a stream, each after the one before.
struct Rising<R> {
    stream: R,
    position: u64,
    /// What is left of them.
    ranges: VecDeque<Range<u64>>,
}

impl<R: Read> Read for Rising<R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        while let Some(range) = self.ranges.front_mut() {
            let mut gap = self.stream.by_ref().take(range.start - self.position);
            self.position += io::copy(&mut gap, &mut io::sink())?;
            check_start(range.start, self.position)?;
            let count = if range.is_empty() { 0 } else { self.stream.read(room(buf, range))? };
            self.position += count as u64;
            range.start = self.position;
            if count > 0 || buf.is_empty() {
                return Ok(count);
            }
            self.ranges.pop_front();
        }
        Ok(0)
    }
}
