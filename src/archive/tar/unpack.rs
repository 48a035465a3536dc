//! What can be done with a tar stream. Its entries go through the same selection, limits and
//! extractor as those of a sarz archive.

use std::collections::{HashMap, HashSet};
use std::io::{self, BufRead, BufWriter, Read, Write};

use super::read::TarReader;
use crate::archive::OUTPUT_BUFFER;
use crate::archive::builder::Builder;
use crate::archive::consumer::Consumer;
use crate::archive::diff::{Comparison, Differences};
use crate::archive::entry::{Entry, EntryKind, Relation};
use crate::archive::export::{Contents, Exporter, no_file, pour};
use crate::archive::extract::Destination;
use crate::archive::groups::Picker;
use crate::archive::settings::{Outcome, Settings};
use crate::error::{Error, ErrorKind, Result};
use crate::platform::cursor::Cursor;
use crate::platform::meta::path_of;

/// A tar stream from its start.
pub type Stream<'a> = Box<dyn BufRead + 'a>;

/// A tar to be read once or, where hard links need that and the input allows it, twice.
pub struct Tar<'a> {
    stream: Stream<'a>,
    again: Box<dyn FnOnce() -> Option<Stream<'a>> + 'a>,
    settings: &'a Settings,
    picker: Picker,
}

/// What takes the picked entries.
trait Taker {
    /// Takes an entry that is no hard link.
    fn take(&mut self, entry: Entry, contents: &mut dyn Read) -> Result<()>;
    /// Takes a hard link, unless it lacks the contents of the `first` name.
    fn link(&mut self, entry: &Entry, first: &[u8]) -> Result<bool>;
}

/// A consumer, and how it takes a hard link.
struct Feeding<'a, C>(&'a C, Cursor, fn(&C, &Entry, &[u8], &mut Cursor) -> Result<bool>);

impl<C: Consumer> Taker for Feeding<'_, C> {
    fn take(&mut self, entry: Entry, contents: &mut dyn Read) -> Result<()> {
        let (Self(consumer, cursor, _), group) = (self, std::slice::from_ref(&entry));
        consumer.announce(&entry)?;
        if entry.kind != EntryKind::File {
            return if entry.kind == EntryKind::Directory {
                Ok(())
            } else {
                consumer.close(group, None, cursor)
            };
        }
        let Some(open) = consumer.open(group, cursor)? else { return Ok(()) };
        let mut written = Ok(());
        pour(&entry, contents, |at, bytes| {
            if written.is_ok() {
                written = consumer.write(&open, bytes, at);
            }
            Ok(())
        })?;
        consumer
            .log()
            .note(&entry.path, written)?
            .map_or(Ok(()), |()| consumer.close(group, Some(&open), cursor))
    }

    fn link(&mut self, entry: &Entry, first: &[u8]) -> Result<bool> {
        self.2(self.0, entry, first, &mut self.1)
    }
}

/// The contents of files, and whether there was one.
impl<W: Write> Taker for (Contents<W>, bool) {
    fn take(&mut self, entry: Entry, contents: &mut dyn Read) -> Result<()> {
        self.1 |= entry.kind == EntryKind::File;
        self.0.begin(&entry, None, false)?;
        Ok(pour(&entry, contents, |at, bytes| self.0.write_at(at, bytes))?)
    }

    fn link(&mut self, _: &Entry, _: &[u8]) -> Result<bool> {
        Ok(false)
    }
}

impl<W: Write> Taker for Builder<W> {
    fn take(&mut self, entry: Entry, contents: &mut dyn Read) -> Result<()> {
        self.add_extents(entry, contents)
    }

    fn link(&mut self, entry: &Entry, first: &[u8]) -> Result<bool> {
        let mut link = Entry { path: entry.path.clone(), ..Entry::hard_link("", "") };
        link.rare_mut().first_name = Some(first.into());
        match self.add(link, io::empty()) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
            added => added.map(|()| true),
        }
    }
}

/// A listing, whose memory is counted.
impl Taker for (Vec<Entry>, crate::archive::tally::Tally) {
    fn take(&mut self, entry: Entry, _: &mut dyn Read) -> Result<()> {
        self.1.keep(entry.footprint()).map(|()| self.0.push(entry))
    }

