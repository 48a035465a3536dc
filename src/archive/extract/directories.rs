//! The directories of an extraction. Those with an entry stay private and writable until everything
//! in them is done, and get their own status last.

use std::collections::HashMap;
use std::io;

use super::claims::Claims;
use super::status::Metadata;
use crate::archive::catalog::EntryBudget;
use crate::archive::entry::{Entry, EntryKind};
use crate::error::{Error, Result};
use crate::platform::cursor::Cursor;
use crate::platform::dir::{Dir, Named, below, split};
use crate::platform::meta::{Meta, Settable, umask};

/// What the directories need to know of the rest of the extraction.
pub trait Site {
    /// Whether what is already there gets the archive's status.
    fn replaces(&self) -> bool;
    fn claims(&self) -> &Claims;
    fn status(&self) -> &Metadata;
    /// Notes a failure of the entry at `path`, unless it is one to pass over.
    fn note<T>(
        &self,
        path: &[u8],
        result: std::result::Result<T, impl Into<Error>>,
    ) -> Result<Option<T>>;
    /// Learns of a directory that was there before.
    fn enter(&self, dir: &Dir) -> io::Result<()>;
    /// Whether what is at `path` may give way to a directory.
    fn make_way(&self, path: &[u8]) -> bool;
}

/// What to do with a directory at the end.
enum Ending {
    /// It was there before, and stays as it is.
    Leave,
    /// It was made for what is in it, and has no entry so far.
    Implied,
    /// It was made writable, and gets this mode back.
    Mode(Vec<u8>, u32),
    Restore(Box<Entry>),
}

/// The directories met so far.
pub struct Directories {
    cursor: Cursor,
    budget: EntryBudget,
    /// Each directory's number, by that of its parent and its name. The root is number 0.
    numbers: HashMap<(usize, Vec<u8>), usize>,
    /// By number, so every directory comes after its parent.
    endings: Vec<Ending>,
    /// The path provided last, and the number of its directory.
    last: (Vec<u8>, usize),
    /// Whether the umask shuts the owner out of a new directory.
    masked: bool,
}

impl Directories {
    pub fn new(cursor: Cursor, budget: &EntryBudget) -> Self {
        let (numbers, last) = Default::default();
        let masked = umask() & 0o700 != 0;
        Self { cursor, budget: budget.clone(), numbers, endings: vec![Ending::Leave], last, masked }
    }

    /// Makes the directories that `entry` needs, itself included if it is one.
    pub fn provide(&mut self, entry: &Entry, site: &impl Site) -> Result<()> {
        let is_dir = entry.kind == EntryKind::Directory;
        let path = if is_dir { &entry.path[..] } else { split(&entry.path).0 };
        let (rest, mut number) =
            below(path, &self.last.0).map_or((path, 0), |rest| (rest, self.last.1));
        let mut end = path.len() - rest.len();
        for name in rest.split(|&byte| byte == b'/').filter(|name| !name.is_empty()) {
            let (part, key) = (&path[..end + name.len()], (number, name.to_vec()));
            end = part.len() + 1;
            if let Some(&known) = self.numbers.get(&key) {
                number = known;
                continue;
            }
            let has_entry = is_dir && part.len() == path.len();
            match self.open_up(part, has_entry, site) {
                Ok(ending) => self.endings.push(ending),
                Err(error) if is_dir => {
                    return site.note(path, Err::<(), _>(error)).map(drop);
                }
                // A file's own attempt will fail too, and be noted then.
                Err(_) => return Ok(()),
            }
            number = self.endings.len() - 1;
            self.numbers.insert(key, number);
            self.budget.keep(128 + name.len() as u64)?;
        }
        path.clone_into(&mut self.last.0);
        self.last.1 = number;
        let ending = &mut self.endings[number];
        let restores = is_dir
            && match ending {
                Ending::Leave => {
                    let is_link = |(dir, name): (Dir, &[u8])| {
                        dir.meta(name).is_ok_and(|meta| !meta.file_type.is_dir())
                    };
                    site.replaces() && !self.cursor.parent_of(path).is_ok_and(is_link)
                }
                _ => true,
            };
        if restores {
            *ending = Ending::Restore(Box::new(entry.clone()));
            self.budget.keep(entry.footprint())?;
        }
        Ok(())
    }

    /// Makes the directory at `path`, or readies the one that is there.
    fn open_up(&mut self, path: &[u8], has_entry: bool, site: &impl Site) -> io::Result<Ending> {
        let (parent, name) = self.cursor.parent_of(path)?;
        let make = || {
            parent.make_dir(name, if has_entry { 0o700 } else { 0o777 })?;
            if self.masked {
                Named(&parent, name).set_mode(parent.meta(name)?.mode | 0o700)?;
            }
            site.claims().claim(path, || parent.meta(name));
            io::Result::Ok(Ending::Implied)
        };
        match make() {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            made => return made,
        }
        let found = parent.meta(name)?;
        if has_entry {
            site.claims().check(path, &found)?;
        }
        let dir = match self.cursor.step(&parent, name) {
            Err(_) if !found.file_type.is_dir() && has_entry && site.make_way(path) => {
                return parent.remove(name, false).and_then(|()| make());
            }
            dir => dir?,
        };
        site.enter(&dir)?;
        site.claims().claim(path, || Ok(found));
        let opened = site.replaces()
            && found.file_type.is_dir()
            && found.mode & 0o700 != 0o700
            && Named(&parent, name).set_mode(found.mode | 0o700).is_ok();
        Ok(if opened { Ending::Mode(path.to_vec(), found.mode) } else { Ending::Leave })
    }

    /// The key that `path` has among the numbers, if its parent is known.
    fn key_of(&self, path: &[u8]) -> Option<(usize, Vec<u8>)> {
        let (parent, name) = split(path);
        let mut names = parent.split(|&byte| byte == b'/').filter(|name| !name.is_empty());
        let number =
            names.try_fold(0, |number, name| self.numbers.get(&(number, name.to_vec())).copied());
        Some((number?, name.to_vec()))
    }

    /// Whether the directory at `path` is the archive's own.
    pub fn is_own(&self, path: &[u8]) -> bool {
        let number = self.key_of(path).and_then(|key| self.numbers.get(&key));
        number.is_some_and(|&number| {
            matches!(self.endings[number], Ending::Implied | Ending::Restore(_))
        })
    }

    /// Forgets a directory that has given way to another entry.
    pub fn forget(&mut self, path: &[u8]) {
        if let Some(number) = self.key_of(path).and_then(|key| self.numbers.remove(&key)) {
            (self.endings[number], self.last) = (Ending::Leave, Default::default());
        }
    }

    /// Sets the status of each directory, after that of all below it.
    pub fn finish(&mut self, site: &impl Site) -> Result<()> {
        for ending in std::mem::take(&mut self.endings).iter().rev() {
            let mut open = |path| {
                self.cursor.parent_of(path).and_then(|(parent, name)| parent.read_child(name))
            };
            match ending {
                Ending::Leave | Ending::Implied => None,
                Ending::Mode(path, mode) => {
                    site.note(path, open(path).and_then(|dir| dir.set_mode(*mode)))?
                }
                Ending::Restore(entry) => {
                    let restore = |dir| site.status().restore(&dir, Meta::of(&dir).ok(), entry);
                    site.note(&entry.path, open(&entry.path).map_err(Into::into).and_then(restore))?
                }
            };
        }
        Ok(())
    }
}
