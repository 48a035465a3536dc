//! Links each version to the streams that it builds on, in time linear in their number.
//!
//! A version names all its parents by one digest. They are mostly those of the version before it and
//! a few more streams, so the digest and the checks go on from where they stopped.

use super::record::Header;
use super::table::Stream;
use crate::error::{Result, require};

/// The parents of the version that was linked last.
#[derive(Default)]
pub(super) struct Ancestry {
    /// The numbers of their streams.
    parents: std::ops::Range<usize>,
    /// Their end records.
    hasher: blake3::Hasher,
}

impl Ancestry {
    /// Links `stream` to its parents among the `earlier` streams. `ends` starts with their end records.
    pub(super) fn link(
        &mut self,
        stream: &mut Stream,
        earlier: &mut [Stream],
        ends: &[Header],
    ) -> Result<()> {
        let lineage = stream.summary.lineage;
        let ends = &ends[..earlier.len()];
        if lineage.parents == 0 || lineage.parents > ends.len() as u64 {
            return lineage.check(ends);
        }
        let first = ends.len() - lineage.parents as usize;
        if first != self.parents.start {
            *self = Self { parents: first..first, ..Self::default() };
        }
        let added = self.parents.end..ends.len();
        self.parents.end = ends.len();
        for end in &ends[added.clone()] {
            self.hasher.update(&end.to_bytes());
        }
        if !self.hasher.finalize().as_bytes().starts_with(&lineage.digest) {
            lineage.check(ends)?;
        }
        // The version before is among these, and its own parents are of its sort.
        for parent in &mut earlier[added] {
            let is_same_sort = parent.end.archive == stream.end.archive;
            require(is_same_sort, "a version is not of the same sort as its base")?;
            parent.is_replaced = !stream.end.archive;
        }
        stream.bases.floor = earlier[first].bases.own;
        Ok(())
    }
}
