//! The workers of one operation: a rayon pool, a memory budget, and one failure that stops them all.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::{Error, ErrorKind, Result};
use crate::options::Options;
use crate::platform::limits;
use crate::text;

/// More threads than this only cost memory.
const MAX_THREADS: usize = 1024;
/// The stack of a worker. Nothing recurses deeply.
pub const STACK: usize = 1 << 20;

/// The threads and the memory that an operation may use.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// At least one.
    pub threads: usize,
    /// In bytes.
    pub memory: u64,
}

impl Budget {
    /// What the options and the system allow.
    pub fn of(options: &Options) -> Self {
        let threads = if options.threads == 0 { limits::cores() } else { options.threads };
        let memory = limits::memory().min(options.memory.unwrap_or(u64::MAX));
        Self { threads: threads.min(MAX_THREADS), memory }
    }

    /// The threads for work that takes little more memory than their stacks.
    pub fn light_threads(&self) -> usize {
        self.threads.min((self.memory / (8 * STACK as u64)) as usize).max(1)
    }

    /// Checks that the smallest way to do `work` fits.
    pub fn admit(&self, needed: u64, work: &str) -> Result<()> {
        if needed <= self.memory {
            return Ok(());
        }
        let (needed, allowed) =
            (text::size(needed.next_multiple_of(1 << 20)), text::size(self.memory));
        Err(Error::new(
            ErrorKind::Limit,
            format_args!("{work} needs {needed} of memory, and the limit is {allowed}"),
        ))
    }
}

/// Tells workers to stop, and keeps the reason.
#[derive(Clone, Default)]
pub struct Alarm(Arc<(AtomicBool, Mutex<Option<Error>>)>);

impl Alarm {
    /// Stops the work, unless an earlier error has.
    pub fn raise(&self, error: Error) {
        lock(&self.0.1).get_or_insert(error);
        self.0.0.store(true, Ordering::Release);
    }

    /// The error that stopped the work, if one has.
    pub fn check(&self) -> Result<()> {
        if self.0.0.load(Ordering::Acquire) { Err(self.reason()) } else { Ok(()) }
    }

    /// The error that stopped the work.
    pub fn reason(&self) -> Error {
        let reason = lock(&self.0.1);
        reason
            .as_ref()
            .map_or_else(|| Error::new(ErrorKind::Internal, "a worker vanished"), Error::duplicate)
    }

    /// Runs `work`, unless the alarm is raised. Raises it if `work` fails or panics.
    pub fn guard<T>(&self, work: impl FnOnce() -> Result<T>) -> Option<T> {
        self.check().and_then(|()| contain(work)).map_err(|error| self.raise(error)).ok()
    }
}

/// Runs `work`, and turns a panic into an error.
pub fn contain<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        Err(Error::new(
            ErrorKind::Internal,
            format_args!("internal error: {}", text.unwrap_or("a worker panicked")),
        ))
    })
}

/// A pool of workers. Dropping it stops them at their next block, without waiting.
pub struct Crew {
    /// The threads.
    pub pool: rayon::ThreadPool,
    /// What stops them.
    pub alarm: Alarm,
}

impl Crew {
    /// Starts `threads` workers, or fewer if the system refuses so many.
    pub fn start(mut threads: usize) -> Result<Self> {
        loop {
            let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK);
            match builder.build() {
                Ok(pool) => return Ok(Self { pool, alarm: Alarm::default() }),
                Err(_) if threads > 1 => threads /= 2,
                Err(error) => {
                    return Err(Error::new(
                        ErrorKind::Limit,
                        format_args!("cannot start a thread: {error}"),
                    ));
                }
            }
        }
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.alarm.raise(Error::new(ErrorKind::Internal, "the work was given up"));
    }
}

/// Scratch objects that workers borrow, so that there are no more of them than run at once.
pub struct Shelf<T>(Mutex<Vec<T>>);

impl<T> Default for Shelf<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Shelf<T> {
    /// The object returned last.
    pub fn take(&self) -> Option<T> {
        lock(&self.0).pop()
    }

    /// Returns an object.
    pub fn put(&self, item: T) {
        lock(&self.0).push(item);
    }
}

/// Locks `mutex` even if a panic has poisoned it: that panic is reported where it happened.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
