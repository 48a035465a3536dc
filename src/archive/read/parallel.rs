//! Hands the entries of an archive to a consumer, on all cores.
//!
//! The caller's thread reads the archive and announces the entries. The worker that decodes a
//! member also passes on the files in it, while each block is still in its cache. A file that spans
//! members is shared by their workers, and the one that has its last byte completes it.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use super::consumer::Consumer;
use crate::archive::catalog::{Group, Groups, Layout};
use crate::archive::entry::{Entry, EntryKind};
use crate::archive::settings::{Outcome, Settings};
use crate::codec::BLOCK_SIZE;
use crate::config::Options;
use crate::error::{Error, Result};
use crate::platform::cursor::Cursor;
use crate::platform::mutex::lock;
use crate::read::{
    DecodeContext, DecodedBlock, EntryBatch, Event, FilterScratch, Item, Member, MemberDecoder,
    OrderedDecoder, Tasks,
};
use crate::runtime::Pool;

/// Entries without contents are made in tasks of this many groups.
const TASK: usize = 1024;
/// Deduplicated data is handed on in tasks of this many blocks.
const PIECES: usize = 8;

/// A group that waits for its contents.
struct Sink<C: Consumer> {
    group: Group,
    data: Range<u64>,
    layout: Layout,
    /// The file, and the bytes still to come.
    state: Mutex<(Target<C::Open>, u64)>,
    /// Where the group's paths go if the contents never all come.
    unfinished: Arc<Mutex<Vec<PathBuf>>>,
}

enum Target<T> {
    Unopened,
    Open(Arc<T>),
    /// Done, or failed with a note.
    Closed,
}

impl<C: Consumer> Sink<C> {
    /// Writes the part of the contents that lies in `bytes`, which start at `offset` of the data.
    fn write(&self, offset: u64, bytes: &[u8], consumer: &C, cursor: &mut Cursor) -> Result<()> {
        let mut state = lock(&self.state);
        if let Target::Unopened = state.0 {
            state.0 = consumer
                .open(&self.group, cursor)?
                .map(Arc::new)
                .map_or(Target::Closed, Target::Open);
        }
        let Target::Open(open) = &state.0 else { return Ok(()) };
        let (open, mut count) = (Arc::clone(open), 0);
        drop(state);
        let written =
            self.layout.within(offset..offset + bytes.len() as u64).try_for_each(|(at, part)| {
                count += part.len() as u64;
                consumer.write(&open, &bytes[part], at)
            });
        let mut state = lock(&self.state);
        state.1 -= count;
        if matches!(state.0, Target::Closed) || written.is_ok() && state.1 > 0 {
            return Ok(());
        }
        state.0 = Target::Closed;
        drop(state);
        match written.map_err(Error::from) {
            Ok(()) => consumer.close(&self.group, Some(&open), cursor),
            Err(error) => self.group.iter().try_for_each(|entry| {
                consumer.log().note(&entry.path, Err::<(), _>(error.duplicate())).map(drop)
            }),
        }
    }
}

impl<C: Consumer> Drop for Sink<C> {
    fn drop(&mut self) {
        if !matches!(lock(&self.state).0, Target::Closed) {
            lock(&self.unfinished).extend(self.group.iter().map(|entry| entry.path().to_owned()));
        }
    }
}

/// What is left when all entries have been handed on.
pub struct Leftovers<C> {
    pub consumer: Arc<C>,
    pub outcome: Outcome,
    /// Files whose contents did not all come.
    pub unfinished: Vec<PathBuf>,
}

/// The caller's side of the work.
struct Dispatcher<C: Consumer> {
    consumer: Arc<C>,
    tasks: Tasks,
    sinks: VecDeque<Arc<Sink<C>>>,
    unfinished: Arc<Mutex<Vec<PathBuf>>>,
}

