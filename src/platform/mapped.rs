//! Private snapshots of a file, which another process may rewrite or truncate at any moment.

use std::fs::File;
use std::io;

use super::file;
use super::system::copy_mapped;

/// Mapped at a time: enough to spread the cost of mapping, little enough to keep memory flat.
const PIECE: usize = 4 << 20;

/// Fills `out` from `offset` of a regular file, through a map if `use_map`. Holes are not read.
pub fn snapshot(file: &File, offset: u64, out: &mut [u8], use_map: bool) -> io::Result<()> {
    let (end, sparse) = (offset + out.len() as u64, super::meta::Meta::of(file)?.sparse);
    for (at, piece) in (offset..).step_by(PIECE).zip(out.chunks_mut(PIECE)) {
        if sparse && file::next_data(file, at).is_none_or(|data| data >= at + piece.len() as u64) {
            piece.fill(0);
        } else if !(use_map && copy_mapped(file, at, piece))
            && file::read_fully_at(file, piece, at)? < piece.len()
        {
            return Err(shrank());
        }
    }
    // A map reads as zeros, without a fault, from a new end to the end of its page.
    if file.metadata()?.len() < end { Err(shrank()) } else { Ok(()) }
}

/// The error for a file that ends before the size it had.
pub fn shrank() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "the file shrank while it was read")
}
