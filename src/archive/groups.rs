//! Gathers the wanted entries into groups that share their contents.

use std::collections::VecDeque;

use super::catalog::Parser;
use super::entry::{Entry, Relation};
use super::pattern::Selection;
use super::settings::Settings;
use crate::error::{Result, require};
use crate::pipeline::feed::Batch;
use crate::pipeline::unpacker::Allowance;

/// One or more entries with the same contents. Each relates to the one before it in the group.
pub type Group = Vec<Entry>;

/// Turns batches into groups, in the order of their data.
pub struct Groups {
    parser: Parser,
    pub selection: Selection,
    allowance: Allowance,
    /// The groups that are complete.
    pub ready: VecDeque<Group>,
    open: Group,
    /// How the next entry relates to the last one that was wanted, at the most.
    bond: Relation,
    /// How far the data has come.
    passed: u64,
}

impl Groups {
    pub fn new(settings: &Settings) -> Self {
        let (selection, allowance) = (Selection::new(settings), Allowance::of(&settings.options));
        let (parser, ready, open, bond) = Default::default();
        Self { parser, selection, allowance, ready, open, bond, passed: 0 }
    }

    /// Takes in a batch.
    pub fn push(&mut self, batch: &Batch) -> Result<()> {
        let Self { parser, selection, allowance, ready, open, bond, passed } = self;
        parser.read(batch, |entry| {
            require(
                entry.start >= *passed || entry.data().is_empty(),
                "an entry comes after its data",
            )?;
            *bond = entry.relation.min(*bond);
            if *bond == Relation::Unrelated && !open.is_empty() {
                ready.push_back(std::mem::take(open));
            }
            if let Some(path) = selection.pick(&entry.path) {
                allowance.spend(entry.size)?;
                let relation = std::mem::replace(bond, Relation::Link);
                open.reserve_exact(usize::from(open.is_empty()));
                open.push(Entry { relation, ..entry.renamed(path) });
            }
            Ok(())
        })
    }

    /// Notes that data up to `offset` has come. The entries of a group all precede its data.
    pub fn pass(&mut self, offset: u64) {
        self.passed = offset;
        self.ready.extend((!self.open.is_empty()).then(|| std::mem::take(&mut self.open)));
        self.bond = Relation::Unrelated;
    }

    /// Checks, after the last batch, that the entries fit `len` bytes of data and that every
    /// pattern has matched.
    pub fn finish(&mut self, len: u64) -> Result<()> {
        self.pass(self.passed);
        require(self.parser.reached() <= len, "entries claim more data than there is")?;
        self.selection.check_all_matched()
    }
}
