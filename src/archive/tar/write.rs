//! Writes POSIX (pax) tar streams.
//!
//! Tar gives a directory its mode and time when it leaves it, so it needs entries in path order. An
//! archive has its directories first, and moves files next to their like. So whatever comes early
//! waits, contents and all, until its turn. If the order cannot be kept, the directories are
//! written once more at the end.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;

use super::header::{self, BLOCK};
use crate::archive::entry::{Entry, EntryKind, Relation};
use crate::archive::export::{Contents, Exporter, replay};
use crate::archive::settings::{Outcome, Settings};
use crate::archive::tally::Tally;
use crate::error::{Error, Result};
use crate::spool::Spool;

/// Tar's default record, to which a stream is padded.
const RECORD: u64 = 20 * BLOCK as u64;
/// The most contents that wait, unless the order is needed to write into a directory at all.
const MAX_WAITING: u64 = 1 << 30;
/// Fewer bytes of holes are written out, since not every tar knows sparse files.
const SPARSE_FROM: u64 = 64 << 10;

/// An entry, the name that it is a hard link to, and where its contents start in the spool.
type Waiting = (Entry, Option<Vec<u8>>, u64);

/// A tar stream being written.
pub struct TarWriter<W> {
    contents: Contents<W>,
    /// For a sparse file, each stretch that is stored, and where.
    stretches: Vec<(Range<u64>, u64)>,
    tally: Tally,
    waiting: BTreeMap<Vec<u8>, Waiting>,
    spool: Spool,
    spooling: bool,
    /// The directories written so far, and whether one cannot be written into.
    directories: (Vec<Entry>, bool),
    /// The greatest key written so far.
    reached: Vec<u8>,
    disordered: bool,
}

/// Sorts as paths do.
fn key_of(path: &[u8]) -> Vec<u8> {
    path.iter().map(|&byte| if byte == b'/' { 0 } else { byte }).collect()
}

/// The stretches of whole blocks to store of a file, if it is worth writing as sparse.
fn stretches(entry: &Entry) -> Option<Vec<Range<u64>>> {
    let (block, data) = (BLOCK as u64, entry.data());
    let extents =
        entry.sparse_extents().filter(|_| entry.size - (data.end - data.start) >= SPARSE_FROM)?;
    let rounded = |extent: &Range<u64>| {
        extent.start / block * block..extent.end.next_multiple_of(block).min(entry.size)
    };
    let mut all: Vec<_> =
        extents.iter().map(rounded).chain(std::iter::once(entry.size..entry.size)).collect();
    crate::range::coalesce(&mut all, 0);
    Some(all)
}

impl<W: Write> TarWriter<W> {
    /// A writer for files on disk.
    pub fn of_files(out: W, _: &Settings, tally: &Tally) -> Self {
        Self::new(out, tally)
    }

    /// A writer for the entries of an archive.
    pub fn of_archive(out: W, _: &Settings, tally: &Tally) -> Self {
        Self::new(out, tally)
    }

    /// Ends the stream and flushes it, for a caller that has one error and one warning to give.
    pub fn conclude(self, warning: Option<Error>) -> Result<Option<Error>> {
        self.finish(&mut Outcome::default())?.flush()?;
        Ok(warning)
    }

    fn new(out: W, tally: &Tally) -> Self {
        let (stretches, waiting, spool, directories, reached) = Default::default();
        let (contents, tally) = (Contents::new(out), tally.clone());
        Self {
            contents,
            stretches,
            tally,
            waiting,
            spool,
            spooling: false,
            directories,
            reached,
            disordered: false,
        }
    }

