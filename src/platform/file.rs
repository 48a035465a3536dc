//! Positioned reads and writes, holes and pipes.

use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::os::fd::{AsFd, IntoRawFd};
use std::os::unix::fs::FileExt;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::SeekFrom;

/// A stream that is waited for even if another program has left it non-blocking.
pub struct Blocking<S>(pub S);

impl<S: AsFd> Blocking<S> {
    fn retry<T>(
        &mut self,
        ready: PollFlags,
        mut call: impl FnMut(&mut S) -> io::Result<T>,
    ) -> io::Result<T> {
        loop {
            match call(&mut self.0) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    _ = poll(&mut [PollFd::new(&self.0, ready)], None);
                }
                done => return done,
            }
        }
    }
}

impl<S: AsFd + Read> Read for Blocking<S> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.retry(PollFlags::IN, |stream| stream.read(buf))
    }
}

impl<S: AsFd + Write> Write for Blocking<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(PollFlags::OUT, |stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.retry(PollFlags::OUT, S::flush)
    }
}

/// Fails if closing `file` would. Network file systems and quotas report failed writes only then,
/// and they do so for any copy of the handle.
pub fn check_close(file: &File) -> io::Result<()> {
    // SAFETY: the copy is ours alone, and nothing uses it afterwards.
    let closed = unsafe { libc::close(file.try_clone()?.into_raw_fd()) } == 0;
    let error = (!closed).then(io::Error::last_os_error);
    error.filter(|error| error.kind() != io::ErrorKind::Interrupted).map_or(Ok(()), Err)
}

/// Reads until `out` is full or the file ends, and returns how many bytes that was.
pub fn read_fully_at(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    let mut done = 0;
    while done < out.len() {
        match file.read_at(&mut out[done..], offset + done as u64) {
            Ok(0) => break,
            Ok(count) => done += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(done)
}

/// Writes all of `bytes` at `offset`.
pub fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

/// The size of a file or block device. Fails for what cannot seek.
pub fn size(file: &File) -> io::Result<u64> {
    let position = rustix::fs::tell(file)?;
    let size = rustix::fs::seek(file, SeekFrom::End(0))?;
    rustix::fs::seek(file, SeekFrom::Start(position))?;
    Ok(size)
}

/// The first offset from `from` on that is not in a hole.
pub fn next_data(file: &File, from: u64) -> Option<u64> {
    match rustix::fs::seek(file, SeekFrom::Data(from)) {
        Err(rustix::io::Errno::NXIO) => None,
        found => Some(found.unwrap_or(from)),
    }
}

/// The parts of the first `size` bytes that are not holes.
pub fn extents(file: &File, size: u64) -> Vec<Range<u64>> {
    let (mut extents, mut at) = (Vec::new(), 0);
    while let Some(start) = next_data(file, at).filter(|&start| start < size) {
        let hole = rustix::fs::seek(file, SeekFrom::Hole(start)).ok().filter(|&hole| hole > start);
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
        from.read_exact_at(part, at)?;
        to.write_all_at(part, at)?;
    }
    Ok(())
}
