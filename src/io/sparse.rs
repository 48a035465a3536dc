//! Writes a new file with holes where it has long runs of zeros.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::sync::Arc;

use crate::platform::file::{allow_holes, write_at};

/// Writes of zeros this long become holes.
const HOLE_FROM: usize = 64 << 10;
/// Small writes are gathered up to this size.
const GATHERED: usize = 16 << 10;

fn is_hole(bytes: &[u8]) -> bool {
    bytes.len() >= HOLE_FROM && bytes[0] == 0 && bytes[1..] == bytes[..bytes.len() - 1]
}

/// Writes `bytes` at `offset` of a new file that is to have at least `len` bytes, or leaves a hole.
pub fn write_or_skip(file: &File, bytes: &[u8], offset: u64, len: u64) -> io::Result<()> {
    if !is_hole(bytes) {
        return write_at(file, bytes, offset);
    }
    allow_holes(file, len);
    Ok(())
}

/// Writes an empty file in order. It is complete only after a flush.
pub struct SparseWriter {
    file: BufWriter<Arc<File>>,
    len: u64,
    ends_in_hole: bool,
}

impl SparseWriter {
    pub fn new(file: Arc<File>) -> Self {
        Self { file: BufWriter::with_capacity(GATHERED, file), len: 0, ends_in_hole: false }
    }
}

impl Write for SparseWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if is_hole(bytes) {
            self.file.seek_relative(bytes.len() as i64)?;
            allow_holes(self.file.get_ref(), self.len + bytes.len() as u64);
            self.ends_in_hole = true;
        } else {
            self.file.write_all(bytes)?;
            self.ends_in_hole &= bytes.is_empty();
        }
        self.len += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()?;
        if std::mem::take(&mut self.ends_in_hole) {
            self.file.get_ref().set_len(self.len)?;
        }
        Ok(())
    }
}
