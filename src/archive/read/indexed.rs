//! A directory archive opened through its index.

use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;

use super::ordered::{self, Contents};
use super::parallel;
use crate::archive::catalog::budget::EntryBudget;
use crate::archive::catalog::encoding::{self, Parser};
use crate::archive::catalog::groups::{Groups, Picker};
use crate::archive::catalog::layout::Layout;
use crate::archive::entry::{Entry, EntryKind, path_order};
use crate::archive::extract::Destination;
use crate::archive::format::tar::TarWriter;
use crate::archive::select::pattern::no_entry;
use crate::archive::settings::{Outcome, Settings};
use crate::archive::versions::overlay;
use crate::container::record::Kind;
use crate::error::{Error, Result, require};
use crate::io::source::{ReadAt, seek_target};
use crate::read::engine::ordered::OrderedDecoder;
use crate::read::extent_index::ExtentIndex;
use crate::read::item::{EntryBatch, Expect, Shown};
use crate::read::source::indexed::Indexed;
use crate::stream::reader::Reader;

/// A directory archive in a source that seeks. It decodes only the members that it needs.
///
/// ```
/// use sarz::archive::{self, Archive, Settings};
///
/// let (settings, mut packed) = (Settings::default(), Vec::new());
/// assert!(archive::create(["src"], &mut packed, &settings)?.is_complete());
/// let archive = Archive::new(packed, &settings)?;
/// let entry = archive.entry("src/lib.rs")?;
/// assert_eq!(std::io::read_to_string(archive.open(&entry))?, std::fs::read_to_string("src/lib.rs")?);
/// assert!(archive.entries()?.len() > 1);
/// # Ok::<(), sarz::Error>(())
/// ```
pub struct Archive<S: ReadAt> {
    pub(crate) reader: Reader<S>,
    settings: Settings,
    /// For each stream, which of its paths no later version replaces; empty if none does.
    shown: Vec<Shown>,
}

impl<S: ReadAt> Archive<S> {
    /// Opens an archive, reading only its end and, if it has versions, the paths that those change.
    pub fn new(source: S, settings: &Settings) -> Result<Self> {
        let reader = Reader::new(source, &settings.options)?;
        Expect::Archive.check(reader.is_archive())?;
        let shown = overlay::of_archive(&reader, &EntryBudget::new(&settings.options))?;
        Ok(Self { reader, settings: settings.clone(), shown })
    }

    /// The versions up to the one that is being read.
    pub fn versions(&self) -> Result<Vec<crate::stream::versions::Version>> {
        self.reader.versions()
    }

    /// Gives `take` the batches that have a `wanted` path, and those that they may depend on.
    fn for_each_batch(
        &self,
        wanted: impl Fn(&[u8]) -> bool,
        mut take: impl FnMut(&EntryBatch) -> Result<()>,
    ) -> Result<()> {
        let mut passed_over = None;
        for (number, stream) in self.reader.index.table.streams.iter().enumerate() {
            for batch in self.reader.batches(stream, Kind::Catalog)? {
                let batch = EntryBatch { shown: self.shown.get(number).cloned(), ..batch? };
                let (continues, before) = (encoding::continues(&batch)?, passed_over.take());
                if continues || encoding::has_path(&batch, &wanted)? {
                    before.filter(|_| continues).iter().chain([&batch]).try_for_each(&mut take)?;
                } else {
                    passed_over = Some(batch);
                }
            }
        }
        Ok(())
    }

    /// Shows `visit` every entry with a `wanted` path, and some others.
    fn for_each_entry(
        &self,
        wanted: impl Fn(&[u8]) -> bool,
        mut visit: impl FnMut(&Entry) -> Result<()>,
    ) -> Result<()> {
        let mut parser = Parser::default();
        self.for_each_batch(wanted, |batch| parser.read(batch, &mut visit))?;
        require(parser.reached() <= self.reader.len(), "entries claim more data than there is")
    }

    /// The entries that the settings pick, in path order.
    pub fn entries(&self) -> Result<Vec<Entry>> {
        self.view().entries()
    }

