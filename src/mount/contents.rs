//! The contents of files, with a thread that decodes ahead of whoever reads in order.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_channel::{Sender, bounded};

use crate::archive::Entry;
use crate::archive::catalog::Layout;
use crate::codec::BLOCK_SIZE;
use crate::error::Result;
use crate::io::{At, ReadAt, Shared, read_fully};
use crate::stream::Reader;

/// A read that starts this near the end of the last one continues it.
const NEAR: u64 = 1 << 20;
/// Reads must have continued for this many bytes before anything is decoded ahead, and up to as many
/// bytes as they have, but no more than the second number.
const AHEAD: (u64, u64) = (256 << 10, 8 << 20);

/// The data of the file.
pub struct Contents {
    reader: Shared,
    /// Where the last read in order ended, the bytes read in order, and the reads out of order since.
    run: [AtomicU64; 3],
    ahead: Option<Sender<std::ops::Range<u64>>>,
}

impl Contents {
    /// Nothing is decoded ahead unless there is memory to `spare`.
    pub fn new(reader: Shared, spare: bool) -> Self {
        let (sender, wishes) = bounded::<std::ops::Range<u64>>(1);
        let (own, mut done) = (Arc::clone(&reader), 0..0);
        let decode = move || {
            for wish in wishes {
                let start = if done.contains(&wish.start) { done.end } else { wish.start };
                // A failure will be reported by the read that meets it.
                _ = (start..wish.end)
                    .step_by(BLOCK_SIZE)
                    .try_for_each(|at| own.read_at(&mut [0], at).map(drop));
                done = wish;
            }
        };
        let ahead = (spare && std::thread::Builder::new().spawn(decode).is_ok()).then_some(sender);
        Self { reader, run: Default::default(), ahead }
    }

    /// The bytes of data.
    pub fn size(&self) -> u64 {
        self.reader.size().unwrap_or(0)
    }

    /// Notes a read of `len` bytes at `at` of the data.
    fn note(&self, at: u64, len: u64) {
        let [end, bytes, strays] = &self.run;
        if at.abs_diff(end.load(Relaxed)) > NEAR {
            // A copy of an earlier file lies elsewhere, and does not end a run.
            if strays.fetch_add(1, Relaxed) < 4 {
                return;
            }
            bytes.store(0, Relaxed);
        }
        let run = bytes.fetch_add(len, Relaxed);
        end.store(at + len, Relaxed);
        strays.store(0, Relaxed);
        if run / AHEAD.0 != (run + len) / AHEAD.0 {
            self.ahead
                .iter()
                .for_each(|ahead| _ = ahead.try_send(at + len..at + len + (4 * run).min(AHEAD.1)));
        }
    }

    /// Up to `len` bytes of a file from `offset` on.
    pub fn read(&self, entry: &Entry, offset: u64, len: u64) -> Result<Vec<u8>> {
        let (layout, end) = (Layout::of(entry), entry.size().min(offset.saturating_add(len)));
        let (mut out, mut at) = (vec![0; end.saturating_sub(offset) as usize], offset);
        while let Some((extent, place)) =
            layout.extent_from(at).filter(|(extent, _)| extent.start.max(at) < end)
        {
            let part = extent.start.max(at)..extent.end.min(end);
            let from = place + (part.start - extent.start);
            self.note(from, part.end - part.start);
            let place = (part.start - offset) as usize..(part.end - offset) as usize;
            read_fully(&mut At(&self.reader, from), &mut out[place])?;
            at = part.end;
        }
        Ok(out)
    }
}

/// The data of a sarz file.
pub struct Data(pub Reader<Shared>);

impl ReadAt for Data {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.len())
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        Ok(self.0.read_at(buf, offset)?)
    }
}