    fn link(&mut self, entry: &Entry, _: &[u8]) -> Result<bool> {
        self.take(entry.clone(), &mut io::empty()).map(|()| true)
    }
}

impl<'a> Tar<'a> {
    /// A tar in `stream`, which `again` may be able to open once more.
    pub fn new(
        stream: Stream<'a>,
        again: impl FnOnce() -> Option<Stream<'a>> + 'a,
        settings: &'a Settings,
    ) -> Self {
        Self { stream, again: Box::new(again), settings, picker: Picker::new(settings) }
    }

    /// Extracts the entries.
    pub fn extract(self) -> Result<Outcome> {
        self.feed(Destination::remembering, Destination::link_to_made).map(|(_, outcome)| outcome)
    }

    /// Compares the entries with the disk.
    pub fn compare(self) -> Result<(Differences, Outcome)> {
        self.feed(|comparison| comparison, Comparison::check_link)
            .map(|(comparison, outcome)| (comparison.take(), outcome))
    }

    fn feed<C: Consumer>(
        mut self,
        adapt: fn(C) -> C,
        link: fn(&C, &Entry, &[u8], &mut Cursor) -> Result<bool>,
    ) -> Result<(C, Outcome)> {
        // What is no tar must not leave a destination behind.
        let mut head = Vec::new();
        self.stream.by_ref().take(super::header::BLOCK as u64).read_to_end(&mut head)?;
        if !super::read::is_tar(&head) {
            TarReader::new(&head[..]).next_entry()?;
        }
        self.stream = Box::new(io::Cursor::new(head).chain(self.stream));
        let consumer = adapt(C::new(self.settings, &self.picker.tally)?);
        let read = self.read(&mut Feeding(&consumer, consumer.cursor(), link), true);
        let (finished, mut outcome) = (consumer.finish(), read?);
        finished?;
        let Outcome { failures, skipped, warnings } = consumer.log().take();
        outcome.failures.extend(failures);
        outcome.warnings.extend(warnings);
        Ok((consumer, Outcome { skipped, ..outcome }))
    }

    /// Writes the contents of the files, one after another.
    pub fn write_contents(self, out: impl Write) -> Result<Outcome> {
        let mut contents = (Contents::new(BufWriter::with_capacity(OUTPUT_BUFFER, out)), false);
        let outcome = self.read(&mut contents, true)?;
        contents.0.finish()?.flush()?;
        if contents.1 || !outcome.is_complete() { Ok(outcome) } else { Err(no_file()) }
    }

    /// The entries, in the stream's order.
    pub fn entries(self) -> Result<(Vec<Entry>, Outcome)> {
        let mut listing = (Vec::new(), self.picker.tally.clone());
        self.read(&mut listing, false).map(|outcome| (listing.0, outcome))
    }

    /// Adds the entries to `builder`.
    pub fn add_to(self, builder: &mut Builder<impl Write>) -> Result<Outcome> {
        self.read(builder, true)
    }

