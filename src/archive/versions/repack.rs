//! Writes a file anew: with fewer versions, at another level, or without some entries.

use std::io::Write;
use std::ops::Range;

use super::increment::annex;
use crate::archive::catalog;
use crate::archive::entry::{Entry, Relation};
use crate::archive::indexed::Archive;
use crate::archive::pattern::Selection;
use crate::archive::settings::{Outcome, Settings};
use crate::base;
use crate::container::record::{Kind, marks};
use crate::container::source::ReadAt;
use crate::error::{Error, Result};
use crate::read::indexed::Indexed;
use crate::read::reader::Reader;
use crate::read::unpacker::Unpacker;
use crate::write::batch::BatchCoder;
use crate::write::far::sieve::Sifted;
use crate::write::packer::{Packer, Past};
use crate::write::task::Content;

/// Writes to `out` the `last` so many versions of `source`, or all, compressed as the settings say and
/// with only the entries that they pick. Nothing of the others is left in it. `source` may also
/// be plain data.
///
/// ```
/// use sarz::archive::{self, Archive, Settings};
///
/// let (all, mut packed, mut smaller) = (Settings::default(), Vec::new(), Vec::new());
/// assert!(archive::create(["src"], &mut packed, &all)?.is_complete());
/// assert!(archive::repack(&packed, &mut smaller, None, &all.clone().exclude("cli"))?.is_complete());
/// assert!(Archive::new(smaller, &all)?.entry("src/cli").is_err());
/// # Ok::<(), sarz::Error>(())
/// ```
pub fn repack(
    source: impl ReadAt,
    mut out: impl Write,
    last: Option<u64>,
    settings: &Settings,
) -> Result<Outcome> {
    let (options, mut reading) = (&settings.options, base::reading(&settings.options)?);
    (reading.version, reading.max_output) = (options.version, options.max_output);
    let whole = Reader::new(&source, &reading)?;
    let (table, versions) = (&whole.atlas.table, whole.versions()?);
    let first =
        versions.len().saturating_sub(last.unwrap_or(u64::MAX).try_into().unwrap_or(usize::MAX));
    let has = |mark| table.streams.iter().any(|stream| stream.end.has(mark));
    if first == versions.len() {
        return Err(Error::options("at least one version must be kept"));
    }
    let (mut past, mut selection) = (Past::default(), Selection::new(settings));
    for (index, version) in versions.iter().enumerate().skip(first) {
        let (at, since) = (
            reading.clone().version(version.number as i64),
            if index == first { 0 } else { table.versions[index - 1].0 },
        );
        let (reader, mut entries, mut removed, mut count) =
            (Reader::new(&source, &at)?, Vec::new(), Vec::new(), 0);
        if whole.is_archive() {
            let archive = Archive::new(&source, &Settings::new(&at))?;
            entries = pick(archive.stamped_entries(since)?, &mut selection, settings);
            count = archive
                .entries()?
                .iter()
                .filter(|entry| selection.pick(&entry.path).is_some())
                .count() as u64;
            for stream in reader.atlas.table.streams[since..].iter().filter(|_| index > first) {
                let mut note =
                    |path: &[u8]| removed.extend(selection.pick(path).map(<[u8]>::to_vec));
                reader
                    .batches(stream, Kind::Removals)?
                    .try_for_each(|batch| catalog::read_paths(&batch?, &mut note))?;
            }
        } else {
            crate::read::feed::Expect::Plain.check_all(&table.streams)?;
        }
        let ranges = if whole.is_archive() {
            close_gaps(&mut entries)
        } else {
            std::iter::once(0..reader.len()).collect()
        };
        let total = ranges.iter().map(|range| range.end - range.start).sum();
        let recipe = options.clone().long(options.long || has(marks::MAPPED)).recipe_for(
            whole.is_archive() && crate::archive::create::is_wide(entries.len(), total),
        )?;
        let mut packer = Packer::new(&mut out, recipe, options, whole.is_archive());
        if has(marks::VERSIONED) {
            let seconds = version
                .time
                .and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok())
                .map(|since| since.as_secs() as i64);
            packer =
                packer.version(past, settings.fixed_time.or(seconds).unwrap_or_else(base::now));
            packer.annex(
                count,
                annex(
                    &BatchCoder::new(&recipe, options.verify),
                    &removed,
                    &Vec::from_iter(entries.iter().map(|entry| entry.stamp)),
                )?,
            );
        }
        options.progress.0.total.add(total);
        packer.start(None)?;
        copy(&reader, &ranges, &entries, &mut packer)?;
        past = packer.end()?;
    }
    selection.check_all_matched()?;
    Ok(Outcome { warnings: selection.warning().into_iter().collect(), ..Outcome::default() })
}

