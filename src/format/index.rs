//! Standard files whose parts decode alone and are listed at their end: seekable zstd, and xz.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read, Write};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::decode::{Decoding, Split};
use crate::config::Options;
use crate::error::{Error, Result};
use crate::io::source::Shared;
use crate::io::{At, ReadAt, copy_exactly, read_array};
use crate::platform::mutex::lock;

/// A frame or a block.
#[derive(Clone)]
pub struct Unit {
    /// Its part of the data.
    pub data: Range<u64>,
    /// Where it lies in the file.
    pub stored: Range<u64>,
    /// What its format needs to know besides.
    pub flags: u8,
}

/// How a format is read by its index.
pub struct Indexing {
    /// The units in order, if the file lists them.
    pub units: fn(&Shared) -> io::Result<Option<Vec<Unit>>>,
    /// A file that holds just some consecutive units.
    pub excerpt: fn(&Shared, &[Unit]) -> Box<dyn Read + Send>,
}

/// The `range` of `source`, of which the source is told.
pub fn slice(source: &Shared, range: Range<u64>) -> impl Read + Send + use<> {
    source.will_read(range.clone());
    At(Arc::clone(source), range.start).take(range.end - range.start)
}

/// The `N` bytes of `source` before `end`.
pub fn bytes_before<const N: usize>(source: &Shared, end: u64) -> io::Result<[u8; N]> {
    read_array(&mut At(source, end.checked_sub(N as u64).ok_or(io::ErrorKind::UnexpectedEof)?))
}

/// A file that is open through its index.
pub struct Indexed {
    pub name: &'static str,
    pub split: Split,
    pub indexing: &'static Indexing,
    pub source: Shared,
    pub units: Vec<Unit>,
}

impl Indexed {
    /// The bytes of data.
    pub fn len(&self) -> u64 {
        self.units.last().map_or(0, |last| last.data.end)
    }

    /// The units that hold some of `range`.
    fn units_of(&self, range: &Range<u64>) -> &[Unit] {
        let first = self.units.partition_point(|unit| unit.data.end <= range.start);
        let end = self.units.partition_point(|unit| unit.data.start < range.end);
        &self.units[first..end.max(first)]
    }

    /// Writes `range` of the data. The last unit is decoded to its end, where its checksum is.
    pub fn copy_range(
        &self,
        range: Range<u64>,
        out: &mut impl Write,
        options: &Options,
    ) -> Result<()> {
        let units = if range.is_empty() { &[] } else { self.units_of(&range) };
        let (Some(first), Some(last)) = (units.first(), units.last()) else { return Ok(()) };
        let options = Options { max_output: None, ..options.clone() };
        let excerpt = (self.indexing.excerpt)(&self.source, units);
        let mut data = Decoding::start(self.name, self.split, excerpt, &options)?;
        let mut copy = || {
            let end = range.end.min(last.data.end);
            copy_exactly(&mut data, range.start - first.data.start, &mut io::sink())?;
            copy_exactly(&mut data, end - range.start, out)?;
            copy_exactly(&mut data, last.data.end - end, &mut io::sink())?;
            if data.fill_buf()?.is_empty() {
                Ok(())
            } else {
                Err(io::ErrorKind::UnexpectedEof.into())
            }
        };
        copy().map_err(|error: io::Error| match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                super::decode::damaged(self.name, "its index does not match it")
            }
            _ => error.into(),
        })
    }
}

/// The data at any offset. It keeps the units that were read last.
pub struct Cached {
    file: Indexed,
    options: Options,
    /// Where each starts in the data, and its bytes; the latest first.
    units: Mutex<VecDeque<(u64, Vec<u8>)>>,
}

impl Cached {
    /// Fails if a unit is too large for the memory.
    pub fn new(file: Indexed, options: &Options) -> Result<Self> {
        let largest = file.units.iter().map(|unit| unit.data.end - unit.data.start).max();
        options.budget().admit(2 * largest.unwrap_or(0), "reading its largest part at random")?;
        Ok(Self { file, options: options.clone(), units: Mutex::default() })
    }
}

impl ReadAt for Cached {
    fn size(&self) -> io::Result<u64> {
        Ok(self.file.len())
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        let Some(Unit { data, .. }) = self.file.units_of(&(offset..u64::MAX)).first() else {
            return Ok(0);
        };
        let mut units = lock(&self.units);
        let cached = units.iter().position(|(start, _)| *start == data.start);
        let mut bytes =
            cached.and_then(|index| units.remove(index)).map_or(Vec::new(), |unit| unit.1);
        if cached.is_none() {
            let room = self.options.cache_size.unwrap_or(0).saturating_sub(data.end - data.start);
            while units.iter().map(|unit| unit.1.len() as u64).sum::<u64>() > room {
                units.pop_back();
            }
            self.file.copy_range(data.clone(), &mut bytes, &self.options)?;
        }
        units.push_front((data.start, bytes));
        units[0].1.read_at(buf, offset - data.start)
    }
}

/// A source whose failures are wrapped, so that they are not taken for damage.
pub struct Wrapped(pub Shared);

impl ReadAt for Wrapped {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.size().map_err(Error::from)?)
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        Ok(self.0.read_at(buf, offset).map_err(Error::from)?)
    }

    fn will_read(&self, range: Range<u64>) {
        self.0.will_read(range);
    }
}
