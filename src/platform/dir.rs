//! Directory handles. Every call here takes one name, never a path, so paths may be of any length
//! and a symbolic link is followed only where that is asked for.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use rustix::fs::{self, AtFlags, Mode, OFlags, XattrFlags};

use super::meta::{self, FileType, Meta, Settable, Time, Xattrs, path_of};

const HANDLE: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

/// A handle on a directory. Clones share it.
#[derive(Clone)]
pub struct Dir(Arc<OwnedFd>);

impl AsFd for Dir {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// Whether [`proc_path`] works, which it does not in a bare chroot.
pub(super) static HAS_PROC: LazyLock<bool> = LazyLock::new(|| Path::new("/proc/self/fd").exists());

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

    /// Opens a file or directory for reading, without waiting on a FIFO.
    pub fn read(&self, name: &[u8], follow: bool) -> io::Result<File> {
        let mut flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        flags.set(OFlags::NOFOLLOW, !follow);
        Ok(fs::openat(self, name, flags, Mode::empty())?.into())
    }

    /// Opens a directory in this one for reading, without following a link.
    pub fn read_child(&self, name: &[u8]) -> io::Result<File> {
        let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        Ok(fs::openat(self, name, flags, Mode::empty())?.into())
    }

    /// The status of this directory.
    pub fn own_meta(&self) -> io::Result<Meta> {
        Meta::of(self)
    }

    /// Whether this directory is `ancestor`, or lies below it.
    pub fn is_within(&self, ancestor: &Self) -> io::Result<bool> {
        let (wanted, mut dir, mut last) = (ancestor.own_meta()?.identity, self.clone(), None);
        loop {
            let identity = dir.own_meta()?.identity;
            if identity == wanted || last.replace(identity) == Some(identity) {
                return Ok(identity == wanted);
            }
            dir = dir.child(b"..", false)?;
        }
    }

    /// The names in this directory, each with its type if the file system tells it.
    pub fn list(&self) -> io::Result<Vec<(Vec<u8>, FileType)>> {
        let (file, mut buffer, mut names) =
            (self.read_child(b".")?, Vec::with_capacity(32 << 10), Vec::new());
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

    /// The status of what a name leads to.
    pub fn meta_behind(&self, name: &[u8]) -> io::Result<Meta> {
        Ok(fs::statat(self, name, AtFlags::empty())?.into())
    }

    /// The extended attributes of a name, without opening it. Its `whole` path serves where there
    /// is no `/proc`.
    pub fn xattrs(
        &self,
        name: &[u8],
        follow: bool,
        whole: impl FnOnce() -> PathBuf,
    ) -> io::Result<Xattrs> {
        let path = &if *HAS_PROC { proc_path(self).join(path_of(name)) } else { whole() };
        if follow {
            meta::read_xattrs(
                |list| fs::listxattr(path, list),
                |name, value| fs::getxattr(path, name, value),
            )
        } else {
            meta::read_xattrs(
                |list| fs::llistxattr(path, list),
                |name, value| fs::lgetxattr(path, name, value),
            )
        }
    }

    /// Whether what is made in this directory may get an access control list from it.
    pub fn hands_down_acl(&self) -> bool {
        let asked =
            |file: File| fs::fgetxattr(file, super::acl::DEFAULT, &mut [0u8; 0][..]).is_ok();
        self.read_child(b".").map_or(true, asked)
    }

    /// The target of a symbolic link.
    pub fn read_link(&self, name: &[u8]) -> io::Result<Vec<u8>> {
        Ok(fs::readlinkat(self, name, Vec::new())?.into_bytes())
    }

    /// Makes a directory with these permissions, less the umask.
    pub fn make_dir(&self, name: &[u8], mode: u32) -> io::Result<()> {
        Ok(fs::mkdirat(self, name, Mode::from_raw_mode(mode))?)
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
    pub fn sync(&self, everything: bool) -> io::Result<()> {
        match self.read_child(b".") {
            // SAFETY: the call takes no memory, and the handle is open.
            Ok(file) if everything => match unsafe { libc::syncfs(file.as_raw_fd()) } {
                0 => Ok(()),
                _ => Err(io::Error::last_os_error()),
            },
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

impl Named<'_> {
    /// The name opened, if there is no `/proc` and opening it has no effect.
    fn opened(&self) -> io::Result<Option<File>> {
        let harmless = !*HAS_PROC
            && matches!(self.0.meta(self.1)?.file_type, FileType::Directory | FileType::Fifo);
        harmless.then(|| self.0.read(self.1, false)).transpose()
    }

    fn proc_path(&self) -> io::Result<PathBuf> {
        let path = HAS_PROC.then(|| proc_path(self.0).join(path_of(self.1)));
        path.ok_or_else(|| io::Error::other("/proc is not mounted"))
    }
}

impl Settable for Named<'_> {
    fn set_owner(&self, owner: (u32, u32)) -> io::Result<()> {
        let (user, group) = meta::ids(owner);
        Ok(fs::chownat(self.0, self.1, user, group, AtFlags::SYMLINK_NOFOLLOW)?)
    }

    /// The system's call follows links, so the name is pinned first. A link has no mode to set.
    fn set_mode(&self, mode: u32) -> io::Result<()> {
        if let Ok(Some(file)) = self.opened() {
            return file.set_mode(mode);
        }
        let pinned = fs::openat(
            self.0,
            self.1,
            OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC,
            Mode::empty(),
        )?;
        let mode = Mode::from_raw_mode(mode);
        match Meta::of(&pinned)?.file_type {
            FileType::Symlink => Ok(()),
            _ if *HAS_PROC => Ok(fs::chmod(proc_path(&pinned), mode)?),
            _ => Ok(fs::chmodat(self.0, self.1, mode, AtFlags::empty())?),
        }
    }

    fn set_time(&self, time: Time) -> io::Result<()> {
        Ok(fs::utimensat(self.0, self.1, &meta::timestamps(time), AtFlags::SYMLINK_NOFOLLOW)?)
    }

    fn set_xattr(&self, name: &[u8], value: &[u8]) -> io::Result<()> {
        match self.opened()? {
            Some(file) => file.set_xattr(name, value),
            None => Ok(fs::lsetxattr(self.proc_path()?, name, value, XattrFlags::empty())?),
        }
    }

    fn remove_xattr(&self, name: &[u8]) -> io::Result<()> {
        match self.opened()? {
            Some(file) => file.remove_xattr(name),
            None => meta::gone(fs::lremovexattr(self.proc_path()?, name)),
        }
    }
}

/// Whether `path` is a link that stands for an open file, such as `/dev/stdout`.
#[cfg(feature = "cli")]
pub fn names_open_file(path: &Path) -> bool {
    let next = |link: &PathBuf| Some(link.parent()?.join(std::fs::read_link(link).ok()?));
    let in_proc = |link: PathBuf| {
        let parent = link.parent().and_then(|parent| fs::fstatfs(Dir::open(parent).ok()?).ok());
        parent.is_some_and(|system| system.f_type == fs::PROC_SUPER_MAGIC)
    };
    std::iter::successors(Some(path.to_owned()), next).take(40).any(in_proc)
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

/// `name` in the directory `path`, which may be empty.
pub fn join(path: &[u8], name: &[u8]) -> Vec<u8> {
    if path.is_empty() { name.to_vec() } else { [path, name].join(&b'/') }
}
