//! A buffer that one thread fills from the front while others read what is finished.
//!
//! Bytes below the frozen length never change again, and only the owner reaches those above it.

use std::marker::PhantomData;
use std::ops::{Deref, Range};
use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender};

use super::buffer::{Buffer, HUGE_PAGE};
use crate::error::Result;

/// Writable bytes past the capacity, so that copies may overshoot.
pub const SLACK: usize = 64;

/// Keeps the memory of finished buffers, since fresh pages cost as much as decoding into them.
#[derive(Clone)]
pub struct BufferPool(Sender<Buffer<u8>>, Receiver<Buffer<u8>>);

impl Default for BufferPool {
    fn default() -> Self {
        let (sender, receiver) = crossbeam_channel::unbounded();
        Self(sender, receiver)
    }
}

impl BufferPool {
    /// A used buffer, or an empty one.
    pub fn take(&self) -> Buffer<u8> {
        self.1.try_recv().unwrap_or_default()
    }

    /// Keeps `buffer` for the next [`Self::take`].
    pub fn give(&self, buffer: Buffer<u8>) {
        // This very object holds a receiver, so the channel is open.
        let _ = self.0.send(buffer);
    }
}

struct Shared {
    base: *mut u8,
    /// Owns the memory, whose contents are reached only through `base`.
    buffer: Buffer<u8>,
    home: BufferPool,
}

// SAFETY: `base` points into `buffer`'s allocation, which does not move with it. `Frozen` reads
// only frozen bytes and the single `AppendBuffer` writes only unfrozen ones.
unsafe impl Send for Shared {}
// SAFETY: as for `Send`.
unsafe impl Sync for Shared {}

impl Drop for Shared {
    fn drop(&mut self) {
        self.home.give(std::mem::take(&mut self.buffer));
    }
}

/// The writing end.
pub struct AppendBuffer {
    shared: Arc<Shared>,
    frozen: usize,
    capacity: usize,
    /// The first page that [`Self::next_page`] has not given out.
    provided: usize,
}

impl AppendBuffer {
    /// Room for `capacity` bytes, which start with any values.
    pub fn new(capacity: usize, home: &BufferPool) -> Result<Self> {
        let mut buffer = home.take();
        let base = buffer.reuse(capacity + SLACK)?.as_mut_ptr();
        let shared = Arc::new(Shared { base, buffer, home: home.clone() });
        Ok(Self { shared, frozen: 0, capacity, provided: HUGE_PAGE })
    }

    /// How many bytes are frozen.
    pub fn position(&self) -> usize {
        self.frozen
    }

    /// A job that makes a page ready before it is written, if one before `end` is due. Clearing
    /// fresh pages takes as long as filling them, and another thread may as well do it.
    pub fn next_page(&mut self, end: usize) -> Option<impl FnOnce() + Send + use<>> {
        let (shared, page) = (Arc::clone(&self.shared), self.provided);
        (page < end.min(self.capacity).min(self.frozen + 2 * HUGE_PAGE)).then(|| {
            self.provided += HUGE_PAGE;
            move || shared.buffer.provide_page(page)
        })
    }

    /// The unfrozen part.
    pub fn tail(&mut self) -> Tail<'_> {
        Tail {
            base: self.shared.base,
            position: self.frozen,
            end: self.capacity,
            borrow: PhantomData,
        }
    }

    /// Declares the next `len` bytes finished.
    pub fn freeze(&mut self, len: usize) -> Frozen {
        assert!(len <= self.capacity - self.frozen);
        self.frozen += len;
        Frozen { shared: Arc::clone(&self.shared), range: self.frozen - len..self.frozen }
    }
}

/// Finished bytes, which keep their buffer alive.
#[derive(Clone)]
pub struct Frozen {
    shared: Arc<Shared>,
    range: Range<usize>,
}

impl Deref for Frozen {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: `freeze` checked that the range lies in the allocation, and nothing writes to it.
        unsafe {
            std::slice::from_raw_parts(self.shared.base.add(self.range.start), self.range.len())
        }
    }
}

/// Where a decoder writes: readable history, then writable room, then [`SLACK`] more.
pub struct Tail<'a> {
    base: *mut u8,
    position: usize,
    end: usize,
    borrow: PhantomData<&'a mut [u8]>,
}

impl<'a> Tail<'a> {
    /// The part of `bytes` from `position` on, of which the last [`SLACK`] bytes are scratch.
    pub fn new(bytes: &'a mut [u8], position: usize) -> Self {
        assert!(position + SLACK <= bytes.len());
        Self { base: bytes.as_mut_ptr(), position, end: bytes.len() - SLACK, borrow: PhantomData }
    }

    /// The length of the history.
    pub fn position(&self) -> usize {
        self.position
    }

    /// The history, and the `len` writable bytes after it.
    pub fn split(&mut self, len: usize) -> (&[u8], &mut [u8]) {
        let base = self.reach(len);
        // SAFETY: `reach` checked that both lie in the allocation. They do not overlap, and the
        // borrow makes this the only access to bytes from `position` on.
        unsafe {
            let room = std::slice::from_raw_parts_mut(base.add(self.position), len);
            (std::slice::from_raw_parts(base, self.position), room)
        }
    }

    /// The start of the history. Everything up to `position() + len + SLACK` may be read, and
    /// written from `position()` on.
    pub fn reach(&mut self, len: usize) -> *mut u8 {
        assert!(len <= self.end - self.position);
        self.base
    }
}
