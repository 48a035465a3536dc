//! The status of files, and its owners and attributes.

use std::ffi::OsStr;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::OnceLock;

use rustix::fs::{self, Gid, Mode, RawMode, Stat, Timespec, Timestamps, Uid, XattrFlags};
use rustix::io::Errno;

use super::flavour::{self, NO_ATTRIBUTE};
use crate::platform::acl;
use crate::platform::status::{FileType, Meta, Settable, Time, Xattrs};

/// The path with these bytes.
pub fn path_of(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// Each type, and the system's name for it.
pub(super) const TYPES: [(FileType, fs::FileType); 6] = [
    (FileType::RegularFile, fs::FileType::RegularFile),
    (FileType::Directory, fs::FileType::Directory),
    (FileType::Symlink, fs::FileType::Symlink),
    (FileType::Fifo, fs::FileType::Fifo),
    (FileType::CharacterDevice, fs::FileType::CharacterDevice),
    (FileType::BlockDevice, fs::FileType::BlockDevice),
];

pub(super) fn type_of(named: fs::FileType) -> FileType {
    TYPES.iter().find(|pair| pair.1 == named).map_or(FileType::Unknown, |pair| pair.0)
}

/// The twelve permission bits of `mode`.
pub(super) fn mode_of(mode: u32) -> Mode {
    Mode::from_raw_mode(mode as RawMode)
}

#[allow(clippy::unnecessary_cast, reason = "the types of these fields depend on the target")]
impl From<Stat> for Meta {
    fn from(stat: Stat) -> Self {
        Self {
            file_type: type_of(fs::FileType::from_raw_mode(stat.st_mode)),
            mode: stat.st_mode as u32 & 0o7777,
            owner: (stat.st_uid, stat.st_gid),
            identity: (stat.st_dev as u64, stat.st_ino as u64),
            linked: stat.st_nlink > 1,
            sparse: (stat.st_blocks as u64).saturating_mul(512) < stat.st_size as u64
                && flavour::shows_holes(&stat),
            size: stat.st_size as u64,
            modified: (stat.st_mtime as i64, stat.st_mtime_nsec as u32),
            changed: (stat.st_ctime as i64, stat.st_ctime_nsec as u32),
            device: (fs::major(stat.st_rdev), fs::minor(stat.st_rdev)),
        }
    }
}

impl Meta {
    /// The status of an open file.
    pub fn of(file: impl AsFd) -> io::Result<Self> {
        Ok(fs::fstat(file)?.into())
    }

    /// The status of what `path` leads to.
    pub fn at(path: &Path) -> io::Result<Self> {
        Ok(fs::stat(path)?.into())
    }
}

/// Whether the system can give a file all that `mode` says.
pub fn holds_mode(_: u32, _: bool) -> bool {
    true
}

/// Whether the file system of `dir` is of a kind that may show a file's mtime as its ctime.
#[cfg(target_os = "linux")]
pub fn may_fake_ctime(dir: impl AsFd) -> bool {
    /// The magic numbers of FUSE, EROFS, 9P, VirtualBox's shares and UDF.
    const KINDS: [u32; 5] = [0x6573_5546, 0xe0f5_e1e2, 0x0102_1997, 0x786f_4256, 0x1501_3346];
    fs::fstatfs(dir).map_or(true, |system| KINDS.contains(&(system.f_type as u32)))
}

/// Whether the file system of `dir` is of a kind that may show a file's mtime as its ctime.
#[cfg(target_vendor = "apple")]
pub fn may_fake_ctime(dir: impl AsFd) -> bool {
    let Ok(system) = fs::fstatfs(dir) else { return true };
    let name = system.f_fstypename.map(|byte| byte as u8);
    !name.starts_with(b"apfs\0") && !name.starts_with(b"nfs\0")
}

/// Whether the file system of `dir` is of a kind that may show a file's mtime as its ctime.
#[cfg(not(any(target_os = "linux", target_vendor = "apple")))]
pub fn may_fake_ctime(_: impl AsFd) -> bool {
    false
}

/// Whether an attribute is this user's to set.
pub fn may_set_xattr(name: &[u8], is_root: bool) -> bool {
    is_root || name.starts_with(b"user.") || cfg!(target_vendor = "apple")
}

/// Whether the process may give files away and make device nodes.
pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// The user and the group of this process.
#[cfg(all(feature = "mount", target_os = "linux"))]
pub fn own_ids() -> (u32, u32) {
    (rustix::process::geteuid().as_raw(), rustix::process::getegid().as_raw())
}

/// The process's umask, where the command has asked for it before any thread started.
pub(super) static UMASK: OnceLock<u32> = OnceLock::new();

/// The permission bits that new files do not get.
pub fn umask() -> u32 {
    // Asking the system means setting the mask, which other threads would see.
    UMASK.get().copied().or_else(flavour::find_umask).unwrap_or(0o077)
}

/// The names of a user and a group; empty if they have none.
pub fn owner_names((user, group): (u32, u32)) -> [Vec<u8>; 2] {
    let user = uzers::get_user_by_uid(user).map(|user| user.name().as_bytes().to_vec());
    let group = uzers::get_group_by_gid(group).map(|group| group.name().as_bytes().to_vec());
    [user, group].map(Option::unwrap_or_default)
}

/// The numbers that these names have on this machine, or else `ids`.
pub fn owner_ids([user, group]: &[Vec<u8>; 2], ids: (u32, u32)) -> (u32, u32) {
    let user = uzers::get_user_by_name(OsStr::from_bytes(user)).map_or(ids.0, |user| user.uid());
    (user, uzers::get_group_by_name(OsStr::from_bytes(group)).map_or(ids.1, |group| group.gid()))
}

/// All that `read` has. With too little room it fails or, for a resource fork, stops short.
fn whole(read: impl Fn(&mut [u8]) -> Result<usize, Errno>) -> Result<Vec<u8>, Errno> {
    for room in [1 << 8, 1 << 17, 1 << 24] {
        let mut bytes = vec![0; room];
        match read(&mut bytes) {
            Ok(len) if len < room => return Ok(bytes[..len].to_vec()),
            Ok(_) | Err(Errno::RANGE) => {}
            Err(errno) => return Err(errno),
        }
    }
    Err(Errno::TOOBIG)
}

/// Extended attributes, sorted by name, through the calls that list and get them.
pub(super) fn read_xattrs(
    list: impl Fn(&mut [u8]) -> Result<usize, Errno>,
    get: impl Fn(&[u8], &mut [u8]) -> Result<usize, Errno>,
) -> io::Result<Xattrs> {
    let names = match whole(list) {
        Err(Errno::NOTSUP | Errno::NOSYS) => Vec::new(),
        names => names?,
    };
    let mut xattrs = Xattrs::new();
    for name in names.split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
        match whole(|value| get(name, value)) {
            Ok(value) => xattrs.push((name.to_vec(), value)),
            Err(NO_ATTRIBUTE) => {}
            Err(errno) => return Err(errno.into()),
        }
    }
    xattrs.sort();
    Ok(xattrs)
}

