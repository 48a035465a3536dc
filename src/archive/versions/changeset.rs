//! What one stream of an archive does to the tree, and the tree that all of them leave.

use std::collections::HashMap;
use std::ops::Range;

use crate::archive::catalog::{EntryBudget, Held, Parser, encoding};
use crate::archive::create::origins::{ORIGINS, Origins};
use crate::archive::create::previous::{Previous, Stored};
use crate::archive::entry::{Entry, Relation, path_order};
use crate::container::{Header, Kind, Stream, read_payload};
use crate::error::{Error, ErrorKind, Result, require};
use crate::format::sarz::batch::BatchCoder;
use crate::io::ReadAt;
use crate::read::EntryBatch;
use crate::stream::Reader;

/// The stamps in one record.
const STAMPS: usize = 1 << 20;

/// The entries and removals of one stream.
pub struct Changeset {
    /// The numbers of the streams whose entries it may replace.
    pub parents: Range<usize>,
    /// In the order of their data, each with its stamp.
    pub entries: Vec<Entry>,
    pub removed: Vec<Vec<u8>>,
    /// The origins, if the stream states them.
    pub origins: Option<Origins>,
    /// What was wrong with its stamps or origins, which only save work and are done without.
    pub damage: Option<Error>,
    memory: Held,
}

impl Changeset {
    pub fn new(parents: Range<usize>, budget: &EntryBudget) -> Self {
        let memory = budget.hold();
        Self { parents, entries: vec![], removed: vec![], origins: None, damage: None, memory }
    }

    /// Reads the stream with this number.
    pub fn read(reader: &Reader<impl ReadAt>, number: usize, budget: &EntryBudget) -> Result<Self> {
        let stream = &reader.index.table.streams[number];
        let mut changes =
            Self::new(number - stream.summary.lineage.parents as usize..number, budget);
        let mut parser = Parser::default();
        for batch in reader.batches(stream, Kind::Catalog)? {
            changes.add_entries(&batch?, &mut parser)?;
        }
        require(parser.reached() <= reader.len(), "entries claim more data than there is")?;
        for batch in reader.batches(stream, Kind::Removals)? {
            changes.add_removals(&batch?)?;
        }
        match changes.read_hints(reader, stream) {
            Err(error) if error.kind() == ErrorKind::Damaged => changes.damage = Some(error),
            other => other?,
        }
        Ok(changes)
    }

    pub fn add_entries(&mut self, batch: &EntryBatch, parser: &mut Parser) -> Result<()> {
        parser.read(batch, |entry| {
            self.entries.push(entry.clone());
            self.memory.add(entry.footprint())
        })
    }

    pub fn add_removals(&mut self, batch: &EntryBatch) -> Result<()> {
        let mut bytes = 0;
        encoding::read_paths(batch, |path| {
            self.removed.push(path.to_vec());
            bytes += path.len() as u64 + 32;
        })?;
        self.memory.add(bytes)
    }

    fn read_hints(&mut self, reader: &Reader<impl ReadAt>, stream: &Stream) -> Result<()> {
        let mut stamps = Vec::new();
        for batch in reader.batches(stream, Kind::Stamps)? {
            stamps.extend(batch?.bytes);
        }
        for (entry, stamp) in self.entries.iter_mut().zip(stamps.as_chunks().0) {
            entry.stamp = u32::from_le_bytes(*stamp);
        }
        let table = &reader.index.table;
        for record in table.after_data(stream, ORIGINS)? {
            let (at, header) = record?;
            self.origins = Some(Origins::parse(&read_payload(&table.source, at, &header)?)?);
        }
        Ok(())
    }
}

/// The latest version of an archive, and the first damage that it was read in spite of.
pub fn latest(
    reader: &Reader<impl ReadAt>,
    budget: &EntryBudget,
) -> Result<(Previous, Option<Error>)> {
    let mut by_path = HashMap::<Vec<u8>, (usize, Stored)>::new();
    let mut origins = Origins::default();
    let mut damage = None;
    let mut file = 0;
    for number in 0..reader.index.table.streams.len() {
        let changes = Changeset::read(reader, number, budget)?;
        drop(changes.memory);
        for path in &changes.removed {
            if by_path.get(path).is_some_and(|(stream, _)| changes.parents.contains(stream)) {
                by_path.remove(path);
            }
        }
        for entry in changes.entries {
            file += u64::from(entry.relation != Relation::Link);
            let footprint = entry.footprint();
            if by_path.insert(entry.path.clone(), (number, Stored { entry, file })).is_none() {
                budget.keep(footprint)?;
            }
        }
        origins = changes.origins.unwrap_or(origins);
        damage = damage.or(changes.damage);
    }
    let mut entries: Vec<_> = by_path.into_values().map(|(_, stored)| stored).collect();
    entries.sort_unstable_by(|a, b| path_order(&a.entry.path, &b.entry.path));
    Ok((Previous { entries, origins }, damage))
}

/// The records that follow the catalog of a version.
pub fn trailing_records(
    coder: &BatchCoder,
    removed: &[Vec<u8>],
    mut stamps: &[u32],
    origins: Option<&Origins>,
) -> Result<Vec<(Header, Vec<u8>)>> {
    let mut records = Vec::new();
    for batch in encoding::write_paths(removed.iter().map(Vec::as_slice)) {
        records.push(coder.code_as(Kind::Removals, batch)?);
    }
    // The summary leads to the first record after the data that is not skippable, so the origins can
    // be found only behind one. A surplus stamp does no harm.
    if origins.is_some() && stamps.is_empty() {
        stamps = &[0];
    }
    for some in stamps.chunks(STAMPS) {
        let batch = some.iter().flat_map(|stamp| stamp.to_le_bytes()).collect();
        records.push(coder.code_as(Kind::Stamps, batch)?);
    }
    if let Some(payload) = origins.map(Origins::to_bytes) {
        records.push((Header::new(ORIGINS, &payload), payload));
    }
    Ok(records)
}
