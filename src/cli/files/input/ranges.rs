//! The ranges of an input that are to be compressed.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use super::Input;
use crate::cli::flags::Args;
use crate::cli::flags::values::Span;
use crate::cli::ui::failure::Failure;
use crate::io::source::{ReadAt, Shared};
use crate::io::spool::Spool;
use crate::runtime::progress::Progress;
use crate::util::range::{EVERYTHING, check_start};

impl Input {
    /// The ranges that are to be compressed, of which there is at least one.
    pub fn ranges(&self, args: &Args) -> Result<Vec<Range<u64>>, Failure> {
        if args.parts.range.is_empty() {
            return Ok(vec![EVERYTHING]);
        }
        let resolve = |span: &Span| match (span, self.seekable()) {
            (Span::At(range), _) => Ok(range.clone()),
            (Span::Last(_), Some(file)) => Ok(span.within(file.size()?)),
            (Span::Last(_), None) => Err(Failure::refusal(
                "the end of a pipe is not known in time, so --range needs a start",
            )),
        };
        args.parts.range.iter().map(resolve).collect()
    }

    /// The bytes of those ranges, one after another. Their number is added to `progress`, if known.
    pub fn slices(&self, args: &Args, progress: &Progress) -> Result<Box<dyn Read + '_>, Failure> {
        let ranges = VecDeque::from(self.ranges(args)?);
        let size = self.size().unwrap_or(0);
        for range in &ranges {
            progress.0.total.add(range.end.min(size).saturating_sub(range.start));
        }
        let is_rising = ranges.iter().zip(ranges.iter().skip(1)).all(|(a, b)| a.end <= b.start);
        // The files of procfs have a size of zero, whatever they hold.
        let source = match self.seekable() {
            Some(source) if args.is_part() && self.size() != Some(0) => Arc::clone(source),
            _ if is_rising => {
                return Ok(Box::new(Rising { stream: self.stream(), position: 0, ranges }));
            }
            _ => {
                let furthest = ranges.iter().map(|range| range.end).max().unwrap_or(0);
                let mut copy = Spool::default();
                io::copy(&mut self.stream().take(furthest), &mut copy)?;
                Arc::new(copy)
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
