//! Which entries later versions have replaced or removed.

use std::collections::HashMap;
use std::sync::Arc;

use crate::archive::catalog::{EntryBudget, encoding};
use crate::container::Kind;
use crate::error::Result;
use crate::io::ReadAt;
use crate::read::{EntryBatch, SalvageSource, Shown};
use crate::stream::Reader;

/// For each path that a version names: the streams whose entries for it that takes away.
#[derive(Default)]
struct Overlay(HashMap<Box<[u8]>, std::ops::Range<usize>>);

impl Overlay {
    /// Notes a batch of a version whose `parents` have these numbers.
    fn note(
        &mut self,
        kind: Kind,
        batch: &EntryBatch,
        parents: &std::ops::Range<usize>,
        budget: &EntryBudget,
    ) -> Result<()> {
        let mut memory = 0;
        let mut add = |path: &[u8]| match self.0.get_mut(path) {
            Some(known) => *known = known.start.min(parents.start)..parents.end,
            None => {
                memory += self
                    .0
                    .insert(path.into(), parents.clone())
                    .map_or(path.len() as u64 + 64, |_| 0)
            }
        };
        match kind {
            Kind::Removals => encoding::read_paths(batch, add)?,
            _ => _ = encoding::has_path(batch, |path| (add(path), false).1)?,
        }
        budget.keep(memory)
    }

    /// For each of this many streams, the test of its paths. None if no path is replaced.
    fn tests(self, streams: usize) -> Vec<Shown> {
        let (count, overlay) = (if self.0.is_empty() { 0 } else { streams }, Arc::new(self));
        let test = |number| {
            let overlay = Arc::clone(&overlay);
            Arc::new(move |path: &[u8]| {
                overlay.0.get(path).is_none_or(|taken| !taken.contains(&number))
            }) as Shown
        };
        (0..count).map(test).collect()
    }
}

/// For each stream of an archive, the test of which of its paths still count.
pub fn of_archive(reader: &Reader<impl ReadAt>, budget: &EntryBudget) -> Result<Vec<Shown>> {
    let (streams, mut overlay) = (&reader.index.table.streams, Overlay::default());
    for (number, stream) in
        streams.iter().enumerate().filter(|(_, stream)| stream.summary.lineage.parents > 0)
    {
        let parents = number - stream.summary.lineage.parents as usize..number;
        for kind in [Kind::Catalog, Kind::Removals] {
            reader
                .batches(stream, kind)?
                .try_for_each(|batch| overlay.note(kind, &batch?, &parents, budget))?;
        }
    }
    Ok(overlay.tests(streams.len()))
}

/// The same for what is left of a damaged one.
pub fn of_remains(intact: &SalvageSource<impl ReadAt>, budget: &EntryBudget) -> Result<Vec<Shown>> {
    let mut overlay = Overlay::default();
    for (number, stream) in
        intact.streams.iter().enumerate().filter(|(_, stream)| stream.is_dependent)
    {
        for found in stream.entries.iter().chain(&stream.removals) {
            intact.decode(found, 0)?.iter().try_for_each(|batch| {
                overlay.note(found.header.kind, batch, &(0..number), budget)
            })?;
        }
    }
    Ok(overlay.tests(intact.streams.len()))
}
