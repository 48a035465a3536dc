//! Feeds the entries of a sarz archive to a sink, in order.

use std::io::{self, BufRead, Read, Write};
use std::ops::Range;

use super::sink::{EntrySink, buffered};
use crate::archive::catalog::{Group, Groups};
use crate::archive::entry::{Entry, EntryKind, Relation, path_order};
use crate::error::{Error, Result, require};
use crate::io::{At, Spool, drain, read_buffered};
use crate::platform::dir::split;
use crate::read::{DecodedBlock, Event, FilterScratch, Item, OrderedDecoder};

/// This many of the coming groups are looked at, to tell whether one is ahead of its turn.
const LOOKAHEAD: usize = 64;

/// The data of an archive as it is decoded, and the entries that come with it.
struct Data<'a, F> {
    decoder: OrderedDecoder<F>,
    groups: &'a mut Groups,
    block: Option<DecodedBlock>,
    scratch: FilterScratch,
    /// Where the latest block ends.
    reached: u64,
    /// What is left to read of the current group's contents.
    unread: Range<u64>,
}

impl<F: Iterator<Item = Result<Item>>> Data<'_, F> {
    /// Takes in the next block or batch. Returns false at the end.
    fn advance(&mut self) -> Result<bool> {
        self.block = None;
        match self.decoder.next_event()? {
            None => return Ok(false),
            Some(Event::Entries(batch)) => self.groups.push(&batch)?,
            Some(Event::Passed(_)) => {}
            Some(Event::Data(block, _)) => {
                block.bytes(&mut self.scratch)?;
                self.reached = block.range().end;
                self.groups.pass(self.reached);
                self.block = Some(block);
            }
        }
        Ok(true)
    }

    /// Gives `sink` the groups that are complete.
    fn feed<S: EntrySink>(&mut self, sink: &mut S, previous: &mut Vec<u8>) -> Result<()> {
        while let Some(group) = self.groups.ready.pop_front() {
            let early = S::TAKES_LINKS && is_early(&group[0].path, previous, self.groups);
            previous.clone_from(&group[0].path);
            self.unread = group[0].data();
            self.feed_group(&group, early, sink)?;
        }
        Ok(())
    }

    fn feed_group<S: EntrySink>(&mut self, group: &Group, early: bool, sink: &mut S) -> Result<()> {
        let is_link = |entry: &Entry| {
            S::TAKES_LINKS && (entry.relation == Relation::Link || entry.kind != EntryKind::File)
        };
        let mut kept = Spool::default();
        if group[1..].iter().all(is_link) {
            sink.take(&group[0], self, early)?;
        } else {
            drain(&mut *self, |bytes| kept.write_all(bytes))?;
            sink.take(&group[0], &mut buffered(&group[0], At(&kept, 0)), early)?;
        }
        let mut first_name = &group[0].path;
        for entry in &group[1..] {
            if is_link(entry) {
                sink.link(entry, first_name)?;
            } else {
                first_name = &entry.path;
                sink.take(entry, &mut buffered(entry, At(&kept, 0)), true)?;
            }
        }
        Ok(())
    }
}

impl<F: Iterator<Item = Result<Item>>> BufRead for Data<'_, F> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.unread.is_empty() {
            return Ok(&[]);
        }
        while self.reached <= self.unread.start {
            require(self.advance()?, "entries claim more data than there is")?;
        }
        match &self.block {
            Some(block) if block.offset <= self.unread.start => {
                Ok(&block.in_place().unwrap_or(&self.scratch)[block.overlap(&self.unread)])
            }
            _ => Err(Error::damaged("entries overlap").into()),
        }
    }

    fn consume(&mut self, count: usize) {
        self.unread.start += count as u64;
    }
}

impl<F: Iterator<Item = Result<Item>>> Read for Data<'_, F> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buf)
    }
}

/// Whether `path` seems to have been moved forward, next to an earlier version of its file.
fn is_early(path: &[u8], previous: &[u8], groups: &Groups) -> bool {
    let mut coming = groups.ready.iter().take(LOOKAHEAD).map(|group| &group[0]);
    let overtaken = coming
        .any(|next| next.kind != EntryKind::Directory && path_order(&next.path, path).is_lt());
    overtaken || groups.ready.len() < LOOKAHEAD && split(path).1 == split(previous).1
}

/// Gives `sink` the wanted entries and their contents. `len` is the size of the data, if the decoder
/// yields only a part of it.
pub fn run(
    decoder: OrderedDecoder<impl Iterator<Item = Result<Item>>>,
    groups: &mut Groups,
    len: Option<u64>,
    sink: &mut impl EntrySink,
) -> Result<()> {
    let scratch = FilterScratch::default();
    let mut data = Data { decoder, groups, block: None, scratch, reached: 0, unread: 0..0 };
    let mut previous = Vec::new();
    while data.advance()? {
        data.feed(sink, &mut previous)?;
    }
    data.groups.finish(len.unwrap_or(data.reached))?;
    data.feed(sink, &mut previous)
}
