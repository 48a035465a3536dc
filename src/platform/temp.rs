//! Files that get their final name only once they are whole.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use rustix::fs::{self, AtFlags, Mode, OFlags, RenameFlags};
use rustix::io::Errno;

use super::dir::{Dir, proc_path};

const PRIVATE: Mode = Mode::RUSR.union(Mode::WUSR);

/// The temporary names that exist. A name is made and entered under this lock.
static NAMES: Mutex<Vec<(Dir, Vec<u8>)>> = Mutex::new(Vec::new());

fn names() -> MutexGuard<'static, Vec<(Dir, Vec<u8>)>> {
    NAMES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes every temporary name, and keeps new ones from being made. For a process about to die.
#[cfg(feature = "cli")]
pub fn remove_all() {
    let names = names();
    names.iter().for_each(|(dir, name)| _ = dir.remove(name, false));
    std::mem::forget(names);
}

/// A temporary name, which is removed when this is dropped.
struct TempName(Dir, Vec<u8>);

impl TempName {
    fn make<T>(dir: &Dir, make: impl FnOnce(&[u8]) -> io::Result<T>) -> io::Result<(Self, T)> {
        let name = format!(".sarz-{:016x}.tmp", RandomState::new().hash_one(0)).into_bytes();
        let mut names = names();
        let made = make(&name)?;
        names.push((dir.clone(), name.clone()));
        Ok((Self(dir.clone(), name), made))
    }

    fn rename(&self, name: &[u8], overwrite: bool) -> io::Result<()> {
        let Self(dir, old) = self;
        if !overwrite {
            match fs::renameat_with(dir, old, dir, name, RenameFlags::NOREPLACE) {
                // Some file systems cannot do that in one step.
                Err(Errno::INVAL | Errno::NOSYS) if dir.meta(name).is_ok() => {
                    return Err(Errno::EXIST.into());
                }
                Err(Errno::INVAL | Errno::NOSYS) => {}
                done => return Ok(done?),
            }
        }
        Ok(fs::renameat(dir, old, dir, name)?)
    }
}

impl Drop for TempName {
    fn drop(&mut self) {
        // After a rename there is nothing to remove.
        _ = self.0.remove(&self.1, false);
        names().retain(|(_, name)| *name != self.1);
    }
}

/// Has `make` create `name`. With `overwrite`, something already there is replaced in one step.
pub fn install(
    dir: &Dir,
    name: &[u8],
    overwrite: bool,
    make: impl Fn(&[u8]) -> io::Result<()>,
) -> io::Result<()> {
    match make(name) {
        Err(error) if overwrite && error.kind() == io::ErrorKind::AlreadyExists => {
            TempName::make(dir, make)?.0.rename(name, true)
        }
        done => done,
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
        let flags = OFlags::RDWR | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let (name, file) = TempName::make(dir, |name| Ok(fs::openat(dir, name, flags, PRIVATE)?))?;
        Ok(Self { file: file.into(), dir: dir.clone(), name: Some(name) })
    }

    /// A file with no name at all, where the system has those: cheaper, and it outlives no crash.
    /// As no one else can reach it, it may start with the permissions of its final `mode`.
    pub fn unnamed(dir: &Dir, mode: u32) -> io::Result<Self> {
        static LINKABLE: LazyLock<bool> =
            LazyLock::new(|| std::path::Path::new("/proc/self/fd").exists());
        let flags = OFlags::RDWR | OFlags::TMPFILE | OFlags::CLOEXEC;
        match LINKABLE
            .then(|| fs::openat(dir, c".", flags, PRIVATE | Mode::from_raw_mode(mode & 0o777)))
        {
            Some(Ok(file)) => Ok(Self { file: file.into(), dir: dir.clone(), name: None }),
            _ => Self::named(dir),
        }
    }

    /// A file for data that does not fit in memory.
    pub fn scratch() -> io::Result<File> {
        Ok(Self::unnamed(&Dir::open(&std::env::temp_dir())?, 0)?.file)
    }

    /// Gives the file its final name.
    pub fn publish(&self, name: &[u8], overwrite: bool) -> io::Result<()> {
        let link =
            |name: &[u8]| match fs::linkat(&self.file, c"", &self.dir, name, AtFlags::EMPTY_PATH) {
                // Before Linux 6.10 only root may link a bare handle.
                Err(Errno::NOENT | Errno::PERM) => fs::linkat(
                    fs::CWD,
                    proc_path(&self.file),
                    &self.dir,
                    name,
                    AtFlags::SYMLINK_FOLLOW,
                ),
                done => done,
            };
        match &self.name {
            Some(temporary) => temporary.rename(name, overwrite),
            None => install(&self.dir, name, overwrite, |name| Ok(link(name)?)),
        }
    }
}
