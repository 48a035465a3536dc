//! The indexed reader.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::{Range, RangeBounds};
use std::sync::{Arc, Mutex};

use super::allowance::Allowance;
use super::atlas::Atlas;
use super::feed::no_such_chunk;
use super::indexed::Indexed;
use super::member::read_member;
use super::member::{MemberDecoder, Piece};
use super::resources::Workshop;
use super::room::Room;
use super::unpacker::Unpacker;
use crate::codec::Codec;
use crate::container::source::{ReadAt, seek_target};
use crate::container::table::Table;
use crate::error::{Error, Result};
use crate::mutex::lock;
use crate::options::Options;
use crate::range::{bounds, check_start};
use crate::workers::Budget;

const DEFAULT_CACHE: u64 = 64 << 20;

/// Where a chunk lies.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Chunk {
    /// Its part of the data, with what references splice in after its first byte.
    pub range: Range<u64>,
    /// Its record in the sarz file.
    pub stored: Range<u64>,
    /// Where its member starts in the data. Reading the chunk means decoding from there.
    pub member_start: u64,
}

/// A member, decoded as far as it has been read.
struct Open {
    decoder: MemberDecoder,
    pieces: Vec<Piece>,
    /// The block that `scratch` holds restored.
    restored: Option<usize>,
    scratch: Room,
}

/// A place in the cache: where its member starts, the memory it holds, and the member.
type Cached = (u64, u64, Arc<Mutex<Option<Open>>>);

/// Reads any part of a sarz file through its index.
///
/// [`Reader::read_at`] takes a shared reference, so many threads may use one reader. It decodes on
/// the calling thread, from the start of a member to the last block needed, and keeps recent
/// members in a bounded cache.
///
/// ```
/// use std::io::{Read, Seek, SeekFrom};
///
/// let options = sarz::Options::new();
/// let mut reader = sarz::Reader::new(sarz::compress(b"one two three", &options)?, &options)?;
/// let mut word = [0; 3];
/// reader.read_at(&mut word, 4)?;
/// assert_eq!(&word, b"two");
/// reader.seek(SeekFrom::End(-5))?;
/// assert_eq!(std::io::read_to_string(reader)?, "three");
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Reader<S: ReadAt> {
    pub(crate) atlas: Atlas<S>,
    pub(crate) options: Options,
    /// The most recently used member is last.
    cache: Mutex<Vec<Cached>>,
    position: u64,
}

impl<S: ReadAt> Reader<S> {
    /// Opens a file, reading only its end.
    pub fn new(source: S, options: &Options) -> Result<Self> {
        let atlas = Atlas::new(Table::open(source, options.version)?, &Workshop::new(options));
        Ok(Self { atlas, options: options.clone(), cache: Mutex::default(), position: 0 })
    }

    /// The bytes of data. For a directory archive, that is its files' contents end to end.
    pub fn len(&self) -> u64 {
        self.atlas.table.data_len()
    }

    /// Whether there is no data.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether the file is a directory archive, which [`crate::archive::Archive`] opens.
    pub fn is_archive(&self) -> bool {
        self.atlas.table.streams.iter().all(|stream| stream.end.archive)
    }

    /// The number of chunks.
    pub fn chunk_count(&self) -> u64 {
        self.atlas.table.current().map(|stream| stream.end.chunk_count()).sum()
    }

    /// The chunk with this number, counted from zero.
    pub fn chunk(&self, number: u64) -> Result<Chunk> {
        let found = self.locate(number)?;
        let member_start = self
            .atlas
            .data_of(found.raw.start - u64::from(found.entry.place)..found.raw.end)?
            .start;
        Ok(Chunk { range: self.atlas.data_of(found.raw)?, stored: found.stored, member_start })
    }

    /// The codec of the chunk with this number, from its header.
    pub fn codec(&self, number: u64) -> Result<Codec> {
        Ok(self.atlas.table.header(&self.locate(number)?)?.codec)
    }

    fn locate(&self, number: u64) -> Result<crate::container::table::Location> {
        self.atlas.locate(number)?.ok_or_else(|| no_such_chunk(number, self.chunk_count()))
    }