    /// The archive as other settings pick, name and extract its entries. Any number of views may be
    /// in use at once. Each shows the version that the archive was opened at.
    ///
    /// ```
    /// use sarz::archive::{self, Archive, Settings};
    ///
    /// let (all, mut packed) = (Settings::default(), Vec::new());
    /// assert!(archive::create(["src"], &mut packed, &all)?.is_complete());
    /// let archive = Archive::new(packed, &all)?;
    /// assert_eq!(archive.select(&all.clone().path("src/lib.rs")).entries()?.len(), 1);
    /// assert_eq!(archive.select(&all.path("src/{lib,main}.rs")).entries()?.len(), 2);
    /// # Ok::<(), sarz::Error>(())
    /// ```
    pub fn select(&self, settings: &Settings) -> View<'_, S> {
        View { archive: self, settings: settings.clone() }
    }

    fn view(&self) -> View<'_, S> {
        self.select(&self.settings)
    }

    /// The entry that is stored under exactly this path, whatever the settings pick or strip.
    pub fn entry(&self, path: impl AsRef<Path>) -> Result<Entry> {
        let (wanted, mut found) = (crate::platform::meta::slashed(path.as_ref()), None);
        self.for_each_entry(
            |path| *path == *wanted,
            |entry| {
                found = (entry.path == *wanted).then(|| entry.clone()).or(found.take());
                Ok(())
            },
        )?;
        found.ok_or_else(|| no_entry(path.as_ref()))
    }

    /// The contents of an entry of this archive. Holes read as zeros, and anything but a regular
    /// file is empty.
    pub fn open(&self, entry: &Entry) -> EntryReader<'_, S> {
        EntryReader {
            reader: &self.reader,
            layout: Layout::of(entry),
            size: entry.size,
            position: 0,
        }
    }

    /// Extracts the entries that the settings pick, on all cores.
    ///
    /// ```
    /// use sarz::archive::{self, Archive, Settings};
    ///
    /// let (place, mut packed) = (tempfile::tempdir()?, Vec::new());
    /// assert!(archive::create(["src"], &mut packed, &Settings::default())?.is_complete());
    /// let settings = Settings::default().path("src/lib.rs").directory(place.path());
    /// assert!(Archive::new(packed, &settings)?.extract()?.is_complete());
    /// assert_eq!(std::fs::read_dir(place.path().join("src"))?.count(), 1);
    /// # Ok::<(), sarz::Error>(())
    /// ```
    pub fn extract(&self) -> Result<Outcome> {
        self.view().extract()
    }

    /// Writes the contents of the files that the settings pick, one after another.
    ///
    /// ```
    /// use sarz::archive::{self, Archive, Settings};
    ///
    /// let (mut packed, mut contents) = (Vec::new(), Vec::new());
    /// assert!(archive::create(["src"], &mut packed, &Settings::default())?.is_complete());
    /// Archive::new(packed, &Settings::default().path("src/lib.rs"))?.write_contents(&mut contents)?;
    /// assert_eq!(contents, std::fs::read("src/lib.rs")?);
    /// # Ok::<(), sarz::Error>(())
    /// ```
    pub fn write_contents(&self, out: impl Write) -> Result<()> {
        self.view().write_contents(out)
    }
}

/// An archive as some settings see it, from [`Archive::select`].
pub struct View<'a, S: ReadAt> {
    archive: &'a Archive<S>,
    settings: Settings,
}

