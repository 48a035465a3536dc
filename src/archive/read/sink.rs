//! What takes entries in order, from any source.

use std::io::{self, BufRead, BufReader, Read, Write};

use crate::archive::catalog::EntryBudget;
use crate::archive::entry::{Entry, EntryKind};
use crate::error::Result;

/// Gathers the small writes of a stream of many files.
pub const OUTPUT_BUFFER: usize = 128 << 10;

/// Takes entries and their contents in order.
pub trait EntrySink {
    /// Whether it looks at contents.
    const NEEDS_CONTENTS: bool = true;
    /// Whether it ever takes a hard link without its contents.
    const TAKES_LINKS: bool = true;
    /// Whether what it has made is of use after damage in the middle of an entry.
    const OUTLIVES_DAMAGE: bool = false;
    /// Whether an entry would replace an earlier one with its path.
    const KEEPS_BY_NAME: bool = false;

    /// Takes an entry, whose `contents` leave out its holes. It is `early` if smaller paths are
    /// likely to follow.
    fn take(&mut self, entry: &Entry, contents: &mut dyn BufRead, early: bool) -> Result<()>;
    /// Takes a hard link, unless it lacks the contents of the `first` name.
    fn link(&mut self, entry: &Entry, first: &[u8]) -> Result<bool>;
    /// Takes the status of `.`, the directory that holds all the others.
    fn top(&mut self, _: Entry) {}
}

/// Gives `take` the contents of `entry`, whose extents `stored` has end to end, with their offsets.
pub fn pour(
    entry: &Entry,
    stored: &mut dyn BufRead,
    mut take: impl FnMut(u64, &[u8]) -> io::Result<()>,
) -> io::Result<()> {
    for (mut extent, _) in entry.extents() {
        while !extent.is_empty() {
            let bytes = stored.fill_buf()?;
            let count = (bytes.len() as u64).min(extent.end - extent.start) as usize;
            if count == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            take(extent.start, &bytes[..count])?;
            stored.consume(count);
            extent.start += count as u64;
        }
    }
    Ok(())
}

/// `input` with a buffer that suits the contents of `entry`.
pub fn buffered(entry: &Entry, input: impl Read) -> impl BufRead {
    BufReader::with_capacity(entry.size.min(256 << 10) as usize, input)
}

/// Writes the contents of files one after another, holes as zeros.
pub struct Contents<W> {
    out: W,
    /// How much of the current file is written, and its size.
    position: u64,
    size: u64,
    /// The bytes of the files before it.
    pub written: u64,
    /// Whether a regular file has been among the entries.
    pub has_file: bool,
}

impl<W: Write> Contents<W> {
    pub fn new(out: W) -> Self {
        Self { out, position: 0, size: 0, written: 0, has_file: false }
    }

    /// Completes the last file, and returns the output.
    pub fn finish(mut self) -> io::Result<W> {
        self.next_file(0).map(|()| self.out)
    }

    /// Completes the current file, and starts one of `size` bytes.
    pub fn next_file(&mut self, size: u64) -> io::Result<()> {
        self.write_at(self.size, &[])?;
        self.written += self.size;
        (self.position, self.size) = (0, size);
        Ok(())
    }

    /// Writes at a rising `offset`. What is passed over reads as zeros.
    pub fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        if offset > self.position {
            io::copy(&mut io::repeat(0).take(offset - self.position), &mut self.out)?;
        }
        self.position = offset + bytes.len() as u64;
        self.out.write_all(bytes)
    }
}

impl<W: Write> EntrySink for Contents<W> {
    const TAKES_LINKS: bool = false;

    fn take(&mut self, entry: &Entry, contents: &mut dyn BufRead, _: bool) -> Result<()> {
        self.has_file |= entry.kind == EntryKind::File;
        self.next_file(entry.size)?;
        Ok(pour(entry, contents, |at, bytes| self.write_at(at, bytes))?)
    }

    fn link(&mut self, _: &Entry, _: &[u8]) -> Result<bool> {
        Ok(false)
    }
}

/// Keeps the entries, and counts their memory.
pub struct Listing {
    pub entries: Vec<Entry>,
    pub budget: EntryBudget,
}

impl EntrySink for Listing {
    const NEEDS_CONTENTS: bool = false;
    const OUTLIVES_DAMAGE: bool = true;

    fn take(&mut self, entry: &Entry, _: &mut dyn BufRead, _: bool) -> Result<()> {
        self.budget.keep(entry.footprint())?;
        self.entries.push(entry.clone());
        Ok(())
    }

    fn link(&mut self, entry: &Entry, _: &[u8]) -> Result<bool> {
        self.take(entry, &mut io::empty(), false).map(|()| true)
    }
}
