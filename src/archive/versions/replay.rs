//! Follows a tree through its versions, as some settings pick and rename its entries.
//!
//! Stripping can give several entries one name. So the replay keeps all holders of each new name, and
//! whenever one of them changes, the version states them all again.

use std::collections::{BTreeSet, HashMap};

use super::changeset::Changeset;
use crate::archive::catalog::EntryBudget;
use crate::archive::create::origins::Origins;
use crate::archive::entry::{Entry, EntryKind, Relation, path_order, relate};
use crate::archive::select::Selection;
use crate::archive::settings::{Outcome, Settings};
use crate::error::{Error, ErrorKind, Result};
use crate::platform::meta::path_of;

/// An entry under its old name.
struct Holder {
    entry: Entry,
    stream: usize,
    /// Its place among all entries, and those of the first with its contents and the first of its file.
    place: usize,
    firsts: [usize; 2],
}

/// A new name.
#[derive(Default)]
struct Slot {
    holders: Vec<Holder>,
    /// Whether a delta has stated it.
    is_stated: bool,
}

impl Slot {
    /// Whether different paths have come to this name. Directories merge, so they do not clash.
    fn has_clash(&self) -> bool {
        let mut entries = self.holders.iter().map(|holder| &holder.entry);
        self.holders.windows(2).any(|pair| pair[0].entry.path != pair[1].entry.path)
            && entries.any(|entry| entry.kind != EntryKind::Directory)
    }
}

/// What a version states.
#[derive(Default)]
pub struct Delta {
    /// Directories first, and then in the order of their data.
    pub entries: Vec<Entry>,
    pub removed: Vec<Vec<u8>>,
    pub origins: Option<Origins>,
    /// The entries of the whole tree.
    pub count: u64,
}

/// The tree so far.
pub struct Replay<'a> {
    settings: &'a Settings,
    budget: &'a EntryBudget,
    naming: Selection,
    /// Sees only what the deltas state, and so knows which patterns have matched something that is kept.
    stated: Selection,
    slots: HashMap<Vec<u8>, Slot>,
    changed: BTreeSet<Vec<u8>>,
    origins: Option<Origins>,
    places: usize,
    count: u64,
}

impl<'a> Replay<'a> {
    pub fn new(settings: &'a Settings, budget: &'a EntryBudget) -> Self {
        Self {
            settings,
            budget,
            naming: Selection::new(settings),
            stated: Selection::new(settings),
            slots: HashMap::new(),
            changed: BTreeSet::new(),
            origins: None,
            places: 0,
            count: 0,
        }
    }

    /// Applies the stream with this number. An entry that `is_lost` counts as if it were not in it.
    pub fn apply(
        &mut self,
        stream: usize,
        changes: Changeset,
        is_lost: impl Fn(&Entry) -> bool,
    ) -> Result<()> {
        let replacing = changes.entries.iter().filter(|entry| !is_lost(entry));
        for path in changes.removed.iter().chain(replacing.map(|entry| &entry.path)) {
            if let Some(name) = self.naming.pick(path)
                && let Some(Slot { holders, .. }) = self.slots.get_mut(name)
            {
                let before = holders.len();
                holders.retain(|old| {
                    old.entry.path != *path || !changes.parents.contains(&old.stream)
                });
                self.count -= (before - holders.len()) as u64;
                self.changed.insert(name.to_vec());
            }
        }
        let mut firsts = [0; 2];
        for entry in changes.entries {
            self.places += 1;
            let place = self.places;
            firsts = match entry.relation {
                Relation::Unrelated => [place; 2],
                Relation::Copy => [firsts[0], place],
                Relation::Link => firsts,
            };
            let Some(name) = self.naming.pick(&entry.path).map(<[u8]>::to_vec) else { continue };
            if is_lost(&entry) {
                continue;
            } else if !self.slots.contains_key(&name) {
                self.budget.keep(2 * entry.footprint())?;
            }
            self.changed.insert(name.clone());
            self.slots.entry(name).or_default().holders.push(Holder {
                entry,
                stream,
                place,
                firsts,
            });
            self.count += 1;
        }
        if changes.origins.is_some() {
            self.origins = changes.origins;
        }
        Ok(())
    }

    /// What has changed since the last call.
    pub fn take_delta(&mut self) -> Delta {
        let mut delta = Delta { count: self.count, ..Delta::default() };
        let mut entries = Vec::new();
        for name in std::mem::take(&mut self.changed) {
            let Some(slot) = self.slots.get_mut(&name) else { continue };
            for Holder { entry, place, firsts, .. } in &slot.holders {
                self.stated.pick(&entry.path);
                entries.push((entry.renamed(&name), *place, *firsts));
            }
            if slot.is_stated && slot.holders.is_empty() {
                delta.removed.push(name);
            }
            slot.is_stated = !slot.holders.is_empty();
        }
        delta.removed.sort_unstable_by(|a, b| path_order(a, b));
        entries.sort_unstable_by(|a, b| a.0.directories_first(&b.0).then(a.1.cmp(&b.1)));
        let mut previous = None;
        for (mut entry, _, firsts) in entries {
            entry.relation = relate(previous.replace(firsts), firsts);
            self.settings.normalize(&mut entry);
            // The next version must not take what is left of it for all there is.
            if self.settings.drops_status() {
                entry.stamp = 0;
            }
            delta.entries.push(entry);
        }
        if self.settings.strip == 0 && self.settings.fixed_time.is_none() {
            delta.origins = self.origins.take();
            if let Some(origins) = &mut delta.origins {
                origins.retain(|name| self.naming.pick(name).is_some());
            }
        }
        delta
    }

    /// Fails if a pattern has matched nothing that is kept.
    pub fn finish(self) -> Result<Outcome> {
        self.stated.check_all_matched()?;
        let mut outcome = Outcome::default();
        outcome.warnings.extend(self.naming.warning());
        for (name, slot) in self.slots.iter().filter(|(_, slot)| slot.has_clash()) {
            let message = format!(
                "stripping gives {} entries this one name; all are stored, but only one can be extracted",
                slot.holders.len()
            );
            outcome.failures.push(Error::new(ErrorKind::Io, message).about(path_of(name)));
        }
        Ok(outcome.sorted())
    }
}
