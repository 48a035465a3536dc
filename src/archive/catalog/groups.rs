//! Gathers the wanted entries into groups that share their contents.

use std::collections::VecDeque;

use super::budget::{EntryBudget, Held};
use super::encoding::Parser;
use crate::archive::entry::{Entry, Relation};
use crate::archive::select::Selection;
use crate::archive::settings::Settings;
use crate::error::{Result, require};
use crate::io::OutputLimit;
use crate::read::EntryBatch;

/// One or more entries with the same contents. Each relates to the one before it in the group.
pub struct Group(Vec<Entry>, Held);

impl std::ops::Deref for Group {
    type Target = [Entry];

    fn deref(&self) -> &[Entry] {
        &self.0
    }
}

/// Picks entries as the settings say, and counts them against the limits.
pub struct Picker {
    pub selection: Selection,
    pub budget: EntryBudget,
    limit: OutputLimit,
    no_xattrs: bool,
}

impl Picker {
    pub fn new(settings: &Settings) -> Self {
        let (budget, limit) =
            (EntryBudget::new(&settings.options), settings.options.output_limit());
        Self { selection: Selection::new(settings), budget, limit, no_xattrs: settings.no_xattrs }
    }

    /// `entry` as the reader wants it, if it does. Its contents are not counted.
    pub fn pick_name(&mut self, entry: &Entry) -> Result<Option<Entry>> {
        let Some(path) = self.selection.pick(&entry.path) else { return Ok(None) };
        self.budget.describe(entry)?;
        Ok(Some(self.adapt(entry, path)))
    }

    /// `entry` under `path`, with as much of its status as is wanted.
    pub fn adapt(&self, entry: &Entry, path: &[u8]) -> Entry {
        let mut entry = entry.renamed(path);
        if self.no_xattrs {
            entry.drop_xattrs();
        }
        entry
    }

    /// Counts contents that will be put out.
    pub fn spend(&mut self, size: u64) -> Result<()> {
        self.limit.spend(size)
    }

    /// As [`Self::pick_name`], for a reader that will put the contents out.
    pub fn pick(&mut self, entry: &Entry) -> Result<Option<Entry>> {
        let picked = self.pick_name(entry)?;
        self.spend(picked.as_ref().map_or(0, Entry::size)).map(|()| picked)
    }
}

/// Turns batches into groups, in the order of their data.
pub struct Groups {
    parser: Parser,
    pub picker: Picker,
    /// The groups that are complete.
    pub ready: VecDeque<Group>,
    open: Option<Group>,
    /// How the next entry relates to the last one that was wanted, at the most.
    bond: Relation,
    /// How far the data has come.
    passed: u64,
}

impl Groups {
    pub fn new(settings: &Settings) -> Self {
        Self {
            parser: Parser::default(),
            picker: Picker::new(settings),
            ready: VecDeque::new(),
            open: None,
            bond: Relation::default(),
            passed: 0,
        }
    }

    /// Takes in a batch.
    pub fn push(&mut self, batch: &EntryBatch) -> Result<()> {
        let Self { parser, picker, ready, open, bond, passed } = self;
        parser.read(batch, |entry| {
            require(
                entry.start >= *passed || entry.data().is_empty(),
                "an entry comes after its data",
            )?;
            *bond = entry.relation.min(*bond);
            ready.extend(open.take_if(|_| *bond == Relation::Unrelated));
            if let Some(entry) = picker.pick(entry)? {
                let group =
                    open.get_or_insert_with(|| Group(Vec::with_capacity(1), picker.budget.hold()));
                group.1.add(entry.footprint())?;
                group.0.push(Entry { relation: std::mem::replace(bond, Relation::Link), ..entry });
            }
            Ok(())
        })
    }

    /// Notes that data up to `offset` has come. The entries of a group all precede its data, so a
    /// group may still grow until that starts.
    pub fn pass(&mut self, offset: u64) {
        self.passed = offset;
        let has_begun = |group: &Group| !group[0].data().is_empty() && group[0].start < offset;
        if self.open.as_ref().is_some_and(has_begun) {
            self.close();
        }
    }

    /// Completes the last group.
    pub fn close(&mut self) {
        self.ready.extend(self.open.take());
        self.bond = Relation::Unrelated;
    }

    /// Checks, after the last batch, that the entries fit `len` bytes of data and that every
    /// pattern has matched.
    pub fn finish(&mut self, len: u64) -> Result<()> {
        self.close();
        require(self.parser.reached() <= len, "entries claim more data than there is")?;
        self.picker.selection.check_all_matched()
    }
}
