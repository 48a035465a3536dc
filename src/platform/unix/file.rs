//! Calls on open files.

use std::fs::File;
use std::io;
use std::os::fd::IntoRawFd;
use std::os::unix::fs::FileExt;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::SeekFrom;
use rustix::io::Errno;

use super::handle::{is_one_of, or_next_best};
pub use std::os::fd::AsFd as Handle;

pub use super::flavour::{allow_holes, hand_over};
pub use super::handle::next_hole;

/// Waits until a non-blocking stream can be written or read.
pub fn wait(stream: &impl Handle, writing: bool) {
    let ready = if writing { PollFlags::OUT } else { PollFlags::IN };
    _ = poll(&mut [PollFd::new(stream, ready)], None);
}

/// Fails if closing `file` would. Network file systems and quotas report failed writes only then,
/// and they do so for any copy of the handle.
pub fn check_close(file: &File) -> io::Result<()> {
    // SAFETY: the copy is ours alone, and nothing uses it afterwards.
    let closed = unsafe { libc::close(file.try_clone()?.into_raw_fd()) } == 0;
    let error = (!closed).then(io::Error::last_os_error);
    error.filter(|error| error.kind() != io::ErrorKind::Interrupted).map_or(Ok(()), Err)
}

/// Puts a file on disk that was given to [`hand_over`], and has been opened again for reading.
pub fn settle(file: &File) -> io::Result<()> {
    sync(file)
}

/// Puts a file or a directory on disk, with the best call that its file system has.
pub fn sync(file: &File) -> io::Result<()> {
    // On macOS `sync_all` is `F_FULLFSYNC`, which network file systems refuse.
    let synced = or_next_best(file.sync_all(), || Ok(rustix::fs::fsync(file)?));
    or_next_best(synced, || super::flavour::sync_system(file))
}

/// The same, but for status that is not needed to read the file, such as its times.
pub fn sync_data(file: &File) -> io::Result<()> {
    or_next_best(file.sync_data(), || sync(file))
}

/// Whether a read has failed because the medium, or the file system's own checksum, is bad there.
pub fn is_unreadable(error: &io::Error) -> bool {
    is_one_of(error, &[Errno::IO, Errno::BADMSG, Errno::ILSEQ, Errno::NODATA])
}

/// Reads some bytes from `offset`.
pub fn read_at(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(out, offset)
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
    if super::flavour::is_surely_data(file, from) {
        return Some(from);
    }
    match rustix::fs::seek(file, SeekFrom::Data(from)) {
        Err(Errno::NXIO) => None,
        found => Some(found.unwrap_or(from)),
    }
}
