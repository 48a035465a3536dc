//! Writes the stream of a new version.

use std::collections::HashSet;
use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use crate::archive::catalog;
use crate::archive::create::{Known, Sources};
use crate::archive::entry::Entry;
use crate::archive::indexed::Archive;
use crate::archive::settings::{Outcome, Settings};
use crate::base;
use crate::container::record::{Header, Kind};
use crate::container::source::ReadAt;
use crate::error::Result;
use crate::platform::dir::split;
use crate::write::batch::BatchCoder;
use crate::write::packer::Packer;

/// Files that are gone, and like no new one, are still offered to those up to so many times their size.
const UNLIKELY: u64 = 8;
/// The stamps in one record.
const STAMPS: usize = 1 << 20;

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
    Increment::find(&inputs.into_iter().map(Into::into).collect::<Vec<_>>(), Some(base), settings)?
        .write(out)
}

/// A version that is ready to be written.
pub struct Increment<S: ReadAt> {
    base: Option<Archive<S>>,
    known: Known,
    /// What is new or changed.
    pub sources: Arc<Sources>,
    settings: Settings,
}

impl<S: ReadAt> Increment<S> {
    /// Walks `inputs`. Without a `base`, this is the first version.
    pub fn find(inputs: &[PathBuf], base: Option<S>, settings: &Settings) -> Result<Self> {
        let reading = Settings::new(&base::reading(&settings.options)?);
        let base = base.map(|base| Archive::new(base, &reading)).transpose()?;
        let entries =
            base.as_ref().map(|base| base.stamped_entries(0)).transpose()?.unwrap_or_default();
        let known = entries.into_iter().map(|entry| (entry.path.clone(), entry)).collect();
        let sources = Sources::find_changes(inputs, settings, Some(&known))?;
        Ok(Self { base, known, sources, settings: settings.clone() })
    }

    /// The old contents that the new ones may well repeat: those of the same path, of the same size,
    /// and of files that are gone. Time goes by these, not by the size of the archive.
    fn likely_sources(&self) -> Vec<Range<u64>> {
        let new: Vec<_> =
            self.sources.entries().into_iter().filter(|entry| !entry.data().is_empty()).collect();
        let mut ranges: Vec<_> =
            new.iter().filter_map(|entry| self.known.get(&entry.path)).map(Entry::data).collect();
        let moved = || {
            new.iter().filter(|entry| {
                self.known
                    .get(&entry.path)
                    .is_none_or(|old| old.time != entry.time || old.size != entry.size)
            })
        };
        let (sizes, names): (HashSet<_>, HashSet<_>) =
            moved().map(|entry| (entry.size, split(&entry.path).1)).unzip();
        let mut allowance = UNLIKELY * moved().map(|entry| entry.size).sum::<u64>();
        let mut affords =
            |old: &Entry| allowance.checked_sub(old.size).map(|left| allowance = left).is_some();
        let gone = self.sources.since.removed.iter().map(|path| &self.known[path]);
        ranges.extend(
            gone.filter(|old| {
                sizes.contains(&old.size) || names.contains(split(&old.path).1) || affords(old)
            })
            .map(Entry::data),
        );
        // Many small files share a size by chance, and each may lie in another member.
        let mut copies: Vec<_> = self
            .known
            .values()
            .filter(|old| old.size >= 64 << 10 && sizes.contains(&old.size))
            .collect();
        copies.sort_unstable_by_key(|old| (!names.contains(split(&old.path).1), old.start));
        ranges.extend(copies.into_iter().filter(|old| affords(old)).map(Entry::data));
        ranges.sort_unstable_by_key(|range| range.start);
        ranges
    }

    /// Writes the stream.
    pub fn write(&self, out: impl Write) -> Result<Outcome> {
        let (sources, options) = (&self.sources, &self.settings.options);
        let past = self.base.as_ref().map(|base| base::past_of(&base.reader)).unwrap_or_default();
        let mut packer = Packer::new(out, sources.recipe()?, options, true)
            .version(past, self.settings.fixed_time.unwrap_or_else(base::now));
        options.progress.0.total.add(sources.total());
        packer.start(Some(sources.total()))?;
        self.base
            .iter()
            .try_for_each(|base| base::teach(&mut packer, &base.reader, self.likely_sources()))?;
        sources.submit(&mut packer)?;
        let (entries, removed) = (sources.entries(), &sources.since.removed);
        let added = entries.iter().filter(|entry| !self.known.contains_key(&entry.path)).count();
        let records = annex(
            &BatchCoder::new(packer.recipe(), options.verify),
            removed,
            &sources.stamps(&entries),
        )?;
        packer.annex((self.known.len() + added - removed.len()) as u64, records);
        packer.end().map(|_| sources.outcome())
    }
}

/// The records of the `removed` paths, and of the `stamps`.
pub(super) fn annex(
    coder: &BatchCoder,
    removed: &[Vec<u8>],
    stamps: &[u32],
) -> Result<Vec<(Header, Vec<u8>)>> {
    let removals = catalog::write_paths(removed.iter().map(|path| &path[..]))
        .into_iter()
        .map(|batch| coder.code_as(Kind::Removals, batch));
    let stamps = stamps.chunks(STAMPS).map(|some| {
        coder.code_as(Kind::Stamps, some.iter().flat_map(|stamp| stamp.to_le_bytes()).collect())
    });
    removals.chain(stamps).collect()
}