/// The extended attributes of an open file.
pub fn xattrs_of(file: impl AsFd) -> io::Result<Xattrs> {
    read_xattrs(|list| fs::flistxattr(&file, list), |name, value| fs::fgetxattr(&file, name, value))
}

pub(super) fn timestamps((seconds, nanoseconds): Time) -> Timestamps {
    Timestamps {
        last_access: Timespec { tv_sec: 0, tv_nsec: fs::UTIME_OMIT },
        last_modification: Timespec { tv_sec: seconds, tv_nsec: nanoseconds.into() },
    }
}

/// All ones means "leave it as it is" to the system.
pub(super) fn ids((user, group): (u32, u32)) -> (Option<Uid>, Option<Gid>) {
    (
        (user != u32::MAX).then(|| Uid::from_raw(user)),
        (group != u32::MAX).then(|| Gid::from_raw(group)),
    )
}

/// Elsewhere than on Linux, a list would be kept as any attribute is, and keep no one out.
pub(super) fn settable(name: &[u8]) -> io::Result<&[u8]> {
    match acl::is_list(name) && cfg!(not(target_os = "linux")) {
        true => Err(io::Error::other("this system has no POSIX access control lists")),
        false => Ok(name),
    }
}

/// The result of removing an attribute that need not be there.
pub(super) fn gone(removed: Result<(), Errno>) -> io::Result<()> {
    match removed {
        Err(NO_ATTRIBUTE | Errno::NOTSUP | Errno::NOSYS) => Ok(()),
        other => Ok(other?),
    }
}

impl Settable for std::fs::File {
    fn set_owner(&self, owner: (u32, u32)) -> io::Result<()> {
        let (user, group) = ids(owner);
        Ok(fs::fchown(self, user, group)?)
    }

    fn set_mode(&self, mode: u32) -> io::Result<()> {
        Ok(fs::fchmod(self, mode_of(mode))?)
    }

    fn set_time(&self, time: Time) -> io::Result<()> {
        Ok(fs::futimens(self, &timestamps(time))?)
    }

    fn set_xattr(&self, name: &[u8], value: &[u8]) -> io::Result<()> {
        Ok(fs::fsetxattr(self, settable(name)?, value, XattrFlags::empty())?)
    }

    fn remove_xattr(&self, name: &[u8]) -> io::Result<()> {
        gone(fs::fremovexattr(self, name))
    }
}
