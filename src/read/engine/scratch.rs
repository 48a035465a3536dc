//! Room in which to undo a block's filter.

use std::ops::{Deref, Range};

const LINE: usize = 64;

/// Dereferences to the bytes that it last lent.
#[derive(Default)]
pub struct FilterScratch(Vec<u8>, Range<usize>);

impl FilterScratch {
    /// Room for a copy of `source`, at the same place in a cache line. Zen 3 copies many times more
    /// slowly to a few bytes further into a page, which is where the allocator puts a large vector.
    pub fn fitted_to(&mut self, source: &[u8]) -> &mut [u8] {
        self.0.resize(source.len() + LINE, 0);
        let skew = source.as_ptr().addr().wrapping_sub(self.0.as_ptr().addr()) % LINE;
        self.1 = skew..skew + source.len();
        &mut self.0[self.1.clone()]
    }
}

impl Deref for FilterScratch {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0[self.1.clone()]
    }
}
