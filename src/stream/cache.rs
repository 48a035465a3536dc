//! The members that a reader keeps decoded, within a bound on memory.
//!
//! One thread at a time borrows a member. Members that are lent count against the bound as well, so a
//! thread may wait for room. It holds no memory while it waits, and a member that is alone is always
//! let in.
//!
//! References may scatter a file over more members than fit. So before a member is evicted, the parts
//! of it that reads in order will soon need are saved as excerpts. Each member is then decoded once for
//! a long stretch of the data, and not once for each reference.

use std::io::Read;
use std::ops::Range;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use crate::config::Options;
use crate::error::{Error, Result};
use crate::io::{Excerpts, ReadAt};
use crate::platform::mutex::lock;
use crate::read::{
    DecodedBlock, ExtentIndex, FilterScratch, MemberDecoder, expected_memory, read_member,
};
use crate::runtime::Budget;

const DEFAULT_SIZE: u64 = 64 << 20;

/// A member, decoded as far as it has been read.
struct Open {
    /// Its unique bytes.
    range: Range<u64>,
    memory: u64,
    /// Where in the data the latest read of it was.
    read_for: u64,
    decoder: MemberDecoder,
    pieces: Vec<DecodedBlock>,
    /// The block that `scratch` holds restored.
    restored: Option<usize>,
    scratch: FilterScratch,
}

impl Open {
    /// The unique bytes from `offset` to the end of their block. After an error, the member is of no use.
    fn bytes_from(&mut self, offset: u64) -> Result<&[u8]> {
        while self.pieces.last().is_none_or(|piece| piece.range().end <= offset) {
            let next = self.decoder.next();
            self.pieces.push(next.ok_or_else(|| Error::damaged("the index is impossible"))??);
        }
        let index = self.pieces.partition_point(|piece| piece.range().end <= offset);
        let piece = &mut self.pieces[index];
        piece.check_in_place()?;
        if piece.in_place().is_none() && self.restored.replace(index) != Some(index) {
            piece.bytes(&mut self.scratch)?;
        }
        Ok(&piece.in_place().unwrap_or(&self.scratch)[(offset - piece.offset) as usize..])
    }
}

/// A member that a thread is reading, opening or evicting.
struct Lent {
    start: u64,
    memory: u64,
}

#[derive(Default)]
struct State {
    /// The most recently used is last.
    idle: Vec<Open>,
    lent: Vec<Lent>,
    /// Unique bytes of evicted members.
    excerpts: Excerpts,
    /// The memory of the member that was opened last.
    last_memory: Option<u64>,
    /// The threads that wait for a loan to end.
    waiting: usize,
}

impl State {
    fn memory(&self) -> u64 {
        let idle: u64 = self.idle.iter().map(|open| open.memory).sum();
        let lent: u64 = self.lent.iter().map(|lent| lent.memory).sum();
        idle + lent + self.excerpts.memory()
    }

    fn set_memory(&mut self, start: u64, memory: u64) {
        if let Some(lent) = self.lent.iter_mut().find(|lent| lent.start == start) {
            lent.memory = memory;
        }
    }
}

/// The cache of one reader.
pub struct Cache {
    /// The memory for idle members and excerpts. The excerpts take up to half.
    size: u64,
    state: Mutex<State>,
    returned: Condvar,
}

/// The sole right to the member at `start`. When it ends, `member` goes back into the cache.
struct Loan<'a> {
    cache: &'a Cache,
    start: u64,
    member: Option<Open>,
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        let mut state = lock(&self.cache.state);
        state.lent.retain(|lent| lent.start != self.start);
        state.idle.extend(self.member.take());
        if state.waiting > 0 {
            self.cache.returned.notify_all();
        }
    }
}

/// Whether the buffers of one member suit another.
fn is_alike(a: u64, b: u64) -> bool {
    a.abs_diff(b) <= a.min(b) / 4
}

impl Cache {
    /// An empty cache of the size that `options` ask for, and of no more than their memory.
    pub fn new(options: &Options) -> Self {
        let size = options.cache_size.unwrap_or(DEFAULT_SIZE);
        Self {
            size: size.min(options.memory.unwrap_or(u64::MAX)),
            state: Mutex::default(),
            returned: Condvar::new(),
        }
    }

