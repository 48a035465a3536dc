//! A member on its way to the workers.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::codec::encode::Job;
use crate::codec::recipe::Recipe;
use crate::error::Result;
use crate::platform::append::BufferPool;
use crate::platform::buffer::Buffer;
use crate::runtime::{CancelToken, Progress, Scratch};

/// Fills a member on a worker, and returns what the format stores beside it.
pub type Fill<E> = Box<dyn FnOnce(&mut [u8]) -> Result<E> + Send>;

/// The bytes of a member, or the means to get them.
pub enum Contents<E> {
    Ready(Buffer<u8>, E),
    /// This many, which a worker fetches.
    Later(usize, Fill<E>),
}

/// A member to compress, with the `E` that its format stores beside it.
pub struct MemberInput<E> {
    pub contents: Contents<E>,
    /// The bytes at its start that are only a preload. A format with members has none.
    pub preload: usize,
}

impl<E: 'static> MemberInput<E> {
    /// A member without a preload.
    pub fn new(contents: Contents<E>) -> Self {
        Self { contents, preload: 0 }
    }

    /// The bytes to code.
    pub fn size(&self) -> usize {
        match &self.contents {
            Contents::Ready(buffer, _) => buffer.len() - self.preload,
            Contents::Later(len, _) => len - self.preload,
        }
    }

    pub fn fetch(self, buffers: &BufferPool) -> Result<(Buffer<u8>, E)> {
        match self.contents {
            Contents::Ready(buffer, extra) => Ok((buffer, extra)),
            Contents::Later(len, fill) => {
                let mut buffer = buffers.take();
                let extra = fill(buffer.reuse(len)?)?;
                Ok((buffer, extra))
            }
        }
    }
}

impl MemberInput<()> {
    /// The same, with nothing in the place of what a format may store beside it.
    pub fn with_no_extra<E: Default>(self) -> MemberInput<E> {
        let contents = match self.contents {
            Contents::Ready(buffer, ()) => Contents::Ready(buffer, E::default()),
            Contents::Later(len, fill) => {
                Contents::Later(len, Box::new(|out| fill(out).map(|()| E::default())))
            }
        };
        MemberInput { contents, preload: self.preload }
    }
}

/// A member in memory. Its buffer goes back when its last chunk is done.
pub struct Member {
    /// Its preload, and then its own bytes.
    pub bytes: Buffer<u8>,
    pub preload: usize,
    /// Its place in the stream, from zero.
    pub number: usize,
    pub home: BufferPool,
}

impl Drop for Member {
    fn drop(&mut self) {
        self.home.give(std::mem::take(&mut self.bytes));
    }
}

/// What all tasks of a compression share.
pub struct Context {
    pub recipe: Recipe,
    pub verify: bool,
    /// Whether reports count every match, which takes a little time.
    pub detailed: bool,
    pub progress: Progress,
    pub cancel: CancelToken,
    pub scratch: Scratch,
}

/// A spare encoder, and what it was made for.
struct Spare<E> {
    made_for: (Recipe, bool),
    encoder: E,
}

impl Context {
    /// Has `work` use a spare encoder for this recipe, or else the one that `make` gives.
    pub fn with_encoder<E: Send + 'static, T>(
        &self,
        make: impl FnOnce() -> E,
        work: impl FnOnce(&mut E) -> Result<T>,
    ) -> Result<T> {
        let spares = self.scratch.objects::<Spare<E>>();
        let made_for = (self.recipe, self.detailed);
        let spare = spares.take().filter(|spare| spare.made_for == made_for);
        let mut spare = spare.unwrap_or_else(|| Spare { made_for, encoder: make() });
        let result = work(&mut spare.encoder)?;
        spares.put(spare);
        Ok(result)
    }
}

/// A chunk to code.
pub struct Task<'a> {
    pub context: &'a Context,
    pub member: &'a Arc<Member>,
    /// Its number in the member.
    pub number: usize,
    /// Where it lies in the member's bytes.
    pub chunk: Range<usize>,
    /// Two codecs may both run, and each byte counts as progress once.
    pub(super) uncounted: AtomicUsize,
}

impl Task<'_> {
    /// Counts `bytes` more as done. Fails if the work is cancelled.
    pub(super) fn count(&self, bytes: usize) -> Result<()> {
        let take = |left: usize| Some(left.saturating_sub(bytes));
        let left = self.uncounted.fetch_update(Relaxed, Relaxed, take).unwrap_or(0);
        self.context.progress.advance(left.min(bytes) as u64);
        self.context.cancel.check()
    }

    /// Gives `work` the job of coding the whole chunk, with at least any one byte before it.
    pub fn with_whole_job<T>(&self, work: impl FnOnce(Job) -> T) -> T {
        let origin = self.chunk.start.saturating_sub(self.context.recipe.reach().max(1));
        self.with_job(origin, self.chunk.clone(), work)
    }

    /// Gives `work` the job of coding `part` of the member, with the preload from `origin` on.
    pub fn with_job<T>(&self, origin: usize, part: Range<usize>, work: impl FnOnce(Job) -> T) -> T {
        let counted = AtomicUsize::new(0);
        let go_on =
            &|done: usize| self.count(done.saturating_sub(counted.fetch_max(done, Relaxed)));
        let window = &self.member.bytes[origin..part.end];
        work(Job { window, start: part.start - origin, origin, labels: &[], go_on })
    }
}
