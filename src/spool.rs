//! Bytes that are put aside: in memory while they are few, then in a temporary file without a name.

use std::fs::File;
use std::io::{self, Write};

use crate::container::source::ReadAt;
use crate::error::Error;
use crate::platform::dir::Dir;
use crate::platform::file;
use crate::platform::temp::Temp;

/// The most that a spool keeps in memory.
const IN_MEMORY: usize = 4 << 20;

/// Says that `error` befell a temporary file.
pub fn explain(error: io::Error) -> Error {
    Error::from(error)
        .during("cannot keep a temporary file here (TMPDIR chooses the place)")
        .about(std::env::temp_dir())
}

/// Writes to a temporary file, which is made first if need be.
pub fn write_at(disk: &mut Option<File>, bytes: &[u8], offset: u64) -> crate::Result<()> {
    let disk = match disk {
        Some(disk) => disk,
        None => disk.insert(
            Dir::open(&std::env::temp_dir())
                .and_then(|dir| Temp::unnamed(&dir, 0))
                .map_err(explain)?
                .file,
        ),
    };
    file::write_at(disk, bytes, offset).map_err(explain)
}

/// Written at its end, and read anywhere.
#[derive(Default)]
pub struct Spool {
    /// The file, and how many bytes it holds.
    disk: Option<File>,
    on_disk: u64,
    /// The bytes after those.
    tail: Vec<u8>,
}

impl Spool {
    pub fn len(&self) -> u64 {
        self.on_disk + self.tail.len() as u64
    }

    fn spill(&mut self, more: &[u8]) -> io::Result<()> {
        for bytes in [&self.tail, more] {
            write_at(&mut self.disk, bytes, self.on_disk)?;
            self.on_disk += bytes.len() as u64;
        }
        self.tail.clear();
        Ok(())
    }
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.tail.len() + bytes.len() <= IN_MEMORY {
            self.tail.extend_from_slice(bytes);
        } else {
            self.spill(bytes)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl ReadAt for Spool {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len())
    }

    fn read_at(&self, buf: &mut [u8], offset: u64) -> io::Result<usize> {
        match &self.disk {
            Some(disk) if offset < self.on_disk => file::read_fully_at(disk, buf, offset),
            _ => self.tail.read_at(buf, offset - self.on_disk),
        }
    }
}