    /// Writes `range` of the data to `out`, decoding on all cores, and returns how many bytes that
    /// was. A range that runs past the end stops there; one that starts past it is an error.
    pub fn copy_range(&self, range: impl RangeBounds<u64>, mut out: impl Write) -> Result<u64> {
        let Range { start, end } = bounds(range);
        check_start(start, self.len())?;
        let range = start..end.min(self.len());
        Allowance::of(&self.options).spend(range.end - start)?;
        self.options.progress.0.total.add(range.end - start);
        let feed = Indexed::new(&self.atlas, [range.clone()]);
        Unpacker::new(feed, &self.atlas.workshop, &self.options)
            .for_each(|_, bytes| Ok(out.write_all(bytes)?))?;
        Ok(range.end - start)
    }

    /// Fills `buf` from `offset` of the data, and returns how many bytes that was: fewer than
    /// asked only at the end.
    pub fn read_at(&self, buf: &mut [u8], offset: u64) -> Result<usize> {
        let len = self.len().saturating_sub(offset).min(buf.len() as u64) as usize;
        self.atlas.splices(offset..offset + len as u64, |splice| {
            let (part, mut done) =
                (&mut buf[(splice.at - offset) as usize..][..splice.len as usize], 0);
            while let Some(from) = splice.from.filter(|_| done < part.len()) {
                done += self.read_block(&mut part[done..], from + done as u64)?;
            }
            part[done..].fill(0);
            Ok(())
        })?;
        Ok(len)
    }

    /// Reads own bytes, as far as the block that holds `offset` goes.
    fn read_block(&self, buf: &mut [u8], offset: u64) -> Result<usize> {
        let found = self.atlas.table.chunk(self.atlas.table.find(offset)?)?;
        let start = found.raw.start - u64::from(found.entry.place);
        let slot = self.touch(start, None);
        let mut slot = lock(&slot);
        // The member leaves its slot while in use, so that an error leaves nothing half done there.
        let mut open = match slot.take() {
            Some(open) => open,
            None => {
                self.atlas.table.will_read(self.atlas.table.member_at(start)?)?;
                let member = read_member(&self.atlas.table, start..u64::MAX, &self.atlas.workshop)?;
                member.admit(&Budget::of(&self.options))?;
                self.touch(start, Some(member.memory()));
                let decoder = MemberDecoder::new(member, &self.atlas.workshop)?;
                Open { decoder, pieces: Vec::new(), restored: None, scratch: Room::default() }
            }
        };
        while open.pieces.last().is_none_or(|piece| piece.range().end <= offset) {
            open.pieces.push(
                open.decoder.next().ok_or_else(|| Error::damaged("the index is impossible"))??,
            );
        }
        let index = open.pieces.partition_point(|piece| piece.range().end <= offset);
        let piece = &mut open.pieces[index];
        piece.check_in_place()?;
        if piece.in_place().is_none() && open.restored.replace(index) != Some(index) {
            piece.bytes(&mut open.scratch)?;
        }
        let count = (&piece.in_place().unwrap_or(&open.scratch)
            [(offset - piece.offset) as usize..])
            .read(buf)?;
        *slot = Some(open);
        Ok(count)
    }

    /// Makes the member at `start` the most recent, and evicts others once its memory is known.
    fn touch(&self, start: u64, memory: Option<u64>) -> Arc<Mutex<Option<Open>>> {
        let mut cache = lock(&self.cache);
        let found =
            cache.iter().rposition(|cached| cached.0 == start).map(|index| cache.remove(index));
        let (_, known, slot) = found.unwrap_or_default();
        let (memory, limit) =
            (memory.unwrap_or(known), self.options.cache_size.unwrap_or(DEFAULT_CACHE));
        let mut held = memory + cache.iter().map(|cached| cached.1).sum::<u64>();
        while held > limit && !cache.is_empty() {
            held -= cache.remove(0).1;
        }
        cache.push((start, memory, Arc::clone(&slot)));
        slot
    }
}

impl<S: ReadAt> Read for Reader<S> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let count = Self::read_at(self, buf, self.position)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl<S: ReadAt> Seek for Reader<S> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = seek_target(self.position, self.len(), to)?;
        Ok(self.position)
    }
}

opaque_debug!([S: ReadAt] Reader<S>);
