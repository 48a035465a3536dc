//! Reads around the sectors that a failing disk cannot read.

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::io::{At, ReadAt, read_fully};
use crate::platform::file::is_unreadable;
use crate::platform::mutex::lock;

/// The unit in which disks, and the page cache, lose data.
pub const SECTOR: u64 = 4096;

/// A source whose unreadable sectors read as zeros, which checksums then take for damage. A sector
/// that has failed is never tried again, as each try may take the disk seconds.
pub struct Tolerant<S> {
    source: S,
    bad_sectors: Mutex<BTreeSet<u64>>,
    is_strict: AtomicBool,
}

impl<S: ReadAt> Tolerant<S> {
    /// Wraps `source`.
    pub fn new(source: S) -> Self {
        Self { source, bad_sectors: Mutex::default(), is_strict: AtomicBool::new(false) }
    }

    /// How many sectors have failed so far.
    pub fn bad_sector_count(&self) -> usize {
        lock(&self.bad_sectors).len()
    }

    /// The ranges that have failed so far.
    pub fn unreadable(&self) -> io::Result<Vec<Range<u64>>> {
        let size = self.size()?;
        let range_of = |sector: &u64| sector * SECTOR..size.min((sector + 1) * SECTOR);
        let mut ranges = lock(&self.bad_sectors).iter().map(range_of).collect();
        crate::util::coalesce(&mut ranges, 0);
        Ok(ranges)
    }

    /// Makes any further sector that fails an error, so that bytes that were checked stay the same.
    pub fn tolerate_no_more(&self) {
        self.is_strict.store(true, Ordering::Relaxed);
    }

    /// Reads again, one sector at a time, what has failed as a whole.
    fn read_by_sectors(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        let len = self.size()?.saturating_sub(offset).min(buf.len() as u64) as usize;
        let mut done = 0;
        while done < len {
            let at = offset + done as u64;
            let part = &mut buf[done..len.min(done + (SECTOR - at % SECTOR) as usize)];
            match read_fully(&mut At(&self.source, at), part) {
                Ok(0) => break,
                Ok(count) => done += count,
                Err(error) if is_unreadable(&error) && !self.is_strict.load(Ordering::Relaxed) => {
                    lock(&self.bad_sectors).insert(at / SECTOR);
                    part.fill(0);
                    done += part.len();
                }
                Err(error) => return Err(error),
            }
        }
        Ok(done)
    }
}

impl<S: ReadAt> ReadAt for Tolerant<S> {
    fn size(&self) -> io::Result<u64> {
        self.source.size()
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        let next_bad = lock(&self.bad_sectors).range(offset / SECTOR..).next().copied();
        let mut len = buf.len() as u64;
        if let Some(sector) = next_bad {
            if sector == offset / SECTOR {
                let end = self.size()?.min((sector + 1) * SECTOR);
                let len = len.min(end.saturating_sub(offset)) as usize;
                buf[..len].fill(0);
                return Ok(len);
            }
            len = len.min(sector * SECTOR - offset);
        }
        let buf = &mut buf[..len as usize];
        match self.source.read_at(buf, offset) {
            Err(error) if is_unreadable(&error) => self.read_by_sectors(buf, offset),
            read => read,
        }
    }

    fn will_read(&self, range: Range<u64>) {
        self.source.will_read(range);
    }
}
