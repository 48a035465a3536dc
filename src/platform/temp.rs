//! Files, and additions to files, that count only once they are whole. An interrupt undoes the others.

use std::collections::BTreeMap;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::{Arc, Mutex};

use super::cursor::{Cursor, Follow};
use super::dir::Dir;
use super::mutex::lock;

/// A directory, as a path from another. Thousands of these need only one open handle.
type Way = (Dir, Vec<u8>);

/// The temporary names that exist. A name is made and entered under this lock.
static NAMES: Mutex<BTreeMap<String, Way>> = Mutex::new(BTreeMap::new());

/// The files that are being added to, each with its committed length. They are written under this lock.
static ADDITIONS: Mutex<Vec<(Arc<File>, u64)>> = Mutex::new(Vec::new());

fn remove(name: &str, (root, path): &Way) {
    _ = Cursor::new(root.clone(), Follow::Always)
        .walk(path)
        .and_then(|dir| dir.remove(name.as_bytes(), false));
}

/// Removes every temporary name, cuts back every addition, and keeps new ones from being made. For a
/// process about to die.
pub fn remove_all() {
    let names = lock(&NAMES);
    names.iter().for_each(|(name, way)| remove(name, way));
    std::mem::forget(names);
    let additions = lock(&ADDITIONS);
    for (file, committed) in additions.iter() {
        _ = file.set_len(*committed);
    }
    std::mem::forget(additions);
}

/// A temporary name, which is removed when this is dropped.
pub struct TempName(String);

impl TempName {
    /// Has `make` create a fresh name in the directory at `path` below `root`.
    pub fn make<T>(
        root: &Dir,
        path: &[u8],
        make: impl FnOnce(&[u8]) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        let name = format!(".sarz-{:016x}.tmp", RandomState::new().hash_one(0));
        let mut names = lock(&NAMES);
        let made = make(name.as_bytes())?;
        names.insert(name.clone(), (root.clone(), path.to_vec()));
        Ok((Self(name), made))
    }

    /// Whether `name` looks like one of these.
    pub fn resembles(name: &[u8]) -> bool {
        name.starts_with(b".sarz-") && name.ends_with(b".tmp")
    }

    /// The name.
    pub fn bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }

    /// Turns it into `name` in its directory, `dir`.
    pub fn rename(&self, dir: &Dir, name: &[u8], overwrite: bool) -> io::Result<()> {
        dir.rename(self.bytes(), name, overwrite)?;
        // Renaming does nothing if both are names of one file.
        _ = overwrite && dir.remove(self.bytes(), false).is_ok();
        lock(&NAMES).remove(&self.0);
        Ok(())
    }
}

impl Drop for TempName {
    fn drop(&mut self) {
        lock(&NAMES).remove(&self.0).inspect(|way| remove(&self.0, way));
    }
}

/// A file that only its owner can read, and that vanishes unless it is published.
pub struct Temp {
    /// The file, open for reading and writing.
    pub file: File,
    dir: Dir,
    name: Option<TempName>,
}

impl Temp {
    /// A file under a temporary name in `dir`.
    pub fn named(dir: &Dir) -> io::Result<Self> {
        let (name, file) = TempName::make(dir, b"", |name| dir.make_file(name))?;
        Ok(Self { file, dir: dir.clone(), name: Some(name) })
    }

    /// A file with no name at all, where the system has those: cheaper, and it outlives no crash.
    /// As no one else can reach it, it may start with the permissions of its final `mode`.
    pub fn unnamed(dir: &Dir, mode: u32) -> io::Result<Self> {
        match dir.make_unnamed(mode) {
            Some(file) => Ok(Self { file, dir: dir.clone(), name: None }),
            None => Self::named(dir),
        }
    }

    /// Gives the file a name, which must be free.
    pub fn publish(&self, name: &[u8]) -> io::Result<()> {
        let Self { file, dir, .. } = self;
        if let Some(temporary) = &self.name {
            // The new name may be a temporary one, which is made under the lock on all names.
            return dir.rename(temporary.bytes(), name, false);
        }
        dir.adopt(file, name)
    }

    /// Gives a [named](Self::named) file a name, in place of anything that has it.
    pub fn replace(&self, name: &[u8]) -> io::Result<()> {
        let temporary = self.name.as_ref().ok_or_else(|| io::Error::other("it has no name"))?;
        temporary.rename(&self.dir, name, true)
    }
}

/// Bytes at the end of a file, which are cut off again unless they are committed.
pub struct Addition {
    file: Arc<File>,
    end: u64,
}

impl Addition {
    /// Starts at `end`, the length of `file`.
    pub fn new(file: &File, end: u64) -> io::Result<Self> {
        let file = Arc::new(file.try_clone()?);
        lock(&ADDITIONS).push((Arc::clone(&file), end));
        Ok(Self { file, end })
    }

    /// Puts all that was written on disk, and keeps it from then on.
    pub fn commit(&mut self) -> io::Result<()> {
        super::file::sync_data(&self.file)?;
        for (file, committed) in lock(&ADDITIONS).iter_mut() {
            if Arc::ptr_eq(file, &self.file) {
                *committed = self.end;
            }
        }
        Ok(())
    }
}

impl io::Write for Addition {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let _no_interrupt = lock(&ADDITIONS);
        super::file::write_at(&self.file, bytes, self.end)?;
        self.end += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Addition {
    fn drop(&mut self) {
        let mut additions = lock(&ADDITIONS);
        for (file, committed) in additions.extract_if(.., |(file, _)| Arc::ptr_eq(file, &self.file))
        {
            if file.metadata().is_ok_and(|meta| meta.len() > committed) {
                _ = file.set_len(committed);
            }
        }
    }
}
