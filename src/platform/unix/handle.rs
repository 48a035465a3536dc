//! Handles, and calls on them that every flavour of Unix shares.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;

use rustix::fs::SeekFrom;
use rustix::io::Errno;

/// A handle on a directory. Clones share it.
#[derive(Clone)]
pub struct Dir(pub(super) Arc<OwnedFd>);

impl AsFd for Dir {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// The result of a call that returns zero for success.
pub fn checked(result: libc::c_int) -> std::io::Result<()> {
    if result == 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
}

/// Makes the `next` call if the `result` of a sync says that the file system lacks that one. Any other
/// error may stand for lost data, and a second try would hide it.
pub(super) fn or_next_best(
    result: io::Result<()>,
    next: impl FnOnce() -> io::Result<()>,
) -> io::Result<()> {
    const LACKING: [Errno; 6] =
        [Errno::INVAL, Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOSYS, Errno::NOTTY, Errno::BADF];
    match result {
        Err(error) if is_one_of(&error, &LACKING) => next(),
        result => result,
    }
}

/// The first offset from `from` on that is in a hole or at the end, if the system tells.
pub fn next_hole(file: &File, from: u64) -> Option<u64> {
    rustix::fs::seek(file, SeekFrom::Hole(from)).ok()
}

pub fn is_one_of(error: &io::Error, codes: &[Errno]) -> bool {
    Errno::from_io_error(error).is_some_and(|code| codes.contains(&code))
}