/// The entries that are wanted, directories first, related as if the others had never been there.
fn pick(all: Vec<Entry>, selection: &mut Selection, settings: &Settings) -> Vec<Entry> {
    let mut bond = Relation::Unrelated;
    let pick = |entry: Entry| {
        bond = entry.relation.min(bond);
        let mut entry = Entry { relation: bond, ..entry.renamed(selection.pick(&entry.path)?) };
        settings.normalize(&mut entry);
        // The next version must not take what is left of it for all there is.
        if settings.drops_status() {
            entry.stamp = 0;
        }
        bond = Relation::Link;
        Some(entry)
    };
    let mut picked: Vec<_> = all.into_iter().filter_map(pick).collect();
    picked.sort_by(Entry::directories_first);
    picked
}

/// Lays the contents of `entries` end to end, and returns where they were.
fn close_gaps(entries: &mut [Entry]) -> Vec<Range<u64>> {
    let (mut ranges, mut data) = (Vec::new(), 0..0);
    for entry in entries {
        let is_own = entry.relation == Relation::Unrelated;
        ranges.extend(Some(entry.data()).filter(|data| is_own && !data.is_empty()));
        entry.start = if is_own { data.end } else { data.start };
        data = entry.data();
    }
    ranges
}

/// Gives `packer` these `ranges` of the data, and the `entries` that lie in them.
fn copy(
    reader: &Reader<impl ReadAt>,
    mut ranges: &[Range<u64>],
    mut entries: &[Entry],
    packer: &mut Packer<impl Write>,
) -> Result<()> {
    let (size, mut member, mut filled, mut passed) =
        (packer.recipe().member_size, packer.buffer(), 0, 0);
    let mut submit = |packer: &mut Packer<_>,
                      mut own: crate::platform::buffer::Buffer<u8>,
                      len: usize,
                      is_last: bool| {
        passed += len as u64;
        own.truncate(len);
        let now = entries
            .split_off(..entries.partition_point(|entry| is_last || entry.start < passed))
            .unwrap_or_default();
        packer.submit(Content::Sifted(Sifted {
            batches: catalog::write(now.iter()),
            map: None,
            own,
        }))
    };
    member.reuse(size)?;
    Unpacker::new(
        Indexed::new(&reader.atlas, ranges.to_vec()),
        &reader.atlas.workshop,
        &reader.options,
    )
    .for_each(|offset, bytes| {
        let end = offset + bytes.len() as u64;
        ranges = &ranges[ranges.partition_point(|range| range.end <= offset)..];
        for range in ranges.iter().take_while(|range| range.start < end) {
            let mut part = &bytes[(range.start.max(offset) - offset) as usize
                ..(range.end.min(end) - offset) as usize];
            while !part.is_empty() {
                if filled == size {
                    let full = std::mem::replace(&mut member, packer.buffer());
                    submit(packer, full, std::mem::take(&mut filled), false)?;
                    member.reuse(size)?;
                }
                filled += std::io::Read::read(&mut part, &mut member[filled..])?;
            }
        }
        Ok(())
    })?;
    submit(packer, member, filled, true)
}
