//! Positioned reads and writes, holes and pipes.

use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;

pub use super::system::file::{
    Handle, allow_holes, check_close, hand_over, is_unreadable, next_data, settle, size, sync,
    sync_data, write_at,
};
use super::system::file::{next_hole, read_at, wait};

/// A stream that is waited for even if another program has left it non-blocking.
pub struct Blocking<S>(pub S);

impl<S: Handle> Blocking<S> {
    fn retry<T>(
        &mut self,
        writing: bool,
        mut call: impl FnMut(&mut S) -> io::Result<T>,
    ) -> io::Result<T> {
        loop {
            match call(&mut self.0) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => wait(&self.0, writing),
                done => return done,
            }
        }
    }
}

impl<S: Handle + Read> Read for Blocking<S> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.retry(false, |stream| stream.read(buf))
    }
}

impl<S: Handle + Write> Write for Blocking<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(true, |stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.retry(true, S::flush)
    }
}

/// Reads until `out` is full or the file ends, and returns how many bytes that was.
pub fn read_fully_at(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    let mut done = 0;
    while done < out.len() {
        match read_at(file, &mut out[done..], offset + done as u64) {
            Ok(0) => break,
            Ok(count) => done += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(done)
}

/// The parts of the first `size` bytes that are not holes.
pub fn extents(file: &File, size: u64) -> Vec<Range<u64>> {
    let (mut extents, mut at) = (Vec::new(), 0);
    while let Some(start) = next_data(file, at).filter(|&start| start < size) {
        let hole = next_hole(file, start).filter(|&hole| hole > start);
        at = hole.unwrap_or(size).min(size);
        extents.push(start..at);
    }
    extents
}

/// Copies `range` of one file to the same place in another.
pub fn copy_range(from: &File, to: &File, range: Range<u64>) -> io::Result<()> {
    let mut buffer = vec![0; (range.end - range.start).min(1 << 20) as usize];
    for at in range.clone().step_by(1 << 20) {
        let part = &mut buffer[..(range.end - at).min(1 << 20) as usize];
        if read_fully_at(from, part, at)? < part.len() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        write_at(to, part, at)?;
    }
    Ok(())
}
