//! Positioned reads and writes, holes and pipes.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use rustix::fs::SeekFrom;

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
