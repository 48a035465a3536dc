//! Large arrays on huge pages, whose allocation may fail without aborting the process.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::{Advice, MmapMut};

use crate::error::{Error, ErrorKind, Result};

const HUGE_PAGE: usize = 2 << 20;
/// From here on, clearing a whole huge page is cheaper than faulting small pages in.
const MAP_FROM: usize = HUGE_PAGE / 2;

/// A reusable array. Pages cost memory only once they are touched.
pub struct Buffer<T> {
    store: Store<T>,
    len: usize,
}

enum Store<T> {
    Heap(Vec<T>),
    Mapped(MmapMut),
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self { store: Store::Heap(Vec::new()), len: 0 }
    }
}

impl<T: Pod> Buffer<T> {
    /// An array of `len` zeros.
    pub fn zeroed(len: usize) -> Result<Self> {
        let bytes = len.saturating_mul(size_of::<T>());
        // The address sanitizer sees only the heap.
        if bytes < MAP_FROM || cfg!(fuzzing) {
            return Ok(Self { store: Store::Heap(vec![T::zeroed(); len]), len });
        }
        // Linux aligns a mapping to huge pages when its length is a multiple of them.
        let map = MmapMut::map_anon(bytes.next_multiple_of(HUGE_PAGE)).map_err(|_| {
            let size = crate::text::size(bytes as u64);
            Error::new(ErrorKind::Limit, format_args!("out of memory: cannot allocate {size}"))
        })?;
        // Only a hint: kernels without transparent huge pages refuse it.
        let _ = map.advise_range(Advice::HugePage, 0, (bytes + MAP_FROM) / HUGE_PAGE * HUGE_PAGE);
        Ok(Self { store: Store::Mapped(map), len })
    }

    /// Sets the length. The contents are whatever earlier use left, or zeros.
    pub fn reuse(&mut self, len: usize) -> Result<&mut [T]> {
        if len > self.whole().len() {
            *self = Self::default();
            *self = Self::zeroed(len)?;
        }
        self.len = len;
        Ok(self)
    }

    /// Sets the length and makes every element zero.
    pub fn reset(&mut self, len: usize) -> Result<&mut [T]> {
        if len <= self.whole().len() {
            self.reuse(len)?.fill(T::zeroed());
        }
        self.reuse(len)
    }

    /// Drops the elements from `len` on, keeping their memory.
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    #[inline(always)]
    fn whole(&self) -> &[T] {
        match &self.store {
            Store::Heap(items) => items,
            Store::Mapped(map) => bytemuck::cast_slice(map),
        }
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.whole()[..self.len]
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        let whole = match &mut self.store {
            Store::Heap(items) => items.as_mut_slice(),
            Store::Mapped(map) => bytemuck::cast_slice_mut(map),
        };
        &mut whole[..self.len]
    }
}
