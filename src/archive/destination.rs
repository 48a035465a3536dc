//! Puts entries into the destination, through directory handles and never through a link.

use std::collections::HashMap;
use std::io;
use std::path::PathBuf;
use std::sync::Mutex;

use super::entry::{Entry, EntryKind, Owner, Relation};
use super::settings::{Outcome, Settings};
use crate::error::{Error, ErrorKind, Result};
use crate::pipeline::crew::lock;
use crate::platform::dir::{Cursor, Dir, Named};
use crate::platform::file;
use crate::platform::meta::{self, Meta, Settable, path_of};
use crate::platform::temp::{self, Temp};

const SET_ID: u32 = 0o6000;

/// Where entries go, and what has failed to.
pub struct Destination {
    path: PathBuf,
    root: Dir,
    pub overwrite: bool,
    is_root: bool,
    owners: Mutex<HashMap<Owner, (u32, u32)>>,
    pub outcome: Mutex<Outcome>,
}

impl Destination {
    /// Opens the destination, creating it if need be.
    pub fn open(settings: &Settings) -> Result<Self> {
        let path = settings.directory.clone();
        let root = Dir::create(&path).map_err(|error| Error::from(error).about(&path))?;
        let (owners, outcome) = Default::default();
        Ok(Self {
            path,
            root,
            overwrite: settings.overwrite,
            is_root: meta::is_root(),
            owners,
            outcome,
        })
    }

    pub fn cursor(&self) -> Cursor {
        Cursor::new(self.root.clone(), false)
    }

    /// Notes a failure of the entry at `path`. One that would befall every entry is returned instead.
    pub fn note<T>(&self, path: &[u8], result: io::Result<T>) -> Result<Option<T>> {
        use io::ErrorKind::{
            AlreadyExists, NotADirectory, QuotaExceeded, ReadOnlyFilesystem, StorageFull,
        };
        let error = match result {
            Ok(value) => return Ok(Some(value)),
            Err(error) => error,
        };
        let kind = error.kind();
        let error = match kind {
            AlreadyExists => io::Error::new(kind, "already exists"),
            NotADirectory => {
                io::Error::new(kind, "a link or a file stands where its directory should")
            }
            _ => error,
        };
        let error = Error::from(error).about(self.path.join(path_of(path)));
        if matches!(kind, StorageFull | QuotaExceeded | ReadOnlyFilesystem) {
            return Err(error);
        }
        lock(&self.outcome).failures.push(error);
        Ok(None)
    }

    /// Sets all of an entry's status that this user may, and returns the first failure. What the
    /// target is known to have `already` is left alone.
    pub fn restore_status(
        &self,
        target: &impl Settable,
        already: Option<Meta>,
        entry: &Entry,
    ) -> io::Result<()> {
        let owned = entry.owner().filter(|_| self.is_root).map_or(Ok(()), |owner| {
            let mut owners = lock(&self.owners);
            let known = owners.get(owner).copied();
            let ids = known.unwrap_or_else(|| {
                *owners.entry(owner.clone()).or_insert(meta::owner_ids(&owner.names, owner.ids))
            });
            drop(owners);
            if already.is_some_and(|meta| meta.owner == ids) {
                Ok(())
            } else {
                target.set_owner(ids)
            }
        });
        let mode = if self.is_root && owned.is_ok() { entry.mode } else { entry.mode & !SET_ID };
        let mut status = owned.map_err(|error| explain("its owner", &error));
        let allowed = |name: &[u8]| {
            self.is_root || name.starts_with(b"user.") || name.starts_with(b"system.posix_acl")
        };
        for (name, value) in entry.xattrs().filter(|(name, _)| allowed(name)) {
            status = status.and(
                target
                    .set_xattr(name, value)
                    .map_err(|error| explain("an extended attribute", &error)),
            );
        }
        // An access control list among the attributes changes the mode.
        if already.is_none_or(|meta| meta.mode != mode) || entry.xattrs().next().is_some() {
            status = status.and(target.set_mode(mode).map_err(|error| explain("its mode", &error)));
        }
        status.and(target.set_time(entry.time).map_err(|error| explain("its time", &error)))
    }

    /// A file for the contents of the first of `group` whose directory takes one, with its index.
    pub fn create(&self, group: &[Entry], cursor: &mut Cursor) -> Result<Option<(usize, Temp)>> {
        for (index, entry) in group.iter().enumerate() {
            let temp =
                cursor.parent_of(&entry.path).and_then(|(dir, _)| Temp::unnamed(&dir, entry.mode));
            if let Some(temp) = self.note(&entry.path, temp)? {
                return Ok(Some((index, temp)));
            }
        }
        Ok(None)
    }

    /// Makes the entries of `group`. For regular files, `filled` holds the contents and was made
    /// for the first of them.
    pub fn publish(
        &self,
        group: &[Entry],
        filled: Option<&Temp>,
        cursor: &mut Cursor,
    ) -> Result<()> {
        let mut linkable: Option<(Dir, &[u8])> = None;
        for (index, entry) in group.iter().enumerate() {
            if entry.kind.is_device() && !self.is_root {
                let skipped = Error::new(ErrorKind::Io, "device skipped: only root can make one");
                lock(&self.outcome).skipped.push(skipped.about(self.path.join(entry.path())));
                continue;
            }
            let earlier = linkable.take().filter(|_| entry.relation == Relation::Link);
            let made = cursor.parent_of(&entry.path).and_then(|(dir, name)| {
                let status = match (&earlier, filled) {
                    (Some((other, existing)), _) => {
                        Ok(self.install(&dir, name, |name| dir.make_link(name, other, existing))?)
                    }
                    (None, Some(filled)) if index == 0 => self.publish_file(filled, entry, name)?,
                    (None, Some(filled)) => {
                        let copy = Temp::unnamed(&dir, entry.mode)?;
                        entry.extents().try_for_each(|(extent, _)| {
                            file::copy_range(&filled.file, &copy.file, extent)
                        })?;
                        self.publish_file(&copy, entry, name)?
                    }
                    (None, None) => self.make_special(&dir, name, entry)?,
                };
                Ok(((dir, name), status))
            });
            linkable = match self.note(&entry.path, made)? {
                Some((place, status)) => self.note(&entry.path, status).map(|_| Some(place))?,
                None => earlier,
            };
        }
        Ok(())
    }

    fn install(
        &self,
        dir: &Dir,
        name: &[u8],
        make: impl Fn(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        temp::install(dir, name, self.overwrite, make)
    }

    /// The inner result is that of setting the status, without which the file is still of use.
    fn publish_file(&self, temp: &Temp, entry: &Entry, name: &[u8]) -> io::Result<io::Result<()>> {
        if entry.sparse_extents().is_some() {
            temp.file.set_len(entry.size)?;
        }
        let status = self.restore_status(&temp.file, Meta::of(&temp.file).ok(), entry);
        temp.publish(name, self.overwrite).map(|()| status)
    }

    fn make_special(&self, dir: &Dir, name: &[u8], entry: &Entry) -> io::Result<io::Result<()>> {
        self.install(dir, name, |name| match entry.kind {
            EntryKind::Symlink => dir.make_symlink(name, entry.target()),
            kind => dir.make_node(
                name,
                EntryKind::ALL[kind as usize].1,
                entry.device().unwrap_or_default(),
            ),
        })?;
        Ok(self.restore_status(&Named(dir, name), None, entry))
    }
}

fn explain(what: &str, error: &io::Error) -> io::Error {
    io::Error::other(format!("cannot restore {what}: {error}"))
}
