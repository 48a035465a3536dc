//! Calls on names in a directory.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::fs::{self, AtFlags, Mode, OFlags, RenameFlags, XattrFlags};
use rustix::io::Errno;

use super::flavour;
use super::meta::{self, TYPES, mode_of, path_of};
use crate::platform::acl;
use crate::platform::status::{FileType, Meta, Settable, Time, Xattrs};

pub use super::handle::Dir;

const PRIVATE: Mode = Mode::RUSR.union(Mode::WUSR);
/// How long a leased file is tried again. Linux takes a lease away after 45 seconds, unless told otherwise.
const LEASE_PATIENCE: Duration = Duration::from_secs(60);

impl Dir {
    /// The directory that `path` leads to; the working directory for an empty path.
    pub fn open(path: &Path) -> io::Result<Self> {
        let path = if path.as_os_str().is_empty() { Path::new(".") } else { path };
        Ok(Self(Arc::new(flavour::open_directory(
            fs::CWD,
            path,
            OFlags::DIRECTORY | OFlags::CLOEXEC,
        )?)))
    }

    /// A directory in this one.
    pub fn child(&self, name: &[u8], follow: bool) -> io::Result<Self> {
        let mut flags = OFlags::DIRECTORY | OFlags::CLOEXEC;
        flags.set(OFlags::NOFOLLOW, !follow);
        Ok(Self(Arc::new(flavour::open_directory(self.as_fd(), path_of(name), flags)?)))
    }