    fn read(self, taker: &mut impl Taker, with_contents: bool) -> Result<Outcome> {
        let (Self { stream, again, mut picker, settings }, mut outcome) =
            (self, Outcome::default());
        // The hard links that lack contents, each with its number, by their first names.
        let mut orphans = HashMap::<Vec<u8>, Vec<(usize, Entry)>>::new();
        let (mut reader, mut first_names, mut number) =
            (TarReader::new(stream), HashMap::<Vec<u8>, Vec<u8>>::new(), 0);
        // Where it matters, the latest member with each picked path: its number, and its own path.
        let mut holders = HashMap::<Vec<u8>, (usize, Vec<u8>)>::new();
        let mut seen = settings.removing.then(HashSet::new);
        while let Some(entry) = reader.next_entry()? {
            picker.tally.keep(4096 * reader.failures.len() as u64)?;
            outcome.failures.append(&mut reader.failures);
            number += 1;
            let first = entry
                .spelled()
                .2
                .map(|first| first_names.get(first).map_or(first, |first| first).to_vec());
            match &first {
                Some(first) => {
                    picker.tally.keep((entry.path.len() + first.len() + 128) as u64)?;
                    first_names.insert(entry.path.clone(), first.clone())
                }
                None => first_names.remove(&entry.path),
            };
            let Some(picked) =
                (if with_contents { picker.pick(&entry) } else { picker.pick_name(&entry) })?
            else {
                continue;
            };
            let named = entry.spelled().2;
            if let Some(seen) = seen.as_mut().filter(|_| named != Some(&entry.path)) {
                picker.tally.keep(entry.path.len() as u64 + 64)?;
                let is_again = if entry.kind == EntryKind::Directory {
                    seen.contains(&entry.path)
                } else {
                    !seen.insert(entry.path.clone())
                };
                outcome.warnings.extend(is_again.then(|| {
                    Error::new(ErrorKind::Io, "a later member replaces it").about(entry.path())
                }));
            }
            // Stripping can give one name to several files.
            let is_displaced = |(named, rest): (&[u8], &[u8])| {
                holders.get(rest).is_none_or(|holder| holder.1 != named) && named != rest
            };
            let rest = named.and_then(|named| picker.selection.strip(named));
            let rest =
                rest.filter(|_| !with_contents || !named.zip(rest).is_some_and(is_displaced));
            if first.is_some() || picked.path != entry.path || holders.contains_key(&picked.path) {
                picker.tally.keep(2 * entry.path.len() as u64 + 128)?;
                holders.insert(picked.path.clone(), (number, entry.path.clone()));
            }
            let Some(first) = first else {
                taker.take(picked, &mut reader)?;
                continue;
            };
            let named = rest.or((!with_contents).then_some(&[]));
            if !named.map_or(Ok(false), |named| taker.link(&picked, named))? {
                picker.tally.keep(picked.footprint())?;
                orphans.entry(first).or_default().push((number, picked));
            }
        }
        outcome.failures.append(&mut reader.failures);
        outcome.warnings.extend(reader.has_trailer.then(|| {
            Error::new(
                ErrorKind::Io,
                "trailing bytes follow the end of the tar archive, and are passed over",
            )
        }));
        outcome.warnings.extend(picker.selection.warning());
        orphans.retain(|_, links| {
            links.retain(|(number, link)| holders[&link.path].0 == *number);
            !links.is_empty()
        });
        let again = (!orphans.is_empty()).then(again).flatten();
        let why = if again.is_some() {
            "is no earlier file of the archive"
        } else {
            "was not extracted; pick that too, or read from a file"
        };
        again
            .map(|stream| adopt(TarReader::new(stream), &mut orphans, &mut picker, taker))
            .transpose()?;
        for (first, links) in &orphans {
            let message = format!(
                "it is a hard link to {}, which {why}",
                crate::text::printable(path_of(first))
            );
            let unmade = links.iter().filter(|(_, link)| link.relation == Relation::Link);
            outcome.failures.extend(
                unmade.map(|(_, link)| Error::new(ErrorKind::Io, &message).about(link.path())),
            );
        }
        picker.selection.check_all_matched().map(|()| outcome.sorted())
    }
}

/// Reads the stream again, to give the `orphans` their contents. Those that get them become unrelated.
fn adopt(
    mut reader: TarReader<Stream>,
    orphans: &mut HashMap<Vec<u8>, Vec<(usize, Entry)>>,
    picker: &mut Picker,
    taker: &mut impl Taker,
) -> Result<()> {
    let mut number = 0;
    while let Some(entry) = reader.next_entry()? {
        number += 1;
        let has_contents = entry.hard_link_to().is_none() && entry.kind != EntryKind::Directory;
        let mut links = orphans
            .get_mut(&entry.path)
            .into_iter()
            .flatten()
            .filter(|(at, _)| has_contents && *at > number);
        let Some((_, first)) = links.next() else { continue };
        picker.spend(entry.size)?;
        first.relation = Relation::Unrelated;
        taker.take(picker.adapt(&entry, &first.path), &mut reader)?;
        for (_, link) in links {
            if taker.link(link, &first.path)? {
                link.relation = Relation::Unrelated;
            }
        }
    }
    Ok(())
}
