//! Files that get their final name only once they are whole.

use std::collections::BTreeMap;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rustix::fs::{self, AtFlags, Mode, OFlags, RenameFlags};
use rustix::io::Errno;

use super::cursor::{Cursor, Follow};
use super::dir::{Dir, HAS_PROC, proc_path};

const PRIVATE: Mode = Mode::RUSR.union(Mode::WUSR);

/// A directory, as a path from another. Thousands of these need only one open handle.
type Way = (Dir, Vec<u8>);

/// The temporary names that exist. A name is made and entered under this lock.
static NAMES: Mutex<BTreeMap<String, Way>> = Mutex::new(BTreeMap::new());

fn names() -> MutexGuard<'static, BTreeMap<String, Way>> {
    NAMES.lock().unwrap_or_else(PoisonError::into_inner)
}

fn remove(name: &str, (root, path): &Way) {
    _ = Cursor::new(root.clone(), Follow::Always)
        .walk(path)
        .and_then(|dir| dir.remove(name.as_bytes(), false));
}

/// Removes every temporary name, and keeps new ones from being made. For a process about to die.
#[cfg(feature = "cli")]
pub fn remove_all() {
    let names = names();
    names.iter().for_each(|(name, way)| remove(name, way));
    std::mem::forget(names);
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
        let mut names = names();
        let made = make(name.as_bytes())?;
        names.insert(name.clone(), (root.clone(), path.to_vec()));
        Ok((Self(name), made))
    }

    /// Whether `name` looks like one of these.
    #[cfg(feature = "cli")]
    pub fn resembles(name: &[u8]) -> bool {
        name.starts_with(b".sarz-") && name.ends_with(b".tmp")
    }

    /// The name.
    pub fn bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }

    /// Turns it into `name` in its directory, `dir`.
    pub fn rename(&self, dir: &Dir, name: &[u8], overwrite: bool) -> io::Result<()> {
        rename(dir, self.bytes(), name, overwrite)?;
        // Renaming does nothing if both are names of one file.
        _ = overwrite && dir.remove(self.bytes(), false).is_ok();
        names().remove(&self.0);
        Ok(())
    }
}

impl Drop for TempName {
    fn drop(&mut self) {
        names().remove(&self.0).inspect(|way| remove(&self.0, way));
    }
}

fn rename(dir: &Dir, old: &[u8], new: &[u8], overwrite: bool) -> io::Result<()> {
    if !overwrite {
        match fs::renameat_with(dir, old, dir, new, RenameFlags::NOREPLACE) {
            // Some file systems cannot do that in one step.
            Err(Errno::INVAL | Errno::NOSYS) if dir.meta(new).is_ok() => {
                return Err(Errno::EXIST.into());
            }
            Err(Errno::INVAL | Errno::NOSYS) => {}
            done => return Ok(done?),
        }
    }
    Ok(fs::renameat(dir, old, dir, new)?)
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
        let flags = OFlags::RDWR | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let (name, file) =
            TempName::make(dir, b"", |name| Ok(fs::openat(dir, name, flags, PRIVATE)?))?;
        Ok(Self { file: file.into(), dir: dir.clone(), name: Some(name) })
    }

    /// A file with no name at all, where the system has those: cheaper, and it outlives no crash.
    /// As no one else can reach it, it may start with the permissions of its final `mode`.
    pub fn unnamed(dir: &Dir, mode: u32) -> io::Result<Self> {
        let flags = OFlags::RDWR | OFlags::TMPFILE | OFlags::CLOEXEC;
        match HAS_PROC
            .then(|| fs::openat(dir, c".", flags, PRIVATE | Mode::from_raw_mode(mode & 0o777)))
        {
            Some(Ok(file)) => Ok(Self { file: file.into(), dir: dir.clone(), name: None }),
            _ => Self::named(dir),
        }
    }

    /// Gives the file a name, which must be free.
    pub fn publish(&self, name: &[u8]) -> io::Result<()> {
        let Self { file, dir, .. } = self;
        if let Some(temporary) = &self.name {
            // The new name may be a temporary one, which is made under the lock on all names.
            return rename(dir, temporary.bytes(), name, false);
        }
        match fs::linkat(file, c"", dir, name, AtFlags::EMPTY_PATH) {
            // Before Linux 6.10 only root may link a bare handle.
            Err(Errno::NOENT | Errno::PERM) => {
                Ok(fs::linkat(fs::CWD, proc_path(file), dir, name, AtFlags::SYMLINK_FOLLOW)?)
            }
            done => Ok(done?),
        }
    }

    /// Gives the file a name, in place of anything that has it.
    #[cfg(feature = "cli")]
    pub fn replace(&self, name: &[u8]) -> io::Result<()> {
        match &self.name {
            Some(temporary) => temporary.rename(&self.dir, name, true),
            None => TempName::make(&self.dir, b"", |name| self.publish(name))?
                .0
                .rename(&self.dir, name, true),
        }
    }
}
