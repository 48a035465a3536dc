//! Writes the stream of a new version.

use std::collections::HashSet;
use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::changeset::{self, trailing_records};
use crate::archive::catalog::EntryBudget;
use crate::archive::create::previous::{Previous, Stored};
use crate::archive::create::sources::Sources;
use crate::archive::entry::Entry;
use crate::archive::settings::{Outcome, Settings};
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::format::sarz::batch::BatchCoder;
use crate::format::sarz::packer::Packer;
use crate::io::ReadAt;
use crate::platform::dir::split;
use crate::read::Expect;
use crate::stream::{Damage, Reader, base};
use crate::write::Compressor;

/// Files that are gone, and like no new one, are still offered to those up to this many times their size.
const UNLIKELY: u64 = 8;

/// Writes to `out` only how `inputs` differ from the archive `base`: the next version, as a file by
/// itself. To read it, join it to its base with [`crate::Joined`]. See [`crate::archive::update`].
///
/// ```
/// use sarz::archive::{self, Archive, Settings};
///
/// let (settings, mut base, mut increment) = (Settings::default(), Vec::new(), Vec::new());
/// assert!(archive::create(["src"], &mut base, &settings)?.is_complete());
/// assert!(archive::create_with_base(["Cargo.toml"], &base, &mut increment, &settings)?.is_complete());
/// let both = Archive::new(sarz::Joined::new([base, increment])?, &settings)?;
/// assert!(both.entry("src/lib.rs").is_ok() && both.entry("Cargo.toml").is_ok());
/// # Ok::<(), sarz::Error>(())
/// ```
pub fn create_with_base(
    inputs: impl IntoIterator<Item = impl Into<PathBuf>>,
    base: impl ReadAt,
    out: impl Write,
    settings: &Settings,
) -> Result<Outcome> {
    let inputs: Vec<_> = inputs.into_iter().map(Into::into).collect();
    let written =
        Increment::open(Some(base), settings)?.write(&inputs, out, settings, |_| Ok(()))?;
    Ok(written.1)
}

/// The next version of an archive.
pub struct Increment<S: ReadAt> {
    /// The archive so far, unless this is its first version.
    base: Option<Reader<S>>,
    previous: Previous,
    damage: Damage,
    /// The paths of the old entries that `damage` makes unreadable.
    damaged_paths: HashSet<Vec<u8>>,
}

impl<S: ReadAt> Increment<S> {
    /// Reads the entries of the last version of `base`.
    pub fn open(base: Option<S>, settings: &Settings) -> Result<Self> {
        let options = base::reading(&settings.options)?;
        let mut increment = Self {
            base: None,
            previous: Previous::default(),
            damage: Damage::default(),
            damaged_paths: HashSet::new(),
        };
        if let Some(source) = base {
            let reader = Reader::new(source, &options)?;
            Expect::Archive.check(reader.is_archive())?;
            let latest = changeset::latest(&reader, &EntryBudget::new(&options));
            (increment.previous, increment.damage.error) = latest.map_err(advise_repacking)?;
            increment.base = Some(reader);
        }
        Ok(increment)
    }

    /// Walks `inputs`, and writes how they differ from the last version. What is to be stored is shown
    /// to `prepare` before any of it is written.
    pub fn write(
        &mut self,
        inputs: &[PathBuf],
        mut out: impl Write,
        settings: &Settings,
        prepare: impl FnOnce(&Sources) -> Result<()>,
    ) -> Result<(Arc<Sources>, Outcome)> {
        let options = &settings.options;
        let time = settings.fixed_time.unwrap_or_else(base::now);
        let (sources, mut packer) = loop {
            let sources = Sources::find_changes(inputs, settings, Some(&self.previous))?;
            let builds_on = self.base.as_ref().map(base::base_of).unwrap_or_default();
            let mut packer = Packer::new(sources.recipe()?, options, true)
                .version(builds_on, time)
                .bounding_history();
            packer.start(Some(sources.total()))?;
            let Some(base) = &self.base else { break (sources, packer) };
            let ranges = self.likely_sources(&sources);
            let is_sound = base::prime(&mut packer, base, ranges, &mut self.damage)?;
            if !self.find_damaged_entries() && is_sound {
                break (sources, packer);
            }
        };
        prepare(&sources)?;
        options.progress.0.total.add(sources.total());
        sources.submit(&mut packer, &mut out)?;

        let entries = sources.entries();
        let since = &sources.since;
        let added = entries.iter().filter(|entry| self.previous.get(&entry.path).is_none()).count();
        let records = trailing_records(
            &BatchCoder::new(packer.recipe(), options.verify),
            &since.removed,
            &sources.stamps(&entries),
            since.origins.as_ref(),
        )?;
        packer.set_trailing_records(
            (self.previous.entries.len() + added - since.removed.len()) as u64,
            records,
        );
        packer.finish(&mut out)?;
        let spill_error =
            packer.into_base().matcher.and_then(|matcher| matcher.history.spill_error);

        let mut outcome = sources.outcome();
        outcome
            .warnings
            .extend(spill_error.map(|error| error.during("old data may be stored again")));
        self.report_damage(&entries, &since.removed, &mut outcome);
        Ok((sources, outcome))
    }

