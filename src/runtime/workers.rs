//! The workers of one operation: a rayon pool, a memory budget, and one failure that stops them all.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use super::pool::{MAX_THREADS, Pool, STACK};
use crate::config::options::Options;
use crate::error::{Error, ErrorKind, Result};
use crate::platform::limits;
use crate::util::mutex::lock;
use crate::util::text;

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
        let threads = match (options.threads, &options.pool) {
            (0, None) => limits::cores(),
            (0, Some(pool)) => pool.0.threads,
            (threads, pool) => {
                threads.min(pool.as_ref().map_or(MAX_THREADS, |pool| pool.0.threads))
            }
        };
        let allowed = options.pool.as_ref().map_or_else(limits::memory, Pool::memory);
        Self { threads, memory: allowed.min(options.memory.unwrap_or(u64::MAX)) }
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
pub struct CancelToken(Arc<(AtomicBool, Mutex<Option<Error>>)>);

impl CancelToken {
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

/// The workers of one operation. Dropping this stops them at their next block, without waiting.
pub struct Workers {
    pool: Pool,
    /// What stops them.
    pub cancel: CancelToken,
}

impl Workers {
    /// At most `threads` workers: those of the pool in `options` if it has no more, or else new
    /// ones, of which no more start than are `useful`.
    pub fn new(options: &Options, threads: usize, useful: usize) -> Self {
        let shared = options.pool.clone().filter(|pool| pool.0.threads <= threads);
        Self {
            pool: shared.unwrap_or_else(|| Pool::new(threads.min(useful).max(1))),
            cancel: CancelToken::default(),
        }
    }

    /// Workers for work that takes little memory.
    pub fn light(options: &Options) -> Self {
        Self::new(options, Budget::of(options).light_threads(), usize::MAX)
    }

    /// How many workers there are.
    pub fn count(&self) -> usize {
        self.pool.0.threads
    }

    /// The threads, which start now if they have not yet.
    pub fn threads(&self) -> Result<&rayon::ThreadPool> {
        self.pool.started()
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.cancel.raise(Error::new(ErrorKind::Internal, "the work was given up"));
    }
}
