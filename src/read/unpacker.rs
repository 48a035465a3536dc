//! Decodes the members of a feed on workers, and yields their blocks in order.
//!
//! Blocks are passed on as they are finished, so writing overlaps decoding even within a member.
//! An error takes its place in that order: everything before it is delivered first.

use std::cell::OnceCell;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_channel::{Receiver, unbounded};

use super::allowance::Allowance;
use super::feed::{Batch, Item};
use super::member::{Member, MemberDecoder, Piece};
use super::resources::Workshop;
use crate::error::Result;
use crate::options::Options;
use crate::workers::{Budget, Crew, contain};

/// A first member of at most this many bytes is decoded sooner than threads start.
const SMALL: usize = 1 << 20;
/// Small members may queue up to this much memory a thread, so that no worker runs dry.
const QUEUED: u64 = 16 << 20;

/// The workers that decode, and the members that they may have at once.
pub struct Decoders {
    options: Options,
    budget: OnceCell<Budget>,
    /// What they share.
    pub workshop: Arc<Workshop>,
    crew: Option<Crew>,
}

impl Decoders {
    /// No thread starts until [`Self::spawn`].
    pub fn new(options: &Options, workshop: &Arc<Workshop>) -> Self {
        let (options, workshop) = (options.clone(), Arc::clone(workshop));
        Self { options, budget: OnceCell::new(), workshop, crew: None }
    }

    /// What the workers may use. Asking the system takes a tenth of a small read, so it is put off.
    pub fn budget(&self) -> Budget {
        *self.budget.get_or_init(|| {
            let budget = Budget::of(&self.options);
            Budget { threads: budget.light_threads(), ..budget }
        })
    }

    /// Whether a member that takes `memory` may start beside `count` others that hold `held`.
    pub fn has_room(&self, memory: u64, count: usize, held: u64) -> bool {
        let Budget { threads, memory: limit } = self.budget();
        // Each further member takes fresh pages, which cost about as much as decoding into them.
        let queues = count < threads + threads / 2 && held + memory <= threads as u64 * QUEUED;
        (count < threads || queues) && held + memory <= limit
    }

    /// Runs `work` on a worker. It is given a check that fails once the work is given up.
    pub fn spawn(
        &mut self,
        work: impl FnOnce(&dyn Fn() -> Result<()>) + Send + 'static,
    ) -> Result<()> {
        let crew = match &self.crew {
            Some(crew) => crew,
            None => {
                let crew = Crew::start(self.budget().threads)?;
                self.workshop.idle.store(crew.pool.current_num_threads() as isize, Relaxed);
                self.crew.insert(crew)
            }
        };
        let (workshop, alarm) = (Arc::clone(&self.workshop), crew.alarm.clone());
        workshop.idle.fetch_sub(1, Relaxed);
        crew.pool.spawn_fifo(move || {
            work(&|| alarm.check());
            workshop.idle.fetch_add(1, Relaxed);
        });
        Ok(())
    }

    /// Tells the workers to stop at their next block.
    pub fn stop(&mut self) {
        self.crew = None;
    }
}

/// What an unpacker yields.
pub enum Event {
    /// Entries, before their data.
    Entries(Batch),
    /// A block, and the part of the data that is wanted.
    Data(Piece, Range<u64>),
}

enum Slot {
    Ready(Result<Event>),
    /// Blocks that this thread decodes as they are asked for.
    Here(Box<MemberDecoder>, Range<u64>),
    There(Receiver<Result<Piece>>, Range<u64>),
}

/// The caller's side of a decompression.
pub struct Unpacker<F> {
    /// Where members come from.
    pub feed: F,
    exhausted: bool,
    decoders: Decoders,
    allowance: Allowance,
    /// A member that has been read, and for which there is no room yet.
    waiting: Option<Member>,
    /// What is under way, each with the memory it holds.
    slots: VecDeque<(Slot, u64)>,
    started: bool,
}

impl<F: Iterator<Item = Result<Item>>> Unpacker<F> {
    /// An unpacker for `feed`, which uses `workshop` too.
    pub fn new(feed: F, workshop: &Arc<Workshop>, options: &Options) -> Self {
        let (decoders, allowance) = (Decoders::new(options, workshop), Allowance::of(options));
        Self {
            feed,
            exhausted: false,
            decoders,
            allowance,
            waiting: None,
            slots: VecDeque::new(),
            started: false,
        }
    }

