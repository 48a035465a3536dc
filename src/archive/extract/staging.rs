//! Replacements wait under temporary names until they are on disk, so that a crash leaves either
//! the old file or the new one. One sync serves a whole batch of them.

use std::collections::{BTreeMap, HashMap};
use std::io;

use super::claims::Claims;
use crate::archive::read::consumer::Log;
use crate::error::Result;
use crate::platform::cursor::Cursor;
use crate::platform::dir::{Dir, split};
use crate::platform::file;
use crate::platform::temp::TempName;

/// A batch is settled once it has this many entries or bytes, which bounds the room that it takes.
const BATCH: (usize, u64) = (4096, 1 << 30);
/// Up to this many files are synced one by one, as a whole file system may have much else to write.
const FEW: usize = 16;

/// The replacements that wait.
pub struct Staging {
    root: Dir,
    cursor: Cursor,
    waiting: BTreeMap<Vec<u8>, TempName>,
    bytes: u64,
    /// A directory on each file system that is written to.
    systems: HashMap<u64, Dir>,
}

impl Staging {
    pub fn new(root: &Dir, cursor: Cursor) -> Self {
        Self {
            root: root.clone(),
            cursor,
            waiting: BTreeMap::new(),
            bytes: 0,
            systems: HashMap::new(),
        }
    }

    /// Notes that the file system of `dir`, which is `device`, may be written to.
    pub fn touch(&mut self, device: u64, dir: &Dir) {
        self.systems.entry(device).or_insert_with(|| dir.clone());
    }

    /// The name that the latest entry for `path` has now.
    pub fn name_of<'a>(&'a self, path: &'a [u8]) -> &'a [u8] {
        self.waiting.get(path).map_or(split(path).1, TempName::bytes)
    }

    /// Has `make` create the replacement of `path`, of `size` bytes, under the name that it is given.
    pub fn stage(
        &mut self,
        path: &[u8],
        size: u64,
        make: impl FnOnce(&Self, &[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let (name, ()) = TempName::make(&self.root, split(path).0, |name| make(self, name))?;
        self.waiting.insert(path.to_vec(), name);
        self.bytes += size;
        Ok(())
    }

    /// Gives up the replacement of `path`.
    pub fn cancel(&mut self, path: &[u8]) {
        self.waiting.remove(path);
    }

    pub fn is_full(&self) -> bool {
        self.waiting.len() >= BATCH.0 || self.bytes >= BATCH.1
    }

    /// Puts all that was written on disk.
    pub fn sync_all(&self) -> io::Result<()> {
        self.systems.values().try_for_each(|dir| dir.sync(true))
    }

    /// Puts the replacements on disk, and then in their places.
    pub fn settle(&mut self, claims: &Claims, log: &Log) -> Result<()> {
        let waiting = std::mem::take(&mut self.waiting);
        self.bytes = 0;
        let mut open = |(path, name): (&Vec<u8>, &TempName)| {
            let dir = self.cursor.parent_of(path).ok()?.0;
            let is_file = dir.meta(name.bytes()).ok()?.file_type.is_file();
            is_file.then(|| dir.read(name.bytes(), false)).transpose().ok()
        };
        let few: Option<Vec<_>> =
            (waiting.len() <= FEW).then(|| waiting.iter().map(&mut open).collect()).flatten();
        let synced = match few {
            Some(files) => files.iter().flatten().try_for_each(file::settle),
            None => self.sync_all(),
        };
        synced.map_err(|error| {
            crate::error::Error::from(error)
                .during("cannot put the new files on disk, so the old ones stay")
        })?;
        waiting.iter().try_for_each(|(path, temporary)| {
            let renamed = self.cursor.parent_of(path).and_then(|(dir, name)| {
                dir.meta(name).map_or(Ok(()), |found| claims.check(path, &found))?;
                temporary.rename(&dir, name, true)
            });
            log.note(path, renamed).map(drop)
        })
    }
}
