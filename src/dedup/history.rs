//! Unique bytes that references may point at: the latest in memory, the others in a temporary file.

use std::collections::HashMap;
use std::ops::Range;

use crate::error::{Error, Result};
use crate::io::SpillFile;
use crate::platform::buffer::Buffer;
use crate::util::RangeSet;

/// Bytes are kept and dropped in pages of this size.
pub const PAGE: u64 = 256 << 10;
/// Memory is taken for this many pages at a time.
const SLAB: usize = 16;

#[derive(Clone, Copy)]
enum Place {
    Memory(usize),
    /// An offset, and the generation of what is there.
    Disk(u64, u64),
}

/// The bytes, by their offsets.
#[derive(Default)]
pub struct History {
    /// The offsets that were put, whether or not they are still kept.
    pub present: RangeSet,
    places: HashMap<u64, Place>,
    slabs: Vec<Buffer<u8>>,
    /// The page in each slot of memory, and the most slots.
    slots: Vec<u64>,
    capacity: usize,
    free_slots: Vec<usize>,
    /// The slot that goes to the disk next.
    hand: usize,
    disk: SpillFile,
    generation: u64,
    disk_len: u64,
    free_disk: Vec<u64>,
    scratch: Vec<u8>,
    /// Whether a page that cannot be written to the file is forgotten, as a writer can afford.
    pub may_forget: bool,
    /// Why a page was forgotten.
    pub spill_error: Option<Error>,
}

impl History {
    /// A history that takes at most about `memory` bytes.
    pub fn new(memory: u64) -> Self {
        Self { capacity: (memory / PAGE) as usize + 2, ..Self::default() }
    }

    fn slot(slabs: &mut [Buffer<u8>], slot: usize) -> &mut [u8] {
        &mut slabs[slot / SLAB][slot % SLAB * PAGE as usize..][..PAGE as usize]
    }

    /// A slot of memory for `page`.
    fn allot(&mut self, page: u64) -> Result<usize> {
        let slot = match self.free_slots.pop() {
            Some(slot) => slot,
            None if self.slots.len() < self.capacity => {
                if self.slots.len().is_multiple_of(SLAB) {
                    self.slabs.push(Buffer::zeroed(
                        SLAB.min(self.capacity - self.slots.len()) * PAGE as usize,
                    )?);
                }
                self.slots.push(page);
                self.slots.len() - 1
            }
            None => {
                let slot = self.hand;
                self.hand = (slot + 1) % self.capacity;
                self.evict(slot)?;
                slot
            }
        };
        self.slots[slot] = page;
        self.places.insert(page, Place::Memory(slot));
        Ok(slot)
    }

    /// Moves the page in `slot` to the file.
    fn evict(&mut self, slot: usize) -> Result<()> {
        let page = self.slots[slot];
        let at = self.free_disk.pop().unwrap_or(self.disk_len);
        self.generation += 1;
        if self.spill_error.is_none() {
            match self.disk.write(Self::slot(&mut self.slabs, slot), at, self.generation) {
                Ok(()) => {
                    self.places.insert(page, Place::Disk(at, self.generation));
                    self.disk_len = self.disk_len.max(at + PAGE);
                    return Ok(());
                }
                Err(error) if self.may_forget => self.spill_error = Some(error),
                Err(error) => return Err(error),
            }
        }
        self.places.remove(&page);
        self.present.remove(page * PAGE..(page + 1) * PAGE);
        Ok(())
    }

    /// Keeps `bytes`, which start at `offset`.
    pub fn put(&mut self, mut offset: u64, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let (page, within) = (offset / PAGE, offset % PAGE);
            let (part, rest) = bytes.split_at(bytes.len().min((PAGE - within) as usize));
            let slot = match self.places.get(&page).copied() {
                Some(Place::Memory(slot)) => slot,
                Some(Place::Disk(at, generation)) => {
                    let slot = self.allot(page)?;
                    self.disk.read(Self::slot(&mut self.slabs, slot), at, generation)?;
                    self.free_disk.push(at);
                    slot
                }
                None => self.allot(page)?,
            };
            Self::slot(&mut self.slabs, slot)[within as usize..][..part.len()]
                .copy_from_slice(part);
            self.present.insert(offset..offset + part.len() as u64);
            (offset, bytes) = (offset + part.len() as u64, rest);
        }
        Ok(())
    }

    /// The start of `range`, as far as its page goes. Nothing if that is not kept.
    pub fn view(&mut self, range: Range<u64>) -> Result<&[u8]> {
        let within = range.start % PAGE;
        let len = (range.end - range.start).min(PAGE - within) as usize;
        Ok(match self.places.get(&(range.start / PAGE)) {
            Some(&Place::Memory(slot)) => {
                &Self::slot(&mut self.slabs, slot)[within as usize..][..len]
            }
            Some(&Place::Disk(at, generation)) => {
                self.scratch.resize(PAGE as usize, 0);
                let count = self.disk.read(&mut self.scratch[..len], at + within, generation)?;
                &self.scratch[..count]
            }
            None => &[],
        })
    }

    /// Drops a page, as if it had never been put.
    pub fn forget(&mut self, page: u64) {
        self.release(page);
        self.present.remove(page * PAGE..(page + 1) * PAGE);
    }

    /// Drops a page.
    pub fn release(&mut self, page: u64) {
        match self.places.remove(&page) {
            Some(Place::Memory(slot)) => self.free_slots.push(slot),
            Some(Place::Disk(at, _)) => self.free_disk.push(at),
            None => {}
        }
    }
}
