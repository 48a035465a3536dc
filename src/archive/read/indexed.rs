//! A directory archive opened through its index.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use super::place::Place;
use super::source::{EntrySource, Members};
use crate::archive::catalog::{EntryBudget, Groups, Parser, Picker, encoding};
use crate::archive::entry::{Entry, path_order};
use crate::archive::select::no_entry;
use crate::archive::settings::{Outcome, Settings};
use crate::archive::versions::overlay;
use crate::container::Kind;
use crate::error::{Error, Result, require};
use crate::io::ReadAt;
use crate::platform::meta::slashed;
use crate::read::{EntryBatch, Expect, Indexed, Shown};
use crate::stream::Reader;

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
    /// Whether a path has been looked up, and all entries in path order once a second one is.
    has_looked_up: AtomicBool,
    by_path: OnceLock<Option<Vec<Entry>>>,
}

impl<S: ReadAt> Archive<S> {
    /// Opens an archive, reading only its end and, if it has versions, the paths that those change.
    pub fn new(source: S, settings: &Settings) -> Result<Self> {
        let reader = Reader::new(source, &settings.options)?;
        Expect::Archive.check(reader.is_archive())?;
        let shown = overlay::of_archive(&reader, &EntryBudget::new(&settings.options))?;
        Ok(Self {
            reader,
            settings: settings.clone(),
            shown,
            has_looked_up: false.into(),
            by_path: OnceLock::new(),
        })
    }

    /// The versions up to the one that is being read.
    pub fn versions(&self) -> Result<Vec<crate::stream::Version>> {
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

    /// The entry that is stored under exactly this path, whatever the settings pick or strip. The
    /// first call scans the catalog. The second keeps all of it in memory, if the limit allows, so
    /// that further calls decode nothing.
    pub fn entry(&self, path: impl AsRef<Path>) -> Result<Entry> {
        let wanted = slashed(path.as_ref());
        let mut found = None;
        if self.has_looked_up.swap(true, Relaxed)
            && let Some(all) = self.by_path.get_or_init(|| self.all_entries().ok())
        {
            let end = all.partition_point(|entry| entry.path[..] <= *wanted);
            found = all[..end].last().filter(|entry| entry.path == *wanted).cloned();
        } else {
            let keep = |entry: &Entry| {
                if entry.path == *wanted {
                    found = Some(entry.clone());
                }
                Ok(())
            };
            self.for_each_entry(|path| *path == *wanted, keep)?;
        }
        found.ok_or_else(|| no_entry(path.as_ref()))
    }

    /// All entries, sorted by the bytes of their paths.
    fn all_entries(&self) -> Result<Vec<Entry>> {
        let budget = EntryBudget::new(&self.settings.options);
        let mut all = Vec::new();
        self.for_each_entry(
            |_| true,
            |entry| budget.keep(entry.footprint()).map(|()| all.push(entry.clone())),
        )?;
        all.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(all)
    }

    /// The contents of an entry of this archive. Holes read as zeros, and anything but a regular
    /// file is empty.
    pub fn open(&self, entry: &Entry) -> EntryReader<'_, S> {
        EntryReader { reader: &self.reader, place: Place::start_of(entry) }
    }

    /// The same as a reader that keeps the archive alive, and so can go to another thread.
    pub fn open_owned(self: &Arc<Self>, entry: &Entry) -> OwnedEntryReader<S> {
        OwnedEntryReader { archive: Arc::clone(self), place: Place::start_of(entry) }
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

    /// The wanted entries, and just the members that they need.
    pub(crate) fn source(&self) -> Result<EntrySource<'_>> {
        let (mut groups, reader) = (Groups::new(&self.settings), &self.archive.reader);
        self.archive
            .for_each_batch(groups.picker.selection.filter(), |batch| groups.push(batch))?;
        groups.finish(reader.len())?;
        if !self.archive.shown.is_empty() {
            // A directory must be known before what is in it, even if a later version has changed it.
            groups.ready.make_contiguous().sort_by(|a, b| a[0].directories_first(&b[0]));
        }
        let items = Indexed::new(&reader.index, groups.ready.iter().map(|group| group[0].data()));
        let total = items.ranges.iter().map(|range| range.end - range.start).sum();
        self.settings.options.progress.0.total.add(total);
        Ok(EntrySource::Sarz(Box::new(Members {
            items: Box::new(items),
            context: Arc::clone(&reader.index.context),
            groups,
            len: Some(reader.len()),
            settings: &self.settings,
        })))
    }

    /// As [`Archive::extract`].
    pub fn extract(&self) -> Result<Outcome> {
        self.source()?.extract()
    }

    /// As [`Archive::write_contents`].
    pub fn write_contents(&self, out: impl Write) -> Result<()> {
        self.source()?.write_contents(out).map(drop)
    }
}

opaque_debug!([S: ReadAt] Archive<S>, [S: ReadAt] View<'_, S>);
opaque_debug!([S: ReadAt] EntryReader<'_, S>, [S: ReadAt] OwnedEntryReader<S>);

/// The contents of one entry, from [`Archive::open`].
pub struct EntryReader<'a, S: ReadAt> {
    reader: &'a Reader<S>,
    place: Place,
}

/// The contents of one entry, from [`Archive::open_owned`].
pub struct OwnedEntryReader<S: ReadAt> {
    archive: Arc<Archive<S>>,
    place: Place,
}

impl<S: ReadAt> Read for EntryReader<'_, S> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.place.read(self.reader, buf)
    }
}

impl<S: ReadAt> Read for OwnedEntryReader<S> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.place.read(&self.archive.reader, buf)
    }
}

impl<S: ReadAt> Seek for EntryReader<'_, S> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.place.seek(to)
    }
}

impl<S: ReadAt> Seek for OwnedEntryReader<S> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.place.seek(to)
    }
}
