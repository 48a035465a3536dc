//! What takes the members that are picked from a tar.

use std::io::{self, Read, Write};

use crate::archive::catalog::budget::EntryBudget;
use crate::archive::create::builder::Builder;
use crate::archive::entry::{Entry, EntryKind};
use crate::archive::extract::Destination;
use crate::archive::read::compare::Comparison;
use crate::archive::read::consumer::Consumer;
use crate::archive::read::ordered::{Contents, Exporter, pour};
use crate::error::{ErrorKind, Result};
use crate::platform::cursor::Cursor;

/// Takes entries in the order of the stream.
pub trait Taker {
    /// Whether it looks at contents.
    const NEEDS_CONTENTS: bool = true;
    /// Whether what it has made is of use after damage in the middle of a member.
    const OUTLIVES_DAMAGE: bool;
    /// Whether an entry would replace an earlier one with its path.
    const KEEPS_BY_NAME: bool = false;

    /// Takes an entry that is no hard link.
    fn take(&mut self, entry: Entry, contents: &mut dyn Read) -> Result<()>;
    /// Takes a hard link, unless it lacks the contents of the `first` name.
    fn link(&mut self, entry: &Entry, first: &[u8]) -> Result<bool>;
    /// Takes the status of `.`, the directory that holds all the others.
    fn top(&mut self, _: Entry) {}
}

/// A consumer for a source whose later entries may replace earlier ones, or link to them.
pub trait TarConsumer: Consumer {
    /// As [`Taker::KEEPS_BY_NAME`].
    const KEEPS_BY_NAME: bool = false;

    /// As [`Taker::link`].
    fn take_link(&self, entry: &Entry, first: &[u8], cursor: &mut Cursor) -> Result<bool>;
    /// As [`Taker::top`].
    fn take_top(&self, _: Entry) {}
}

impl TarConsumer for Destination {
    const KEEPS_BY_NAME: bool = true;

    fn take_link(&self, entry: &Entry, first: &[u8], cursor: &mut Cursor) -> Result<bool> {
        self.link_to_made(entry, first, cursor)
    }

    fn take_top(&self, entry: Entry) {
        self.top.describe(entry);
    }
}

impl TarConsumer for Comparison {
    fn take_link(&self, entry: &Entry, first: &[u8], cursor: &mut Cursor) -> Result<bool> {
        self.check_link(entry, first, cursor)
    }
}

/// Hands entries on to a consumer.
pub struct Feeding<'a, C> {
    pub consumer: &'a C,
    pub cursor: Cursor,
}

impl<C: TarConsumer> Taker for Feeding<'_, C> {
    const KEEPS_BY_NAME: bool = C::KEEPS_BY_NAME;
    const OUTLIVES_DAMAGE: bool = true;

    fn take(&mut self, entry: Entry, contents: &mut dyn Read) -> Result<()> {
        let Self { consumer, cursor } = self;
        let group = std::slice::from_ref(&entry);
        consumer.announce(&entry)?;
        match entry.kind {
            EntryKind::File => {}
            EntryKind::Directory => return Ok(()),
            _ => return consumer.close(group, None, cursor),
        }
        let Some(open) = consumer.open(group, cursor)? else { return Ok(()) };
        let mut written = Ok(());
        pour(&entry, contents, |at, bytes| {
            if written.is_ok() {
                written = consumer.write(&open, bytes, at);
            }
            Ok(())
        })?;
        match consumer.log().note(&entry.path, written)? {
            Some(()) => consumer.close(group, Some(&open), cursor),
            None => Ok(()),
        }
    }

    fn link(&mut self, entry: &Entry, first: &[u8]) -> Result<bool> {
        self.consumer.take_link(entry, first, &mut self.cursor)
    }

    fn top(&mut self, entry: Entry) {
        self.consumer.take_top(entry);
    }
}

/// Writes the contents of files one after another.
pub struct Printing<W> {
    pub contents: Contents<W>,
    pub has_file: bool,
}

impl<W: Write> Taker for Printing<W> {
    const OUTLIVES_DAMAGE: bool = false;

    fn take(&mut self, entry: Entry, contents: &mut dyn Read) -> Result<()> {
        self.has_file |= entry.kind == EntryKind::File;
        self.contents.begin(&entry, None, false)?;
        Ok(pour(&entry, contents, |at, bytes| self.contents.write_at(at, bytes))?)
    }

    fn link(&mut self, _: &Entry, _: &[u8]) -> Result<bool> {
        Ok(false)
    }
}

impl<W: Write> Taker for Builder<W> {
    const KEEPS_BY_NAME: bool = true;
    const OUTLIVES_DAMAGE: bool = false;

    fn take(&mut self, entry: Entry, contents: &mut dyn Read) -> Result<()> {
        self.add_extents(entry, contents)
    }

    fn link(&mut self, entry: &Entry, first: &[u8]) -> Result<bool> {
        let mut link = Entry { path: entry.path.clone(), ..Entry::hard_link("", "") };
        link.rare_mut().first_name = Some(first.into());
        match self.add(link, io::empty()) {
            Ok(()) => Ok(true),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
            Err(error) => Err(error),
        }
    }

    fn top(&mut self, entry: Entry) {
        self.lies_in_private |= !entry.is_public();
    }
}

/// Keeps the entries, and counts their memory.
pub struct Listing {
    pub entries: Vec<Entry>,
    pub budget: EntryBudget,
}

impl Taker for Listing {
    const NEEDS_CONTENTS: bool = false;
    const OUTLIVES_DAMAGE: bool = true;

    fn take(&mut self, entry: Entry, _: &mut dyn Read) -> Result<()> {
        self.budget.keep(entry.footprint())?;
        self.entries.push(entry);
        Ok(())
    }

    fn link(&mut self, entry: &Entry, _: &[u8]) -> Result<bool> {
        self.take(entry.clone(), &mut io::empty())?;
        Ok(true)
    }
}
