//! Extracts entries on all cores.
//!
//! The caller's thread reads the archive and makes the directories. The worker that decodes a
//! member also writes the files in it, while each block is still in its cache. A file that spans
//! members is shared by their workers, and the one that writes its last byte gives it its name.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use crossbeam_channel::{Receiver, Sender, unbounded};

use super::destination::Destination;
use super::directories::Directories;
use super::entry::{EntryKind, Layout};
use super::groups::{Group, Groups};
use super::settings::{Outcome, Settings};
use crate::error::Result;
use crate::pipeline::crew::{contain, lock};
use crate::pipeline::feed::Item;
use crate::pipeline::member::{Member, MemberDecoder, Workshop};
use crate::pipeline::unpacker::Decoders;
use crate::platform::dir::Cursor;
use crate::platform::file;
use crate::platform::temp::Temp;

/// Entries without contents are made in tasks of this many groups.
const TASK: usize = 1024;

/// A group that waits for its contents.
struct Sink {
    group: Group,
    data: Range<u64>,
    layout: Layout,
    /// The file, and the bytes still to come.
    state: Mutex<(Target, u64)>,
    /// Where the group's paths go if the contents never all come.
    unfinished: Arc<Mutex<Vec<PathBuf>>>,
}

#[derive(Clone)]
enum Target {
    Unopened,
    /// A file, and the index of the entry that it was made for.
    Open(Arc<(usize, Temp)>),
    /// Done, or failed with a note.
    Closed,
}

impl Sink {
    /// Writes the part of the contents that lies in `bytes`, which start at `offset` of the data.
    fn write(
        &self,
        offset: u64,
        bytes: &[u8],
        destination: &Destination,
        cursor: &mut Cursor,
    ) -> Result<()> {
        let mut state = lock(&self.state);
        if let Target::Unopened = state.0 {
            state.0 = destination
                .create(&self.group, cursor)?
                .map(Arc::new)
                .map_or(Target::Closed, Target::Open);
        }
        let Target::Open(open) = state.0.clone() else { return Ok(()) };
        drop(state);
        let (group, temp, mut count) = (&self.group[open.0..], &open.1, 0);
        let written =
            self.layout.within(offset..offset + bytes.len() as u64).try_for_each(|(at, part)| {
                count += part.len() as u64;
                file::write_at(&temp.file, &bytes[part], at)
            });
        let mut state = lock(&self.state);
        state.1 -= count;
        if matches!(state.0, Target::Closed) || written.is_ok() && state.1 > 0 {
            return Ok(());
        }
        state.0 = Target::Closed;
        drop(state);
        match written {
            Ok(()) => destination.publish(group, Some(temp), cursor),
            Err(error) => group.iter().try_for_each(|entry| {
                destination
                    .note::<()>(
                        &entry.path,
                        Err(std::io::Error::new(error.kind(), error.to_string())),
                    )
                    .map(drop)
            }),
        }
    }
}

impl Drop for Sink {
    fn drop(&mut self) {
        if !matches!(lock(&self.state).0, Target::Closed) {
            lock(&self.unfinished).extend(self.group.iter().map(|entry| entry.path().to_owned()));
        }
    }
}

/// What an extraction has not done.
pub struct Leftovers {
    pub outcome: Outcome,
    /// Files whose contents did not all come.
    pub unfinished: Vec<PathBuf>,
}

/// The caller's side of an extraction.
struct Extractor {
    destination: Arc<Destination>,
    directories: Directories,
    decoders: Decoders,
    sinks: VecDeque<Arc<Sink>>,
    unfinished: Arc<Mutex<Vec<PathBuf>>>,
    /// Each task sends the memory that it held, and its result.
    results: (Sender<Finished>, Receiver<Finished>),
    /// The number of tasks under way, and their memory.
    busy: (usize, u64),
}

type Finished = (u64, Result<()>);

/// Extracts what `feed` yields, and the groups already in `groups`. `len` is the size of the data,
/// if the feed yields only a part of it.
pub fn run(
    feed: impl Iterator<Item = Result<Item>>,
    workshop: &Arc<Workshop>,
    mut groups: Groups,
    len: Option<u64>,
    settings: &Settings,
) -> Result<Leftovers> {
    // A file that is no archive must not leave a destination behind.
    let mut feed = feed.peekable();
    feed.next_if(Result::is_err).transpose()?;
    let destination = Arc::new(Destination::open(settings)?);
    let (directories, decoders) =
        (Directories::new(&destination), Decoders::new(&settings.options, workshop));
    let (sinks, unfinished) = Default::default();
    let mut extractor = Extractor {
        destination,
        directories,
        decoders,
        sinks,
        unfinished,
        results: unbounded(),
        busy: (0, 0),
    };
    let mut status = extractor.feed(feed, &mut groups, len);
    while extractor.busy.0 > 0 {
        status = status.and(extractor.wait());
    }
    let Extractor { destination, directories, sinks, unfinished, .. } = extractor;
    drop(sinks);
    status.and(directories.finish(&destination))?;
    let (outcome, mut unfinished) =
        (std::mem::take(&mut *lock(&destination.outcome)), std::mem::take(&mut *lock(&unfinished)));
    unfinished.sort();
    Ok(Leftovers { outcome: outcome.sorted(), unfinished })
}

