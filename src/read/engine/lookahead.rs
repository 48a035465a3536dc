//! Lets idle workers prepare the coming blocks of a member, so that one member uses several cores.
//!
//! Each block is a task that whoever locks it first carries out. So the member's owner never waits
//! for a task that no one has started, and while a helper is busy it prepares a later block itself.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};

use crate::codec::decode::ChunkDecoder;
use crate::codec::payload::Block;
use crate::error::Result;
use crate::platform::append::Tail;
use crate::read::context::{ChunkRecord, DecodeContext};
use crate::runtime::contain;

/// Preparing takes about as long as copying, so a few blocks are enough to keep the owner busy.
const DEPTH: usize = 3;

enum State {
    Waiting(Arc<ChunkRecord>, Block),
    Prepared(Result<ChunkDecoder>),
    Taken,
}

type Task = Arc<Mutex<State>>;

fn prepare(state: &mut MutexGuard<State>, context: &DecodeContext) {
    if let State::Waiting(chunk, block) = &**state {
        **state = State::Prepared(contain(|| {
            let mut decoder = context.decoders.take().unwrap_or_default();
            decoder.fast().prepare(&chunk.payload[block.stored.clone()], block.raw.clone())?;
            Ok(decoder)
        }));
    }
}

/// The tasks of one member, each with the position of its block.
#[derive(Default)]
pub struct Lookahead(VecDeque<(usize, Task)>);

impl Lookahead {
    /// Offers the pool the blocks of a fast chunk from `next` on. Must be called on that pool.
    pub fn extend(
        &mut self,
        context: &Arc<DecodeContext>,
        chunk: &Arc<ChunkRecord>,
        blocks: &[Block],
        next: usize,
    ) {
        for block in blocks.iter().skip(next).take(DEPTH) {
            let is_new = self.0.back().is_none_or(|(position, _)| *position < block.raw.start);
            if is_new && block.stored.len() != block.raw.len() {
                let task = Arc::new(Mutex::new(State::Waiting(Arc::clone(chunk), block.clone())));
                self.0.push_back((block.raw.start, Arc::clone(&task)));
                let context = Arc::clone(context);
                rayon::spawn_fifo(move || {
                    _ = task.try_lock().map(|mut state| prepare(&mut state, &context))
                });
            }
        }
    }

    /// Completes the next block of `out`, if it has a task.
    pub fn complete(&mut self, context: &DecodeContext, out: &mut Tail) -> Option<Result<()>> {
        self.0.front().filter(|(position, _)| *position == out.position())?;
        let (_, task) = self.0.pop_front()?;
        let mut state = task.try_lock().ok().or_else(|| {
            _ = self
                .0
                .back()
                .map(|(_, later)| later.try_lock().map(|mut state| prepare(&mut state, context)));
            task.lock().ok()
        })?;
        let State::Prepared(prepared) = std::mem::replace(&mut *state, State::Taken) else {
            return None;
        };
        Some(prepared.map(|mut decoder| {
            decoder.fast().complete(out);
            context.decoders.put(decoder);
        }))
    }
}
