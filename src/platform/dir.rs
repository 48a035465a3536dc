//! Directory handles. Every call here takes one name, never a path, so paths may be of any length
//! and a symbolic link is followed only where that is asked for.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{self, AtFlags, Mode, OFlags, XattrFlags};

use super::meta::{self, FileType, Meta, Settable, Time, Xattrs, path_of};

const HANDLE: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

/// The handles that a cursor keeps. Every worker has one, and a process may open only so many.
const TRAIL: usize = 3;

/// A handle on a directory. Clones share it.
#[derive(Clone)]
pub struct Dir(Arc<OwnedFd>);

impl AsFd for Dir {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// A path to an open file, for the calls that take no handle.
pub(super) fn proc_path(file: impl AsFd) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_fd().as_raw_fd()).into()
}

impl Dir {
    /// The directory that `path` leads to; the working directory for an empty path.
    pub fn open(path: &Path) -> io::Result<Self> {
        let path = if path.as_os_str().is_empty() { Path::new(".") } else { path };
        Ok(Self(Arc::new(fs::open(path, HANDLE, Mode::empty())?)))
    }

    /// The same, made first with its parents if need be. A file in its place is "not a directory".
    pub fn create(path: &Path) -> io::Result<Self> {
        match std::fs::create_dir_all(path) {
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
            _ => Self::open(path),
        }
    }

    /// A directory in this one.
    pub fn child(&self, name: &[u8], follow: bool) -> io::Result<Self> {
        let flags = if follow { HANDLE } else { HANDLE | OFlags::NOFOLLOW };
        Ok(Self(Arc::new(fs::openat(self, name, flags, Mode::empty())?)))
    }

    /// Opens a directory in this one for reading, without following a link.
    pub fn read_child(&self, name: &[u8]) -> io::Result<File> {
        let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        Ok(fs::openat(self, name, flags, Mode::empty())?.into())
    }

    /// Opens a file or directory for reading, without following a link or waiting on a FIFO.
    pub fn read(&self, name: &[u8]) -> io::Result<File> {
        let flags =
            OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        Ok(fs::openat(self, name, flags, Mode::empty())?.into())
    }

    /// The names in this directory, each with its type if the file system tells it.
    pub fn list(&self) -> io::Result<Vec<(Vec<u8>, FileType)>> {
        let (file, mut buffer, mut names) =
            (self.read(b".")?, Vec::with_capacity(32 << 10), Vec::new());
        let mut entries = fs::RawDir::new(file, buffer.spare_capacity_mut());
        while let Some(entry) = entries.next().transpose()? {
            let name = entry.file_name().to_bytes();
            if !matches!(name, b"." | b"..") {
                names.push((name.to_vec(), entry.file_type()));
            }
        }
        Ok(names)
    }

    /// The status of a name, which may be a symbolic link.
    pub fn meta(&self, name: &[u8]) -> io::Result<Meta> {
        Ok(fs::statat(self, name, AtFlags::SYMLINK_NOFOLLOW)?.into())
    }

    /// The extended attributes of a name, without opening it.
    pub fn xattrs(&self, name: &[u8]) -> io::Result<Xattrs> {
        let path = proc_path(self).join(path_of(name));
        match meta::read_xattrs(
            |list| fs::llistxattr(&path, list),
            |name, value| fs::lgetxattr(&path, name, value),
        ) {
            Err(_) if !proc_path(self).exists() => Ok(Vec::new()),
            other => other,
        }
    }

    /// The target of a symbolic link.
    pub fn read_link(&self, name: &[u8]) -> io::Result<Vec<u8>> {
        Ok(fs::readlinkat(self, name, Vec::new())?.into_bytes())
    }

    /// Makes a directory that only its owner can use.
    pub fn make_dir(&self, name: &[u8]) -> io::Result<()> {
        Ok(fs::mkdirat(self, name, Mode::RWXU)?)
    }

    /// Makes a symbolic link.
    pub fn make_symlink(&self, name: &[u8], target: &[u8]) -> io::Result<()> {
        Ok(fs::symlinkat(target, self, name)?)
    }

    /// Makes a FIFO or a device node that only its owner can use.
    pub fn make_node(
        &self,
        name: &[u8],
        file_type: FileType,
        (major, minor): (u32, u32),
    ) -> io::Result<()> {
        Ok(fs::mknodat(self, name, file_type, Mode::RUSR | Mode::WUSR, fs::makedev(major, minor))?)
    }

    /// Gives `existing` in `other` a further name in this directory.
    pub fn make_link(&self, name: &[u8], other: &Self, existing: &[u8]) -> io::Result<()> {
        Ok(fs::linkat(other, existing, self, name, AtFlags::empty())?)
    }