    /// Takes the stamps of the old entries that cannot be read, so that their files are stored anew.
    /// Returns whether one had a stamp.
    fn find_damaged_entries(&mut self) -> bool {
        let (Some(base), Some(_)) = (&self.base, &self.damage.error) else { return false };
        let mut had_stamp = false;
        for Stored { entry, .. } in &mut self.previous.entries {
            if self.damage.touches(base, entry.data()) {
                self.damaged_paths.insert(entry.path.clone());
                had_stamp |= std::mem::take(&mut entry.stamp) != 0;
            }
        }
        had_stamp
    }

    fn report_damage(&mut self, stored: &[&Entry], removed: &[Vec<u8>], outcome: &mut Outcome) {
        let Some(error) = &self.damage.error else { return };
        outcome.warnings.push(advise_repacking(error.duplicate().during("an earlier version")));
        let stored: HashSet<_> = stored.iter().map(|entry| &entry.path).collect();
        removed.iter().for_each(|path| _ = self.damaged_paths.remove(path));
        let damaged = self.previous.entries.iter().map(|stored| &stored.entry);
        for entry in damaged.filter(|entry| self.damaged_paths.contains(&entry.path)) {
            let (list, message) = match stored.contains(&entry.path) {
                true => {
                    (&mut outcome.warnings, "its earlier copy is damaged, and it is stored anew")
                }
                false => (&mut outcome.failures, "its copy is damaged, and no input replaces that"),
            };
            list.push(Error::new(ErrorKind::Io, message).about(entry.path()));
        }
    }

    /// The old contents that the new ones may well repeat: those of the same path, of the same size,
    /// and of files that are gone. Time goes by these, not by the size of the archive.
    fn likely_sources(&self, sources: &Sources) -> Vec<Range<u64>> {
        let old_entry = |path: &[u8]| self.previous.get(path).map(|stored| &stored.entry);
        let mut ranges = Vec::new();
        // What the files are like that may have been moved or copied.
        let mut sizes = HashSet::new();
        let mut names = HashSet::new();
        let mut limit = 0u64;
        for entry in sources.entries().into_iter().filter(|entry| !entry.data().is_empty()) {
            let old = old_entry(&entry.path);
            ranges.extend(old.map(Entry::data));
            if old.is_none_or(|old| old.time != entry.time || old.size != entry.size) {
                sizes.insert(entry.size);
                names.insert(split(&entry.path).1);
                limit = limit.saturating_add(entry.size.saturating_mul(UNLIKELY));
            }
        }
        let mut affords =
            |old: &Entry| limit.checked_sub(old.size).map(|left| limit = left).is_some();
        for old in sources.since.removed.iter().filter_map(|path| old_entry(path)) {
            if sizes.contains(&old.size) || names.contains(split(&old.path).1) || affords(old) {
                ranges.push(old.data());
            }
        }
        // Many small files share a size by chance, and each may lie in another member.
        let all = self.previous.entries.iter().map(|stored| &stored.entry);
        let mut copies: Vec<_> =
            all.filter(|old| old.size >= 64 << 10 && sizes.contains(&old.size)).collect();
        copies.sort_unstable_by_key(|old| (!names.contains(split(&old.path).1), old.start));
        ranges.extend(copies.into_iter().filter(|old| affords(old)).map(Entry::data));
        ranges.sort_unstable_by_key(|range| range.start);
        ranges
    }
}

/// Gives an error about damage the advice that suits an archive that is to take more versions.
pub fn advise_repacking(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Damaged => error.remedied_by(Remedy::RepackSalvage),
        _ => error,
    }
}
