//! Calls on names in a directory. Windows takes paths, so every name is checked before it joins one,
//! and a directory that must not be a link is held open in a way that keeps it from becoming one.

use std::fs::{self, File};
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::{FileTypeExt, MetadataExt, OpenOptionsExt, symlink_dir, symlink_file};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use windows_sys::Win32::Foundation::{ERROR_PRIVILEGE_NOT_HELD, GENERIC_READ, GENERIC_WRITE};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_REPARSE_POINT, FILE_SHARE_READ, FILE_SHARE_WRITE, FILE_TRAVERSE,
    FILE_WRITE_ATTRIBUTES, GetFileAttributesW, MoveFileExW,
};

use super::errors::{checked, lacking};
use super::meta::options;
use super::names::{single, usable, verbatim};
use crate::platform::status::{FileType, Meta, Settable, Time, Xattrs, slashed};

/// A handle on a directory. Clones share it.
#[derive(Clone)]
pub struct Dir(Arc<(PathBuf, Option<File>)>);

fn wide(path: &Path) -> Vec<u16> {
    path.as_os_str().encode_wide().chain([0]).collect()
}

fn directory(file: File) -> io::Result<File> {
    if Meta::of(&file)?.file_type.is_dir() {
        Ok(file)
    } else {
        Err(io::ErrorKind::NotADirectory.into())
    }
}

#[allow(missing_docs, reason = "the Unix part has them")]
impl Dir {
    pub fn open(path: &Path) -> io::Result<Self> {
        let path = verbatim(if path.as_os_str().is_empty() { Path::new(".") } else { path })?;
        directory(options(0, true).open(&path)?).map(|_| Self(Arc::new((path, None))))
    }

    /// The path of a name that may be there.
    fn at(&self, name: &[u8]) -> io::Result<PathBuf> {
        Ok(self.0.0.join(single(name)?))
    }

    /// The path of a name that is to be made.
    fn fresh(&self, name: &[u8]) -> io::Result<PathBuf> {
        Ok(self.0.0.join(usable(name)?))
    }

