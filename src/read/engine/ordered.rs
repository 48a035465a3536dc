//! Decodes the members of a source on workers, and yields their blocks in order.
//!
//! Blocks are passed on as they are finished, so writing overlaps decoding even within a member.
//! An error takes its place in that order: everything before it is delivered first.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use crossbeam_channel::{Receiver, unbounded};

use super::member::{DecodedBlock, Member, MemberDecoder};
use super::reassembler::{MAX_HISTORY, Reassembler};
use super::scratch::FilterScratch;
use super::tasks::Decoders;
use crate::config::Options;
use crate::error::Result;
use crate::io::OutputLimit;
use crate::read::context::DecodeContext;
use crate::read::item::{EntryBatch, Item};
use crate::runtime::contain;

/// A first member of at most this many bytes is decoded sooner than threads start.
const SMALL: usize = 1 << 20;
/// Items between the members may queue up to this much memory.
const READY: u64 = 4 << 20;

/// What an ordered decoder yields.
pub enum Event {
    /// Entries, before their data.
    Entries(EntryBatch),
    /// A block, and the part of the data that is wanted.
    Data(DecodedBlock, Range<u64>),
    /// In a mere check: deduplicated data up to this offset would have come.
    Passed(u64),
}

enum Slot {
    /// An item that is no member.
    Ready(Result<Item>),
    /// A member's blocks, the part of them that is wanted, and whether they are kept for extents.
    Member(Blocks, Range<u64>, bool),
}

enum Blocks {
    /// This thread decodes them as they are asked for.
    Here(Box<MemberDecoder>),
    There(Receiver<Result<DecodedBlock>>),
}

/// The caller's side of a decompression.
pub struct OrderedDecoder<F> {
    /// Where members come from.
    pub feed: F,
    exhausted: bool,
    decoders: Decoders,
    limit: OutputLimit,
    /// A member that has been read, and for which there is no room yet.
    waiting: Option<(Member, bool)>,
    reassembler: Option<Reassembler>,
    /// The unique bytes decoded for extents, which may be far more than is put out.
    sources: OutputLimit,
    /// Whether blocks are only checked, so that none need be kept for extents.
    pub checking: bool,
    scratch: FilterScratch,
    /// What is under way, each with the memory it holds.
    slots: VecDeque<(Slot, u64)>,
    started: bool,
}

impl<F: Iterator<Item = Result<Item>>> OrderedDecoder<F> {
    /// An ordered decoder for `feed`, which uses `context` too.
    pub fn new(feed: F, context: &Arc<DecodeContext>, options: &Options) -> Self {
        let (decoders, limit) = (Decoders::new(options, context), options.output_limit());
        Self {
            feed,
            exhausted: false,
            decoders,
            limit,
            waiting: None,
            reassembler: None,
            sources: options.output_limit().for_sources(),
            checking: false,
            scratch: FilterScratch::default(),
            slots: VecDeque::new(),
            started: false,
        }
    }

    /// Starts members for as long as there is room.
    fn fill(&mut self) -> Result<()> {
        while !self.exhausted
            && !matches!(self.slots.back(), Some((Slot::Ready(Ok(Item::Pause)), _)))
        {
            let members =
                self.slots.iter().filter(|(slot, _)| matches!(slot, Slot::Member(..))).count();
            let held = self.slots.iter().map(|slot| slot.1).sum();
            let ready = self
                .slots
                .iter()
                .filter(|(slot, _)| matches!(slot, Slot::Ready(_)))
                .map(|slot| slot.1)
                .sum::<u64>();
            if members == 0 && !self.slots.is_empty() && self.reassembler.is_none() || ready > READY
            {
                break;
            }
            let Some((member, is_source)) = self.waiting.take() else {
                match self.feed.next().transpose()? {
                    Some(Item::Member(member)) => self.waiting = Some((member, false)),
                    Some(Item::Source(member)) => self.waiting = Some((member, true)),
                    Some(item) => {
                        let memory = (READY / 256).max(item.memory());
                        self.slots.push_back((Slot::Ready(Ok(item)), memory));
                    }
                    None => self.exhausted = true,
                }
                continue;
            };
            let memory = member.memory();
            let small = !std::mem::replace(&mut self.started, true) && member.raw_len() <= SMALL;
            if !small || self.decoders.options.memory.is_some() {
                member.admit(&self.decoders.budget())?;
            }
            let kept = if is_source && members > 0 { self.history_memory() } else { 0 };
            if !small && members > 0 && !self.decoders.has_room(memory, members, held, kept) {
                self.waiting = Some((member, is_source));
                break;
            }
            let slot = self.start(member, is_source, small)?;
            self.slots.push_back((slot, memory));
        }
        Ok(())
    }

    fn history_memory(&self) -> u64 {
        MAX_HISTORY.min(self.decoders.budget().memory / 4)
    }

    fn reassembler(&mut self) -> &mut Reassembler {
        let memory = self.history_memory();
        self.reassembler.get_or_insert_with(|| Reassembler::new(memory))
    }