    /// Removes a name, which is that of an empty directory if `is_dir`.
    pub fn remove(&self, name: &[u8], is_dir: bool) -> io::Result<()> {
        Ok(fs::unlinkat(self, name, if is_dir { AtFlags::REMOVEDIR } else { AtFlags::empty() })?)
    }

    /// Puts this directory's names on disk or, if `everything`, its whole file system.
    #[cfg(feature = "cli")]
    pub fn sync(&self, everything: bool) -> io::Result<()> {
        match self.read(b".") {
            Ok(file) if everything => Ok(fs::syncfs(file)?),
            Ok(file) => file.sync_all(),
            // A directory that may be written but not read offers no handle to sync.
            Err(_) => {
                fs::sync();
                Ok(())
            }
        }
    }
}

/// A name in a directory, for setting the status of what must not or cannot be opened.
pub struct Named<'a>(pub &'a Dir, pub &'a [u8]);

impl Settable for Named<'_> {
    fn set_owner(&self, owner: (u32, u32)) -> io::Result<()> {
        let (user, group) = meta::ids(owner);
        Ok(fs::chownat(self.0, self.1, user, group, AtFlags::SYMLINK_NOFOLLOW)?)
    }

    /// The system's call follows links, so the name is pinned first. A link has no mode to set.
    fn set_mode(&self, mode: u32) -> io::Result<()> {
        let pinned = fs::openat(
            self.0,
            self.1,
            OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC,
            Mode::empty(),
        )?;
        if Meta::of(&pinned)?.file_type != FileType::Symlink {
            fs::chmod(proc_path(&pinned), Mode::from_raw_mode(mode))?;
        }
        Ok(())
    }

    fn set_time(&self, time: Time) -> io::Result<()> {
        Ok(fs::utimensat(self.0, self.1, &meta::timestamps(time), AtFlags::SYMLINK_NOFOLLOW)?)
    }

    fn set_xattr(&self, name: &[u8], value: &[u8]) -> io::Result<()> {
        Ok(fs::lsetxattr(
            proc_path(self.0).join(path_of(self.1)),
            name,
            value,
            XattrFlags::empty(),
        )?)
    }
}

/// The directory part and the last name of a relative path.
pub fn split(path: &[u8]) -> (&[u8], &[u8]) {
    path.iter()
        .rposition(|&byte| byte == b'/')
        .map_or((&[], path), |slash| (&path[..slash], &path[slash + 1..]))
}

/// What is left of `path` below `ancestor`, if it is that or lies below it.
pub fn below<'a>(path: &'a [u8], ancestor: &[u8]) -> Option<&'a [u8]> {
    let rest = path.strip_prefix(ancestor)?;
    if ancestor.is_empty() || rest.is_empty() { Some(rest) } else { rest.strip_prefix(b"/") }
}

/// Walks from a root to the directories below it, and remembers the last few steps.
#[derive(Clone)]
pub struct Cursor {
    root: Dir,
    follow: bool,
    last: Vec<u8>,
    /// The deepest directories on the way to `last`, each with the length of its path.
    trail: VecDeque<(usize, Dir)>,
}

impl Cursor {
    /// A cursor that follows symbolic links to directories only if `follow`.
    pub fn new(root: Dir, follow: bool) -> Self {
        Self { root, follow, last: Vec::new(), trail: VecDeque::new() }
    }

    /// The directory that holds `path`, and the name in it.
    pub fn parent_of<'a>(&mut self, path: &'a [u8]) -> io::Result<(Dir, &'a [u8])> {
        let ((parent, name), follow) = (split(path), self.follow);
        Ok((self.walk(parent, |dir, path| dir.child(split(path).1, follow))?, name))
    }

    /// The directory `path`. `step` opens each part of the way, given its parent and its path.
    pub fn walk(
        &mut self,
        path: &[u8],
        mut step: impl FnMut(&Dir, &[u8]) -> io::Result<Dir>,
    ) -> io::Result<Dir> {
        let Self { root, last, trail, .. } = self;
        while trail.back().is_some_and(|(len, _)| below(path, &last[..*len]).is_none()) {
            trail.pop_back();
        }
        path.clone_into(last);
        let (mut end, mut dir) = trail.back().cloned().unwrap_or_else(|| (0, root.clone()));
        for name in path[end..].split(|&byte| byte == b'/').filter(|name| !name.is_empty()) {
            end += usize::from(end > 0) + name.len();
            dir = step(&dir, &path[..end])?;
            if trail.len() == TRAIL {
                trail.pop_front();
            }
            trail.push_back((end, dir.clone()));
        }
        Ok(dir)
    }
}