impl<S: ReadAt> View<'_, S> {
    /// As [`Archive::entries`].
    pub fn entries(&self) -> Result<Vec<Entry>> {
        self.listing().map(|listing| listing.0)
    }

    /// The same, with any warning.
    pub(crate) fn listing(&self) -> Result<(Vec<Entry>, Option<Error>)> {
        let (mut picker, mut entries) = (Picker::new(&self.settings), Vec::new());
        self.archive.for_each_entry(picker.selection.filter(), |entry| {
            let Some(entry) = picker.pick_name(entry)? else { return Ok(()) };
            picker.budget.keep(entry.footprint()).map(|()| entries.push(entry))
        })?;
        picker.selection.check_all_matched()?;
        // Sorting moves small handles, not the entries.
        let mut order: Vec<_> = (0..entries.len()).collect();
        order.sort_by(|&a, &b| path_order(&entries[a].path, &entries[b].path));
        crate::archive::create::permute(&mut entries, &mut order);
        Ok((entries, picker.selection.warning()))
    }

    /// The wanted groups, and a source of their data.
    fn plan(&self) -> Result<(Groups, Indexed<&ExtentIndex<S>>)> {
        let (mut groups, reader) = (Groups::new(&self.settings), &self.archive.reader);
        self.archive
            .for_each_batch(groups.picker.selection.filter(), |batch| groups.push(batch))?;
        groups.finish(reader.len())?;
        if !self.archive.shown.is_empty() {
            // A directory must be known before what is in it, even if a later version has changed it.
            groups.ready.make_contiguous().sort_by(|a, b| a[0].directories_first(&b[0]));
        }
        let feed = Indexed::new(&reader.index, groups.ready.iter().map(|group| group[0].data()));
        self.settings
            .options
            .progress
            .0
            .total
            .add(feed.ranges.iter().map(|range| range.end - range.start).sum());
        Ok((groups, feed))
    }

    fn hand_on<C: super::consumer::Consumer>(&self) -> Result<parallel::Leftovers<C>> {
        let ((groups, feed), reader) = (self.plan()?, &self.archive.reader);
        parallel::run(feed, &reader.index.context, groups, Some(reader.len()), &self.settings)
    }

    /// As [`Archive::extract`].
    pub fn extract(&self) -> Result<Outcome> {
        Ok(self.hand_on::<Destination>()?.outcome)
    }

    /// Compares the entries with the disk, on all cores.
    #[cfg(feature = "cli")]
    pub(crate) fn compare(&self) -> Result<(super::compare::Differences, Outcome)> {
        self.hand_on::<super::compare::Comparison>()
            .map(|left| (left.consumer.take(), left.outcome))
    }

    /// Writes the entries as a tar stream, and returns any warning.
    pub(crate) fn write_tar(&self, out: impl Write) -> Result<Option<Error>> {
        let ((groups, feed), reader) = (self.plan()?, &self.archive.reader);
        let out = BufWriter::with_capacity(crate::archive::OUTPUT_BUFFER, out);
        let mut tar = TarWriter::of_archive(out, &self.settings, &groups.picker.budget);
        let warning = ordered::run(
            &mut OrderedDecoder::new(feed, &reader.index.context, &self.settings.options),
            groups,
            Some(reader.len()),
            &mut tar,
        )?;
        tar.conclude(warning)
    }

    /// As [`Archive::write_contents`].
    pub fn write_contents(&self, out: impl Write) -> Result<()> {
        let ((groups, feed), reader) = (self.plan()?, &self.archive.reader);
        if groups.ready.iter().all(|group| group[0].kind != EntryKind::File) {
            return Err(ordered::no_file());
        }
        let mut decoder = OrderedDecoder::new(feed, &reader.index.context, &self.settings.options);
        let mut contents =
            Contents::new(BufWriter::with_capacity(crate::archive::OUTPUT_BUFFER, out));
        ordered::run(&mut decoder, groups, Some(reader.len()), &mut contents)?;
        Ok(contents.finish()?.flush()?)
    }
}

opaque_debug!([S: ReadAt] Archive<S>, [S: ReadAt] View<'_, S>, [S: ReadAt] EntryReader<'_, S>);

/// The contents of one entry, from [`Archive::open`].
pub struct EntryReader<'a, S: ReadAt> {
    reader: &'a Reader<S>,
    layout: Layout,
    size: u64,
    position: u64,
}

impl<S: ReadAt> Read for EntryReader<'_, S> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let (position, room) = (self.position, buf.len() as u64);
        let until = |end: u64| end.saturating_sub(position).min(room) as usize;
        let count = match self.layout.extent_from(position) {
            Some((extent, at)) if extent.start <= position => self
                .reader
                .read_at(&mut buf[..until(extent.end)], at + (position - extent.start))?,
            next => io::repeat(0)
                .read(&mut buf[..until(next.map_or(self.size, |(extent, _)| extent.start))])?,
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl<S: ReadAt> Seek for EntryReader<'_, S> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = seek_target(self.position, self.size, to)?;
        Ok(self.position)
    }
}
