//! What a walk has found, and reading it again.
//!
//! A file can change without a time stamp moving, through a shared map. So where one file's bytes
//! are to stand for another's, or a file is to be removed, each piece is hashed first, and what is
//! read later is held against those prints.

use std::fs::File;
use std::io;

use super::bases::Bases;
use crate::archive::catalog::Layout;
use crate::archive::entry::Entry;
use crate::platform::meta::Meta;
use crate::platform::{file, mapped};

/// The bytes of contents that one print covers.
const PIECE: u64 = 64 << 10;

/// A cryptographic hash of each piece of a file's contents.
pub type Prints = Box<[[u8; 16]]>;

/// Something found in a tree.
pub struct Node {
    pub entry: Entry,
    /// Its status when it was found.
    pub meta: Meta,
    /// The number of the base that its path is relative to.
    pub base: u32,
    /// The checksum of its first bytes.
    pub sample: u32,
    pub prints: Option<Prints>,
    /// Whether the last version has it as it is.
    pub is_known: bool,
}

fn print_of(piece: &[u8]) -> [u8; 16] {
    *crate::util::array(blake3::hash(piece).as_bytes(), 0)
}

/// The error for a file that is not as it was found.
pub fn changed() -> io::Error {
    io::Error::other("it changed while it was read")
}

impl Node {
    /// Opens the file again.
    pub fn open(&self, bases: &mut Bases) -> io::Result<File> {
        let (dir, name) = bases.cursor(self.base as usize)?.parent_of(&self.entry.path)?;
        dir.read(name, bases.dereference)
    }

    /// Fails unless `file` is still the one that was found, and shows no sign of a write.
    pub fn check_unchanged(&self, file: &File) -> io::Result<()> {
        // The status of a file in procfs or sysfs, known by its false size, means nothing.
        let unchanged =
            self.entry.size != self.meta.size || Meta::of(file)?.is_unchanged(&self.meta);
        if unchanged { Ok(()) } else { Err(changed()) }
    }

    /// The prints of what `file` holds now.
    pub fn take_prints(&self, file: &File) -> io::Result<Prints> {
        let (layout, data) = (Layout::of(&self.entry), self.entry.data());
        let mut buffer = vec![0; (data.end - data.start).min(PIECE) as usize];
        let print = |start: u64| {
            let piece = &mut buffer[..(data.end - start).min(PIECE) as usize];
            Self::read(file, &layout, start, piece).map(|()| print_of(piece))
        };
        data.clone().step_by(PIECE as usize).map(print).collect()
    }

    /// Reads the contents that `layout` has from `start` of the data on to their places in `out`.
    pub fn read(file: &File, layout: &Layout, start: u64, out: &mut [u8]) -> io::Result<()> {
        for (offset, part) in layout.within(start..start + out.len() as u64) {
            if file::read_fully_at(file, &mut out[part.clone()], offset)? < part.len() {
                return Err(mapped::shrank());
            }
        }
        Ok(())
    }

    /// Fails unless what was read to `out`, from this file or a copy, is what the prints were taken of.
    pub fn check_prints(
        &self,
        file: &File,
        layout: &Layout,
        start: u64,
        out: &[u8],
    ) -> io::Result<()> {
        let (Some(prints), data, end) = (&self.prints, self.entry.data(), start + out.len() as u64)
        else {
            return Ok(());
        };
        let first = start.saturating_sub(data.start) / PIECE;
        let starts = (data.start + first * PIECE..data.end.min(end)).step_by(PIECE as usize);
        for (from, print) in starts.zip(&prints[first as usize..]) {
            let to = data.end.min(from + PIECE);
            let part = &out[(from.max(start) - start) as usize..(to.min(end) - start) as usize];
            let found = if part.len() as u64 == to - from {
                print_of(part)
            } else {
                let mut whole = vec![0; (to - from) as usize];
                Self::read(file, layout, from, &mut whole)?;
                whole[start.saturating_sub(from) as usize..][..part.len()].copy_from_slice(part);
                print_of(&whole)
            };
            if found != *print {
                return Err(changed());
            }
        }
        Ok(())
    }
}
