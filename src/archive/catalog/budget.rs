//! Bounds what the entries of an archive cost, since a few bytes can describe very many.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use crate::archive::entry::Entry;
use crate::config::Options;
use crate::error::{Error, ErrorKind, Result, text};

/// Entries may always take this much memory.
const LEAST_MEMORY: u64 = 8 << 20;
/// Entries may describe this much more than the cap on output.
const GRACE: u64 = 1 << 20;
/// What each name of a path counts for, as it may become a directory.
const PER_NAME: u64 = 64;

/// The account of one operation. Clones share it.
#[derive(Clone)]
pub struct EntryBudget(Arc<Account>);

struct Account {
    options: Options,
    memory: OnceLock<u64>,
    held: AtomicU64,
    described: AtomicU64,
}

/// Memory that counts until this is dropped.
pub struct Held(EntryBudget, u64);

impl EntryBudget {
    pub fn new(options: &Options) -> Self {
        let (memory, held, described) = Default::default();
        Self(Arc::new(Account { options: options.clone(), memory, held, described }))
    }

    /// Counts memory that stays in use.
    pub fn keep(&self, bytes: u64) -> Result<()> {
        let held = self.0.held.fetch_add(bytes, Relaxed) + bytes;
        let limit = || *self.0.memory.get_or_init(|| self.0.options.budget().memory);
        if held <= LEAST_MEMORY || held <= limit() {
            return Ok(());
        }
        let message =
            format_args!("its entries need more memory than the limit of {}", text::size(limit()));
        Err(Error::new(ErrorKind::Limit, message))
    }

    /// A share of no memory yet.
    pub fn hold(&self) -> Held {
        Held(self.clone(), 0)
    }

    /// Counts the path, target and attributes of `entry` as output.
    pub fn describe(&self, entry: &Entry) -> Result<()> {
        let Some(cap) = self.0.options.max_output else { return Ok(()) };
        let names = entry.path.split(|&byte| byte == b'/').count() as u64;
        let bytes = entry.footprint() - size_of::<Entry>() as u64 + PER_NAME * names;
        if self.0.described.fetch_add(bytes, Relaxed) + bytes <= cap.saturating_add(GRACE) {
            return Ok(());
        }
        let message = format_args!(
            "its names and attributes are larger than the limit of {}",
            text::size(cap)
        );
        Err(Error::new(ErrorKind::Limit, message))
    }
}

impl Held {
    pub fn add(&mut self, bytes: u64) -> Result<()> {
        self.1 += bytes;
        self.0.keep(bytes)
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.0.0.held.fetch_sub(self.1, Relaxed);
    }
}