impl Extractor {
    fn feed(
        &mut self,
        feed: impl Iterator<Item = Result<Item>>,
        groups: &mut Groups,
        len: Option<u64>,
    ) -> Result<()> {
        let mut reached = 0;
        for item in feed {
            match item? {
                Item::Entries(batch) => {
                    // A later archive in the same file may replace what an earlier one made.
                    while batch.number == 0 && self.busy.0 > 0 {
                        self.wait()?;
                    }
                    groups.push(&batch)?;
                    self.accept(groups)?;
                }
                Item::Member(member) => {
                    reached = member.yields().end;
                    groups.pass(reached);
                    self.accept(groups)?;
                    self.decode(member)?;
                }
            }
        }
        let finished = groups.finish(len.unwrap_or(reached));
        self.accept(groups).and(finished)
    }

    /// Waits for one task. If it failed, the others are told to stop.
    fn wait(&mut self) -> Result<()> {
        let (memory, result) = self.results.1.recv().expect("this object holds a sender");
        self.busy = (self.busy.0 - 1, self.busy.1 - memory);
        result.inspect_err(|_| self.decoders.stop())
    }

    fn spawn(
        &mut self,
        memory: u64,
        work: impl FnOnce(&dyn Fn() -> Result<()>) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        while !self.results.1.is_empty()
            || !self.decoders.has_room(memory, self.busy.0, self.busy.1)
        {
            self.wait()?;
        }
        let results = self.results.0.clone();
        self.decoders.spawn(move |go_on| _ = results.send((memory, contain(|| work(go_on)))))?;
        self.busy = (self.busy.0 + 1, self.busy.1 + memory);
        Ok(())
    }

    /// Takes the complete groups: makes their directories, and queues or starts them.
    fn accept(&mut self, groups: &mut Groups) -> Result<()> {
        let mut empty = Vec::new();
        while let Some(group) = groups.ready.pop_front() {
            group
                .iter()
                .try_for_each(|entry| self.directories.provide(entry, &self.destination))?;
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
                let (empty, destination) =
                    (std::mem::take(&mut empty), Arc::clone(&self.destination));
                self.spawn(0, move |go_on| make_empty(&empty, &destination, go_on))?;
            }
        }
        Ok(())
    }

    fn decode(&mut self, mut member: Member) -> Result<()> {
        member.admit(&self.decoders.budget())?;
        let data = member.yields();
        let overlapping = self.sinks.iter().take_while(|sink| sink.data.start < data.end);
        let sinks: Vec<_> =
            overlapping.filter(|sink| sink.data.end > data.start).cloned().collect();
        self.sinks.drain(..self.sinks.partition_point(|sink| sink.data.end <= data.end));
        let (Some(first), Some(last)) = (sinks.first(), sinks.last()) else { return Ok(()) };
        member.wanted = first.data.start..last.data.end;
        let (destination, workshop) =
            (Arc::clone(&self.destination), Arc::clone(&self.decoders.workshop));
        self.spawn(member.memory(), move |go_on| {
            let (mut cursor, mut scratch, mut sinks) =
                (destination.cursor(), Vec::new(), VecDeque::from(sinks));
            for piece in MemberDecoder::new(member, &workshop)?.helped() {
                let mut piece = piece?;
                piece.check_in_place()?;
                let (range, bytes) = (piece.range(), piece.bytes(&mut scratch)?);
                for sink in sinks.iter().take_while(|sink| sink.data.start < range.end) {
                    if sink.data.end > range.start {
                        sink.write(range.start, bytes, &destination, &mut cursor)?;
                    }
                }
                sinks.drain(..sinks.partition_point(|sink| sink.data.end <= range.end));
                go_on()?;
            }
            Ok(())
        })
    }
}

/// Makes entries that have no contents to wait for.
fn make_empty(
    groups: &[Group],
    destination: &Destination,
    go_on: &dyn Fn() -> Result<()>,
) -> Result<()> {
    let cursor = &mut destination.cursor();
    for group in groups {
        if group[0].kind != EntryKind::File {
            destination.publish(group, None, cursor)?;
        } else if let Some((first, temp)) = destination.create(group, cursor)? {
            destination.publish(&group[first..], Some(&temp), cursor)?;
        }
        go_on()?;
    }
    Ok(())
}