    /// Opens a file or directory for reading. It waits for a lease, such as a file server holds, but
    /// never on a FIFO.
    pub fn read(&self, name: &[u8], follow: bool) -> io::Result<File> {
        let mut flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        flags.set(OFlags::NOFOLLOW, !follow);
        let mut first_refusal = None;
        loop {
            match fs::openat(self, name, flags, Mode::empty()) {
                // The attempt has asked the holder to give its lease up.
                Err(Errno::WOULDBLOCK) => {}
                opened => return Ok(opened?.into()),
            }
            if let Some(file) = flavour::open_leased(self, name, follow) {
                return Ok(file);
            }
            if first_refusal.get_or_insert_with(Instant::now).elapsed() > LEASE_PATIENCE {
                let message = "another program holds a lease on it, and does not give it up";
                return Err(io::Error::new(io::ErrorKind::ResourceBusy, message));
            }
            std::thread::sleep(Duration::from_millis(10));
        }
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

    /// The names in this directory, each with its type if the file system tells it.
    pub fn list(&self) -> io::Result<Vec<(Vec<u8>, FileType)>> {
        let mut names = Vec::new();
        flavour::list(self.read_child(b".")?, |name, file_type| {
            if !matches!(name, b"." | b"..") {
                names.push((name.to_vec(), meta::type_of(file_type)));
            }
        })?;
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

    /// The extended attributes of a name that is no regular file. Its `whole` path serves where
    /// this directory has none.
    pub fn xattrs(
        &self,
        name: &[u8],
        follow: bool,
        whole: impl FnOnce() -> PathBuf,
    ) -> io::Result<Xattrs> {
        if let Some(file) = flavour::open_for_xattrs(self, name, follow) {
            return meta::xattrs_of(file);
        }
        let path = &self.path_to(name).unwrap_or_else(|_| whole());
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

    /// A path to a name, for the calls that take no handle.
    pub(super) fn path_to(&self, name: &[u8]) -> io::Result<PathBuf> {
        Ok(flavour::path_to(self.as_fd())?.join(path_of(name)))
    }

    /// Whether what is made in this directory may get an access control list from it.
    pub fn hands_down_acl(&self) -> bool {
        let asked = |file: File| fs::fgetxattr(file, acl::DEFAULT, &mut [0u8; 0][..]).is_ok();
        self.read_child(b".").map_or(true, asked)
    }

    /// The target of a symbolic link.
    pub fn read_link(&self, name: &[u8]) -> io::Result<Vec<u8>> {
        Ok(fs::readlinkat(self, name, Vec::new())?.into_bytes())
    }

    /// Makes a directory with these permissions, less the umask.
    pub fn make_dir(&self, name: &[u8], mode: u32) -> io::Result<()> {
        Ok(fs::mkdirat(self, name, mode_of(mode))?)
    }

    /// Makes a file that only its owner can use, open for reading and writing.
    pub fn make_file(&self, name: &[u8]) -> io::Result<File> {
        let flags = OFlags::RDWR | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        Ok(fs::openat(self, name, flags, PRIVATE)?.into())
    }

    /// The same without a name and with the permissions of `mode` too, where that can be had.
    pub fn make_unnamed(&self, mode: u32) -> Option<File> {
        flavour::make_unnamed(self, PRIVATE | mode_of(mode & 0o777))
    }

    /// Gives such a file a name, which must be free.
    pub fn adopt(&self, file: &File, name: &[u8]) -> io::Result<()> {
        flavour::adopt(self, file, name)
    }

    /// Changes a name. Unless it may `overwrite`, the new one must be free.
    pub fn rename(&self, old: &[u8], new: &[u8], overwrite: bool) -> io::Result<()> {
        if !overwrite {
            match fs::renameat_with(self, old, self, new, RenameFlags::NOREPLACE) {
                // Some file systems cannot do that in one step.
                Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {
                    self.meta(new).map_or(Ok(()), |_| Err(Errno::EXIST))?
                }
                done => return Ok(done?),
            }
        }
        Ok(fs::renameat(self, old, self, new)?)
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
        let named = TYPES.iter().find(|pair| pair.0 == file_type).ok_or(Errno::INVAL)?.1;
        flavour::make_node(self, name, named, PRIVATE, fs::makedev(major, minor))
    }

    /// Gives `existing` in `other` a further name in this directory.
    pub fn make_link(&self, name: &[u8], other: &Self, existing: &[u8]) -> io::Result<()> {
        Ok(fs::linkat(other, existing, self, name, AtFlags::empty())?)
    }

    /// Removes a name, which is that of an empty directory if `is_dir`.
    pub fn remove(&self, name: &[u8], is_dir: bool) -> io::Result<()> {
        Ok(fs::unlinkat(self, name, if is_dir { AtFlags::REMOVEDIR } else { AtFlags::empty() })?)
    }

    /// Puts this directory's names on disk or, if `everything`, also all on its file system that was
    /// given to `hand_over`.
    pub fn sync(&self, everything: bool) -> io::Result<()> {
        match self.read_child(b".") {
            Ok(file) if everything => flavour::sync_system(&file),
            Ok(file) => super::file::sync(&file),
            // A directory that may be written but not read offers no handle to sync.
            Err(_) => {
                fs::sync();
                Ok(())
            }
        }
    }
}

impl Named<'_> {
    /// The name opened, if there is no sure path to it and opening it has no effect.
    fn opened(&self) -> io::Result<Option<File>> {
        let harmless = !flavour::has_short_paths()
            && matches!(self.0.meta(self.1)?.file_type, FileType::Directory | FileType::Fifo);
        harmless.then(|| self.0.read(self.1, false)).transpose()
    }
}

impl Settable for Named<'_> {
    fn set_owner(&self, owner: (u32, u32)) -> io::Result<()> {
        let (user, group) = meta::ids(owner);
        Ok(fs::chownat(self.0, self.1, user, group, AtFlags::SYMLINK_NOFOLLOW)?)
    }

    /// A link has no mode to set.
    fn set_mode(&self, mode: u32) -> io::Result<()> {
        match self.opened() {
            Ok(Some(file)) => file.set_mode(mode),
            _ => flavour::set_mode(self.0, self.1, mode_of(mode)),
        }
    }

    fn set_time(&self, time: Time) -> io::Result<()> {
        Ok(fs::utimensat(self.0, self.1, &meta::timestamps(time), AtFlags::SYMLINK_NOFOLLOW)?)
    }

    fn set_xattr(&self, name: &[u8], value: &[u8]) -> io::Result<()> {
        match self.opened()? {
            Some(file) => file.set_xattr(name, value),
            None => Ok(fs::lsetxattr(
                self.0.path_to(self.1)?,
                meta::settable(name)?,
                value,
                XattrFlags::empty(),
            )?),
        }
    }

    fn remove_xattr(&self, name: &[u8]) -> io::Result<()> {
        match self.opened()? {
            Some(file) => file.remove_xattr(name),
            None => meta::gone(fs::lremovexattr(self.0.path_to(self.1)?, name)),
        }
    }
}

/// Whether `path` is a link that stands for an open file, such as `/dev/stdout`.
pub fn names_open_file(path: &Path) -> bool {
    let next = |link: &PathBuf| Some(link.parent()?.join(std::fs::read_link(link).ok()?));
    let is_handle = |link: PathBuf| {
        link.parent()
            .and_then(|parent| Dir::open(parent).ok())
            .is_some_and(|dir| flavour::lists_handles(&dir))
    };
    std::iter::successors(Some(path.to_owned()), next).take(40).any(is_handle)
}

/// A name in a directory, for setting the status of what must not or cannot be opened.
pub struct Named<'a>(pub &'a Dir, pub &'a [u8]);