    pub fn child(&self, name: &[u8], follow: bool) -> io::Result<Self> {
        if name == b".." {
            let real = self.0.0.canonicalize()?;
            return Self::open(real.parent().unwrap_or(&real));
        }
        let (path, mut options) = (self.at(name)?, options(FILE_TRAVERSE, follow));
        let opened = options.share_mode(FILE_SHARE_READ | FILE_SHARE_WRITE).open(&path);
        let held = directory(opened.map_err(|error| usable(name).err().unwrap_or(error))?)?;
        // Wine opens through a link whatever it is asked, and tells of one only by its path.
        let wide = wide(&path);
        // SAFETY: the path ends in a zero, and outlives the call.
        let attributes = unsafe { GetFileAttributesW(wide.as_ptr()) };
        if !follow
            && attributes & !held.metadata()?.file_attributes() & FILE_ATTRIBUTE_REPARSE_POINT != 0
        {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        Ok(Self(Arc::new((path, (!follow).then_some(held)))))
    }

    /// A file that is only stored as a reparse point has to be opened through it.
    pub fn read(&self, name: &[u8], follow: bool) -> io::Result<File> {
        let follow = follow || self.meta(name)?.file_type != FileType::Symlink;
        options(GENERIC_READ, follow).open(self.at(name)?)
    }

    pub fn read_child(&self, name: &[u8]) -> io::Result<File> {
        directory(options(FILE_WRITE_ATTRIBUTES, false).open(self.at(name)?)?)
    }

    pub fn own_meta(&self) -> io::Result<Meta> {
        self.0.1.as_ref().map_or_else(|| Meta::at(&self.0.0), Meta::of)
    }

    pub fn list(&self) -> io::Result<Vec<(Vec<u8>, FileType)>> {
        let describe = |entry: fs::DirEntry| {
            let is_file = entry.file_type().is_ok_and(|kind| kind.is_file());
            (
                entry.file_name().into_encoded_bytes(),
                if is_file { FileType::RegularFile } else { FileType::Unknown },
            )
        };
        fs::read_dir(&self.0.0)?.map(|entry| entry.map(describe)).collect()
    }

    pub fn meta(&self, name: &[u8]) -> io::Result<Meta> {
        Meta::of(options(0, false).open(self.at(name)?)?)
    }

    pub fn meta_behind(&self, name: &[u8]) -> io::Result<Meta> {
        Meta::at(&self.at(name)?)
    }

    pub fn xattrs(&self, _: &[u8], _: bool, _: impl FnOnce() -> PathBuf) -> io::Result<Xattrs> {
        Ok(Vec::new())
    }

    pub fn hands_down_acl(&self) -> bool {
        false
    }

    pub fn read_link(&self, name: &[u8]) -> io::Result<Vec<u8>> {
        Ok(slashed(&fs::read_link(self.at(name)?)?).into())
    }

    pub fn make_dir(&self, name: &[u8], _: u32) -> io::Result<()> {
        fs::create_dir(self.fresh(name)?)
    }

    /// Who may use it follows from the directory.
    pub fn make_file(&self, name: &[u8]) -> io::Result<File> {
        File::create_new(self.fresh(name)?)
    }

    pub fn make_unnamed(&self, _: u32) -> Option<File> {
        None
    }

    pub fn adopt(&self, _: &File, _: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn rename(&self, old: &[u8], new: &[u8], overwrite: bool) -> io::Result<()> {
        let paths = [self.at(old)?, self.fresh(new)?];
        if overwrite {
            return self.unlocking(new, || fs::rename(&paths[0], &paths[1]));
        }
        let [old, new] = paths.map(|path| wide(&path));
        // SAFETY: both end in a zero, and outlive the call.
        checked(unsafe { MoveFileExW(old.as_ptr(), new.as_ptr(), 0) })
    }

    /// Runs a call that does away with `name`, which a read-only file does not allow.
    fn unlocking(&self, name: &[u8], call: impl Fn() -> io::Result<()>) -> io::Result<()> {
        call().or_else(|error| match self.meta(name) {
            Ok(Meta { mode: 0o444, .. }) if Named(self, name).set_mode(0o644).is_ok() => {
                call().inspect_err(|_| _ = Named(self, name).set_mode(0o444))
            }
            _ => Err(error),
        })
    }

    /// Windows must be told whether a link leads to a directory. One to another machine is refused,
    /// as whoever looks at it would log in there.
    pub fn make_symlink(&self, name: &[u8], target: &[u8]) -> io::Result<()> {
        let path = self.fresh(name)?;
        let target = str::from_utf8(target)
            .map_err(|_| lacking("a link that is not Unicode"))?
            .replace('/', r"\");
        if target.starts_with(r"\\") || target.starts_with(r"\??") {
            return Err(io::Error::other("a link to another machine or to a device is not made"));
        }
        let is_dir = self.0.0.join(&target).is_dir();
        match if is_dir { symlink_dir(target, &path) } else { symlink_file(target, &path) } {
            Err(error) if error.raw_os_error() == Some(ERROR_PRIVILEGE_NOT_HELD as i32) => {
                Err(lacking("a symbolic link, but in Developer Mode or for an administrator"))
            }
            Ok(()) if !path.is_symlink() => Err(lacking("a symbolic link here")),
            made => made,
        }
    }

    pub fn make_node(&self, _: &[u8], _: FileType, _: (u32, u32)) -> io::Result<()> {
        Err(lacking("a named pipe or a device"))
    }

    pub fn make_link(&self, name: &[u8], other: &Self, existing: &[u8]) -> io::Result<()> {
        fs::hard_link(other.at(existing)?, self.fresh(name)?).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists | io::ErrorKind::NotFound => error,
            _ => io::Error::new(io::ErrorKind::Unsupported, error),
        })
    }

    pub fn remove(&self, name: &[u8], is_dir: bool) -> io::Result<()> {
        let path = self.at(name)?;
        if is_dir || path.symlink_metadata()?.file_type().is_symlink_dir() {
            return fs::remove_dir(path);
        }
        self.unlocking(name, || fs::remove_file(&path))
    }

    /// Files were synced one by one. Not every file system syncs a directory; NTFS then writes its
    /// whole journal.
    pub fn sync(&self, _: bool) -> io::Result<()> {
        _ = options(GENERIC_WRITE, true).open(&self.0.0).and_then(|dir| dir.sync_all());
        Ok(())
    }
}

impl Named<'_> {
    fn opened(&self) -> io::Result<File> {
        options(FILE_WRITE_ATTRIBUTES, false).open(self.0.at(self.1)?)
    }
}

impl Settable for Named<'_> {
    fn set_owner(&self, owner: (u32, u32)) -> io::Result<()> {
        self.opened()?.set_owner(owner)
    }

    fn set_mode(&self, mode: u32) -> io::Result<()> {
        self.opened()?.set_mode(mode)
    }

    fn set_time(&self, time: Time) -> io::Result<()> {
        self.opened()?.set_time(time)
    }

    fn set_xattr(&self, name: &[u8], value: &[u8]) -> io::Result<()> {
        self.opened()?.set_xattr(name, value)
    }

    fn remove_xattr(&self, name: &[u8]) -> io::Result<()> {
        self.opened()?.remove_xattr(name)
    }
}

/// Whether `path` is a link that stands for an open file, of which Windows has none.
pub fn names_open_file(_: &Path) -> bool {
    false
}

/// A name in a directory, for setting the status of what must not or cannot be opened.
pub struct Named<'a>(pub &'a Dir, pub &'a [u8]);
