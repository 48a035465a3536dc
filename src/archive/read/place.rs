//! A position in the contents of an entry.

use std::io::{self, Read, SeekFrom};

use crate::archive::catalog::Layout;
use crate::archive::entry::Entry;
use crate::io::{ReadAt, seek_target};
use crate::stream::Reader;

/// Where a reader of an entry is.
pub struct Place {
    layout: Layout,
    size: u64,
    position: u64,
}

impl Place {
    pub fn start_of(entry: &Entry) -> Self {
        Self { layout: Layout::of(entry), size: entry.size, position: 0 }
    }

    /// Reads on from the archive's data. Holes read as zeros.
    pub fn read(&mut self, data: &Reader<impl ReadAt>, buf: &mut [u8]) -> io::Result<usize> {
        let (position, room) = (self.position, buf.len() as u64);
        let until = |end: u64| end.saturating_sub(position).min(room) as usize;
        let count = match self.layout.extent_from(position) {
            Some((extent, at)) if extent.start <= position => {
                data.read_at(&mut buf[..until(extent.end)], at + (position - extent.start))?
            }
            next => {
                let hole_end = next.map_or(self.size, |(extent, _)| extent.start);
                io::repeat(0).read(&mut buf[..until(hole_end)])?
            }
        };
        self.position += count as u64;
        Ok(count)
    }

    pub fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = seek_target(self.position, self.size, to)?;
        Ok(self.position)
    }
}