    /// Writes `bytes`, padded to whole blocks.
    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.contents.next_file(bytes.len().next_multiple_of(BLOCK) as u64)?;
        self.contents.write_at(0, bytes)
    }

    fn start(&mut self, entry: &Entry, link_to: Option<&[u8]>) -> io::Result<()> {
        let (mut size, mut map) = (if link_to.is_some() { 0 } else { entry.size }, String::new());
        self.stretches.clear();
        if let Some(stretches) = stretches(entry).filter(|_| link_to.is_none()) {
            (size, map) = (0, format!("{}\n", stretches.len()));
            for stretch in stretches {
                map += &format!("{}\n{}\n", stretch.start, stretch.end - stretch.start);
                self.stretches.push((stretch.clone(), size));
                size += stretch.end - stretch.start;
            }
        }
        let stored = size + map.len().next_multiple_of(BLOCK) as u64;
        self.put(&header::blocks(entry, link_to, stored, !map.is_empty()))?;
        self.put(map.as_bytes())?;
        self.contents.next_file(size.next_multiple_of(BLOCK as u64))
    }

    fn pass(&mut self, key: Vec<u8>) {
        if key < self.reached { self.disordered = true } else { self.reached = key }
    }

    /// Writes the entry that waits under `key`, if there is one.
    fn release(&mut self, key: Vec<u8>) -> io::Result<()> {
        let Some((entry, link_to, at)) = self.waiting.remove(&key) else { return Ok(()) };
        link_to.iter().try_for_each(|first| self.release(key_of(first)))?;
        self.pass(key);
        self.start(&entry, link_to.as_deref())?;
        if entry.kind == EntryKind::Directory {
            self.directories.0.push(entry);
        } else if link_to.is_none() {
            let spool = std::mem::take(&mut self.spool);
            replay(&entry, &spool, at, self)?;
            self.spool = spool;
        }
        Ok(())
    }

    /// Writes all that waits for a turn before `limit`.
    fn release_before(&mut self, limit: Option<&[u8]>) -> io::Result<()> {
        while let Some(key) =
            self.waiting.keys().next().filter(|key| limit.is_none_or(|limit| key[..] <= *limit))
        {
            self.release(key.clone())?;
        }
        Ok(())
    }

    /// Writes all that waits, and the end of the stream.
    pub fn finish(mut self, _: &mut Outcome) -> io::Result<W> {
        self.spooling = false;
        self.release_before(None)?;
        if self.disordered {
            std::mem::take(&mut self.directories.0)
                .iter()
                .try_for_each(|entry| self.start(entry, None))?;
        }
        self.contents.next_file(0)?;
        let written = self.contents.written;
        self.contents.next_file((written + 2 * BLOCK as u64).next_multiple_of(RECORD) - written)?;
        self.contents.finish()
    }
}

impl<W: Write> Exporter for TarWriter<W> {
    const REPEATS: Option<Relation> = Some(Relation::Copy);

    fn begin(&mut self, entry: &Entry, link_to: Option<&[u8]>, early: bool) -> io::Result<()> {
        let (key, is_dir, data) =
            (key_of(&entry.path), entry.kind == EntryKind::Directory, entry.data());
        let size = if link_to.is_some() { 0 } else { data.end - data.start };
        self.directories.1 |= is_dir && entry.mode & 0o300 != 0o300;
        self.spooling = false;
        // An entry of the same name, from an archive earlier in the file, must not come later.
        self.release(key.clone())?;
        let fits = size == 0 || self.directories.1 || self.spool.len() + size <= MAX_WAITING;
        if is_dir || early && fits && key > self.reached {
            self.tally.keep(entry.footprint() + key.len() as u64)?;
            self.waiting
                .insert(key, (entry.clone(), link_to.map(<[u8]>::to_vec), self.spool.len()));
            self.spooling = true;
            return Ok(());
        }
        self.release_before(Some(&key))?;
        link_to.iter().try_for_each(|first| self.release(key_of(first)))?;
        self.pass(key);
        self.start(entry, link_to)
    }

    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        if self.spooling {
            return self.spool.write_all(bytes);
        }
        let within = self
            .stretches
            .get(self.stretches.partition_point(|(stretch, _)| stretch.end <= offset));
        self.contents
            .write_at(within.map_or(offset, |(stretch, at)| at + (offset - stretch.start)), bytes)
    }
}