    fn start(&mut self, member: Member, is_source: bool, small: bool) -> Result<Slot> {
        let (wanted, context) = (member.yields(), Arc::clone(&self.decoders.context));
        if is_source {
            self.sources.spend(wanted.end.saturating_sub(member.start))?;
        } else {
            self.limit.spend(wanted.end.saturating_sub(wanted.start))?;
        }
        let decoder = move || {
            let mut decoder = MemberDecoder::new(member, &context)?;
            decoder.counted = !is_source;
            Ok::<_, crate::error::Error>(decoder)
        };
        if small || self.decoders.budget().threads == 1 {
            return Ok(Slot::Member(Blocks::Here(Box::new(decoder()?)), wanted, is_source));
        }
        let (sender, receiver) = unbounded();
        self.decoders.spawn(move |go_on| {
            let decoded = contain(|| {
                decoder()?.helped().try_for_each(|piece| {
                    let mut piece = piece?;
                    piece.check_in_place()?;
                    _ = sender.send(Ok(piece));
                    go_on()
                })
            });
            _ = decoded.map_err(|error| sender.send(Err(error)));
        })?;
        Ok(Slot::Member(Blocks::There(receiver), wanted, is_source))
    }

    /// The next event, or `None` at the end. Nothing follows an error.
    pub fn next_event(&mut self) -> Result<Option<Event>> {
        self.advance().inspect_err(|_| {
            (self.exhausted, self.reassembler) = (true, None);
            self.slots.clear();
            self.decoders.stop();
        })
    }

    fn advance(&mut self) -> Result<Option<Event>> {
        loop {
            self.decoders.options.check_cancelled()?;
            if let Err(error) = self.fill() {
                self.exhausted = true;
                self.slots.push_back((Slot::Ready(Err(error)), 0));
            }
            if let Some(piece) =
                self.reassembler.as_mut().map_or(Ok(None), Reassembler::next_piece)?
            {
                let range = piece.range();
                self.decoders.context.progress.0.raw.add(range.end - range.start);
                return Ok(Some(Event::Data(piece, range)));
            }
            let Some((Slot::Member(blocks, wanted, is_source), _)) = self.slots.front_mut() else {
                let Some((Slot::Ready(item), _)) = self.slots.pop_front() else { return Ok(None) };
                match self.take(item?)? {
                    Some(event) => return Ok(Some(event)),
                    None => continue,
                }
            };
            let piece = match blocks {
                Blocks::Here(decoder) => decoder.next(),
                Blocks::There(receiver) => receiver.recv().ok(),
            };
            let Some(mut piece) = piece.transpose()? else {
                self.slots.pop_front();
                continue;
            };
            piece.check_in_place()?;
            if !*is_source {
                return Ok(Some(Event::Data(piece, wanted.clone())));
            }
            let (part, mut scratch) = (piece.overlap(wanted), std::mem::take(&mut self.scratch));
            let bytes = piece.bytes(&mut scratch)?;
            if !self.checking {
                self.reassembler().history.put(piece.offset + part.start as u64, &bytes[part])?;
            }
            self.scratch = scratch;
        }
    }

    /// Acts on an item that is no member.
    fn take(&mut self, item: Item) -> Result<Option<Event>> {
        match item {
            Item::Entries(batch) => return Ok(Some(Event::Entries(batch))),
            Item::Extents(extents) => {
                let len = extents.iter().map(|extent| extent.len).sum();
                self.limit.spend(len)?;
                if self.checking {
                    self.decoders.context.progress.0.raw.add(len);
                    return Ok(extents.last().map(|last| Event::Passed(last.end())));
                }
                self.reassembler().due = extents.into();
            }
            Item::Release(pages) => {
                pages.into_iter().for_each(|page| self.reassembler().history.release(page))
            }
            Item::Pause => {}
            Item::Member(_) | Item::Source(_) => unreachable!("members have slots of their own"),
        }
        Ok(None)
    }

    /// Gives `take` each stretch of wanted data in order, with its offset.
    pub fn for_each(&mut self, mut take: impl FnMut(u64, &[u8]) -> Result<()>) -> Result<()> {
        let mut scratch = FilterScratch::default();
        while let Some(event) = self.next_event()? {
            if let Event::Data(piece, wanted) = event {
                let part = piece.overlap(&wanted);
                take(piece.offset + part.start as u64, &piece.bytes(&mut scratch)?[part])?;
            }
        }
        Ok(())
    }

    /// The same for only what lies in the rising `ranges`.
    pub fn for_each_within(
        &mut self,
        mut ranges: &[Range<u64>],
        mut take: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        self.for_each(|offset, bytes| {
            let end = offset + bytes.len() as u64;
            ranges = &ranges[ranges.partition_point(|range| range.end <= offset)..];
            for range in ranges.iter().take_while(|range| range.start < end) {
                let start = range.start.max(offset);
                take(
                    start,
                    &bytes[(start - offset) as usize..(range.end.min(end) - offset) as usize],
                )?;
            }
            Ok(())
        })
    }
}