    /// Starts members for as long as there is room.
    fn fill(&mut self) -> Result<()> {
        while !self.exhausted {
            let members =
                self.slots.iter().filter(|(slot, _)| !matches!(slot, Slot::Ready(_))).count();
            let held = self.slots.iter().map(|slot| slot.1).sum();
            if members == 0 && !self.slots.is_empty() || self.slots.len() > members + 8 {
                break;
            }
            let Some(member) = self.waiting.take() else {
                match self.feed.next().transpose()? {
                    Some(Item::Entries(batch)) => {
                        let memory = batch.bytes.len() as u64;
                        self.slots.push_back((Slot::Ready(Ok(Event::Entries(batch))), memory));
                        if memory > 2 << 20 {
                            break;
                        }
                    }
                    Some(Item::Member(member)) => self.waiting = Some(member),
                    None => self.exhausted = true,
                }
                continue;
            };
            let memory = member.memory();
            let small = !std::mem::replace(&mut self.started, true) && member.raw_len() <= SMALL;
            if !small || self.decoders.options.memory.is_some() {
                member.admit(&self.decoders.budget())?;
            }
            if !small && !self.decoders.has_room(memory, members, held) {
                self.waiting = Some(member);
                break;
            }
            let slot = self.start(member, small)?;
            self.slots.push_back((slot, memory));
        }
        Ok(())
    }

    fn start(&mut self, member: Member, small: bool) -> Result<Slot> {
        let (wanted, workshop) = (member.yields(), Arc::clone(&self.decoders.workshop));
        self.allowance.spend(wanted.end.saturating_sub(wanted.start))?;

        if small || self.decoders.budget().threads == 1 {
            return Ok(Slot::Here(Box::new(MemberDecoder::new(member, &workshop)?), wanted));
        }
        let (sender, receiver) = unbounded();
        self.decoders.spawn(move |go_on| {
            let decoded = contain(|| {
                MemberDecoder::new(member, &workshop)?.helped().try_for_each(|piece| {
                    let mut piece = piece?;
                    piece.check_in_place()?;
                    _ = sender.send(Ok(piece));
                    go_on()
                })
            });
            _ = decoded.map_err(|error| sender.send(Err(error)));
        })?;
        Ok(Slot::There(receiver, wanted))
    }

    /// The next event, or `None` at the end. Nothing follows an error.
    pub fn next_event(&mut self) -> Result<Option<Event>> {
        loop {
            if let Err(error) = self.fill() {
                self.exhausted = true;
                self.slots.push_back((Slot::Ready(Err(error)), 0));
            }
            let (piece, wanted) = match self.slots.front_mut() {
                None => return Ok(None),
                Some((Slot::Here(decoder, wanted), _)) => {
                    let checked = |mut piece: Piece| piece.check_in_place().map(|()| piece);
                    (decoder.next().map(|piece| piece.and_then(checked)), wanted.clone())
                }
                Some((Slot::There(receiver, wanted), _)) => (receiver.recv().ok(), wanted.clone()),
                Some(_) => (None, 0..0),
            };
            let event = match piece {
                Some(piece) => piece.map(|piece| Event::Data(piece, wanted)),
                None => match self.slots.pop_front() {
                    Some((Slot::Ready(event), _)) => event,
                    _ => continue,
                },
            };
            if event.is_err() {
                self.exhausted = true;
                self.slots.clear();
                self.decoders.stop();
            }
            return event.map(Some);
        }
    }

    /// Gives `take` each stretch of wanted data in order, with its offset.
    pub fn for_each(&mut self, mut take: impl FnMut(u64, &[u8]) -> Result<()>) -> Result<()> {
        let mut scratch = Vec::new();
        while let Some(event) = self.next_event()? {
            if let Event::Data(piece, wanted) = event {
                let part = piece.overlap(&wanted);
                take(piece.offset + part.start as u64, &piece.bytes(&mut scratch)?[part])?;
            }
        }
        Ok(())
    }
}