    /// Reads at least one of the unique bytes from `offset` on, for the data at `read_for`.
    pub fn read(
        &self,
        index: &ExtentIndex<impl ReadAt>,
        options: &Options,
        buf: &mut [u8],
        offset: u64,
        read_for: u64,
    ) -> Result<usize> {
        let found = index.table.chunk(index.table.find(offset)?)?;
        let start = found.raw.start - u64::from(found.entry.place);
        let mut state = lock(&self.state);
        loop {
            if let Some(mut excerpt) = state.excerpts.at(offset) {
                return Ok(excerpt.read(buf)?);
            }
            if state.lent.iter().all(|lent| lent.start != start) {
                break;
            }
            state = self.wait(state);
        }
        let place = state.idle.iter().rposition(|open| open.range.start == start);
        let cached = place.map(|place| state.idle.remove(place));
        let mut loan = self.lend(state, start, cached.as_ref().map_or(0, |open| open.memory));
        let mut open = match cached {
            Some(open) => open,
            None => self.open(index, &options.budget(), start, read_for)?,
        };
        let count = open.bytes_from(offset)?.read(buf)?;
        open.read_for = read_for + count as u64;
        loan.member = Some(open);
        Ok(count)
    }

    fn wait<'a>(&self, mut state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        state.waiting += 1;
        state = self.returned.wait(state).unwrap_or_else(PoisonError::into_inner);
        state.waiting -= 1;
        state
    }

    fn lend(&self, mut state: MutexGuard<State>, start: u64, memory: u64) -> Loan<'_> {
        state.lent.push(Lent { start, memory });
        Loan { cache: self, start, member: None }
    }

    /// Opens the member at `start`, which is lent to this thread.
    fn open(
        &self,
        index: &ExtentIndex<impl ReadAt>,
        budget: &Budget,
        start: u64,
        read_for: u64,
    ) -> Result<Open> {
        let range = index.table.member_at(start)?;
        index.table.will_read(range.clone());
        self.make_room(index, budget, start, expected_memory(&index.table, &range)?, read_for);
        let member = read_member(&index.table, start..u64::MAX, &index.context)?;
        member.admit(budget)?;
        let memory = member.memory();
        lock(&self.state).set_memory(start, memory);
        let decoder = MemberDecoder::new(member, &index.context)?;
        let scratch = FilterScratch::default();
        Ok(Open { range, memory, read_for, decoder, pieces: Vec::new(), restored: None, scratch })
    }

    /// Evicts and waits until the member at `start` can have the memory that is `needed`.
    fn make_room(
        &self,
        index: &ExtentIndex<impl ReadAt>,
        budget: &Budget,
        start: u64,
        needed: u64,
        read_for: u64,
    ) {
        // Lent members may exceed the cache's size, or a small cache would let only one thread work.
        let most = self.size.max(budget.memory / 2);
        let mut spares_suit = true;
        let mut state = lock(&self.state);
        loop {
            let total = state.memory() + needed;
            if total > self.size && !state.idle.is_empty() {
                let mut evicted = state.idle.remove(0);
                let loan = self.lend(state, evicted.range.start, evicted.memory);
                spares_suit &= is_alike(evicted.memory, needed);
                // A failure will be reported by the read that meets it.
                _ = self.save_excerpts(index, budget, &mut evicted, read_for);
                drop(evicted);
                drop(loan);
                state = lock(&self.state);
            } else if total > most && state.lent.iter().any(|lent| lent.memory > 0) {
                state = self.wait(state);
            } else {
                break;
            }
        }
        state.set_memory(start, needed);
        state.excerpts.shrink_to(budget.memory.saturating_sub(needed));
        spares_suit &= state.last_memory.replace(needed).is_none_or(|last| is_alike(last, needed));
        drop(state);
        // A small member in a large one's buffer would hold more than is counted.
        if !spares_suit {
            index.context.free_spares();
        }
    }

    /// Saves what will soon be read of a member that makes way for the read at `read_for` of the data.
    fn save_excerpts(
        &self,
        index: &ExtentIndex<impl ReadAt>,
        budget: &Budget,
        evicted: &mut Open,
        read_for: u64,
    ) -> Result<()> {
        let room = (self.size / 2).min(budget.memory.saturating_sub(evicted.memory));
        let stretch = room / 2;
        let member = evicted.range.clone();
        // Either this very reader has just used the member, and is likely to come back to it. Or
        // another has, which gets a little to go on with.
        let (start, len) = if evicted.read_for.abs_diff(read_for) <= stretch / 4 {
            (evicted.read_for.min(read_for), stretch)
        } else {
            (evicted.read_for, (stretch / 8).min((member.end - member.start) / 16))
        };
        index.extents(start..index.table.data_len().min(start + len), |extent| {
            let Some(source) = extent.source() else { return Ok(()) };
            let mut at = source.start.max(member.start);
            let end = source.end.min(member.end);
            while at < end {
                let block = evicted.bytes_from(at)?;
                let len = (end - at).min(block.len() as u64);
                let excerpts = &mut lock(&self.state).excerpts;
                excerpts.insert(at, &block[..len as usize]);
                excerpts.shrink_to(room);
                at += len;
            }
            Ok(())
        })
    }
}
