//! Bytes that are put aside: in memory while they are few, then in a temporary file without a name.

use std::io::{self, Read, Write};

use super::source::ReadAt;
use super::spill::SpillFile;

/// The most that a spool keeps in memory.
const IN_MEMORY: usize = 4 << 20;

/// Written at its end, and read anywhere.
#[derive(Default)]
pub struct Spool {
    /// The file, and how many bytes it holds.
    disk: SpillFile,
    on_disk: u64,
    /// The bytes after those.
    tail: Vec<u8>,
}

impl Spool {
    /// All of `input`.
    pub fn of(mut input: impl Read) -> io::Result<Self> {
        let mut spool = Self::default();
        io::copy(&mut input, &mut spool)?;
        Ok(spool)
    }

    pub fn len(&self) -> u64 {
        self.on_disk + self.tail.len() as u64
    }

    fn spill(&mut self, more: &[u8]) -> io::Result<()> {
        for bytes in [&self.tail, more] {
            self.disk.write(bytes, self.on_disk, 0)?;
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
        if offset < self.on_disk {
            Ok(self.disk.read(buf, offset, 0)?)
        } else {
            self.tail.read_at(buf, offset - self.on_disk)
        }
    }
}