/// Hands on what `feed` yields, and the groups already in `groups`. `len` is the size of the data,
/// if the source yields only a part of it.
pub fn run<C: Consumer>(
    feed: impl Iterator<Item = Result<Item>>,
    context: &Arc<DecodeContext>,
    mut groups: Groups,
    len: Option<u64>,
    settings: &Settings,
) -> Result<Leftovers<C>> {
    // A file that is no archive must not leave a destination behind.
    let mut feed = feed.peekable();
    feed.next_if(Result::is_err).transpose()?;
    let consumer = Arc::new(C::new(settings, &groups.picker.budget)?);
    // Those that put data together and those that write it share their threads.
    let mut options = settings.within_handles().options;
    let threads = options.budget().light_threads();
    options.pool.get_or_insert_with(|| Pool::new(threads));
    let (sinks, unfinished) = Default::default();
    let mut dispatcher =
        Dispatcher { consumer, tasks: Tasks::new(&options, context), sinks, unfinished };
    let status = dispatcher.feed(feed, &options, &mut groups, len).and(dispatcher.tasks.wait_all());
    let Dispatcher { consumer, sinks, unfinished, .. } = dispatcher;
    drop(sinks);
    status.and(consumer.finish())?;
    let (mut outcome, mut unfinished) =
        (consumer.log().take(), std::mem::take(&mut *lock(&unfinished)));
    outcome.warnings.extend(groups.picker.selection.warning());
    unfinished.sort();
    Ok(Leftovers { consumer, outcome, unfinished })
}

impl<C: Consumer> Dispatcher<C> {
    fn feed(
        &mut self,
        mut feed: impl Iterator<Item = Result<Item>>,
        options: &Options,
        groups: &mut Groups,
        len: Option<u64>,
    ) -> Result<()> {
        let mut reached = 0;
        while let Some(item) = feed.next().transpose()? {
            match item {
                Item::Entries(batch) => self.take_entries(&batch, groups)?,
                Item::Member(member) => {
                    reached = member.yields().end;
                    groups.pass(reached);
                    self.accept(groups)?;
                    self.decode(member)?;
                }
                Item::Pause => {}
                other => {
                    let rest = [Ok(other)].into_iter().chain(&mut feed);
                    reached = reached.max(self.reassemble(
                        OrderedDecoder::new(rest, &self.tasks.decoders.context, options),
                        groups,
                    )?);
                    break;
                }
            }
        }
        let finished = groups.finish(len.unwrap_or(reached));
        self.accept(groups).and(finished)
    }

    fn take_entries(&mut self, batch: &EntryBatch, groups: &mut Groups) -> Result<()> {
        // A later archive in the same file may replace what an earlier one made.
        if batch.number == 0 {
            groups.close();
            self.accept(groups)?;
            self.tasks.wait_all()?;
        }
        groups.push(batch)?;
        self.accept(groups)
    }

    /// Hands on data that has to be put together in order, and returns where it ends.
    fn reassemble(
        &mut self,
        mut decoder: OrderedDecoder<impl Iterator<Item = Result<Item>>>,
        groups: &mut Groups,
    ) -> Result<u64> {
        let (mut pieces, mut reached) = (Vec::<DecodedBlock>::new(), 0);
        loop {
            let event = decoder.next_event();
            if pieces.len() >= PIECES
                || !matches!(event, Ok(Some(Event::Data(..)))) && !pieces.is_empty()
            {
                let (data, pieces) = (pieces[0].offset..reached, std::mem::take(&mut pieces));
                let sinks = self.sinks_in(&data);
                self.pour(sinks, (pieces.len() * BLOCK_SIZE) as u64, || {
                    Ok(pieces.into_iter().map(Ok))
                })?;
            }
            match event? {
                Some(Event::Entries(batch)) => self.take_entries(&batch, groups)?,
                Some(Event::Data(piece, _)) => {
                    reached = piece.range().end;
                    groups.pass(reached);
                    self.accept(groups)?;
                    pieces.push(piece);
                }
                Some(Event::Passed(_)) | None => return Ok(reached),
            }
        }
    }

    /// Takes the complete groups: announces them, and queues or starts them.
    fn accept(&mut self, groups: &mut Groups) -> Result<()> {
        let mut empty = Vec::new();
        while let Some(group) = groups.ready.pop_front() {
            group.iter().try_for_each(|entry| self.consumer.announce(entry))?;
            let data = group[0].data();
            if !data.is_empty() {
                let (layout, state) =
                    (Layout::of(&group[0]), Mutex::new((Target::Unopened, data.end - data.start)));
                self.sinks.push_back(Arc::new(Sink {
                    group,
                    data,
                    layout,
                    state,
                    unfinished: Arc::clone(&self.unfinished),
                }));
            } else if group[0].kind != EntryKind::Directory {
                empty.push(group);
            }
            if empty.len() == TASK || groups.ready.is_empty() && !empty.is_empty() {
                let (empty, consumer) = (std::mem::take(&mut empty), Arc::clone(&self.consumer));
                self.tasks.spawn(0, move |go_on| {
                    let cursor = &mut consumer.cursor();
                    empty.iter().try_for_each(|group| {
                        pass_empty(group, &*consumer, cursor).and_then(|()| go_on())
                    })
                })?;
            }
        }
        Ok(())
    }

    fn decode(&mut self, mut member: Member) -> Result<()> {
        member.admit(&self.tasks.decoders.budget())?;
        let sinks = self.sinks_in(&member.yields());
        let (Some(first), Some(last)) = (sinks.front(), sinks.back()) else { return Ok(()) };
        member.wanted = first.data.start..last.data.end;
        let context = Arc::clone(&self.tasks.decoders.context);
        self.pour(
            sinks,
            member.memory(),
            move || Ok(MemberDecoder::new(member, &context)?.helped()),
        )
    }

    /// The sinks that take some of `data`. Those that end in it are no longer kept here.
    fn sinks_in(&mut self, data: &Range<u64>) -> VecDeque<Arc<Sink<C>>> {
        let overlapping = self.sinks.iter().take_while(|sink| sink.data.start < data.end);
        let sinks = overlapping.filter(|sink| sink.data.end > data.start).cloned().collect();
        self.sinks.drain(..self.sinks.partition_point(|sink| sink.data.end <= data.end));
        sinks
    }

    /// Has a worker give `sinks` their parts of some `pieces`.
    fn pour<P: Iterator<Item = Result<DecodedBlock>>>(
        &mut self,
        mut sinks: VecDeque<Arc<Sink<C>>>,
        memory: u64,
        pieces: impl FnOnce() -> Result<P> + Send + 'static,
    ) -> Result<()> {
        let consumer = Arc::clone(&self.consumer);
        self.tasks.spawn(memory, move |go_on| {
            let (mut cursor, mut scratch) = (consumer.cursor(), FilterScratch::default());
            for piece in pieces()? {
                let mut piece = piece?;
                piece.check_in_place()?;
                let (range, bytes) = (piece.range(), piece.bytes(&mut scratch)?);
                for sink in sinks.iter().take_while(|sink| sink.data.start < range.end) {
                    if sink.data.end > range.start {
                        sink.write(range.start, bytes, &*consumer, &mut cursor)?;
                    }
                }
                sinks.drain(..sinks.partition_point(|sink| sink.data.end <= range.end));
                go_on()?;
            }
            Ok(())
        })
    }
}

/// Hands on a group that has no contents to wait for.
pub fn pass_empty(group: &[Entry], consumer: &impl Consumer, cursor: &mut Cursor) -> Result<()> {
    if group[0].kind != EntryKind::File {
        return consumer.close(group, None, cursor);
    }
    consumer.open(group, cursor)?.map_or(Ok(()), |open| consumer.close(group, Some(&open), cursor))
}
