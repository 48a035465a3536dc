//! What the system knows about a file, and setting it again.

use std::ffi::OsStr;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::OnceLock;

use rustix::fs::{self, Gid, Mode, Stat, Timespec, Timestamps, Uid, XattrFlags};
use rustix::io::Errno;

pub use rustix::fs::FileType;

/// Seconds and nanoseconds since 1970.
pub type Time = (i64, u32);
/// A device and an inode.
pub type Identity = (u64, u64);
/// Names and values of extended attributes.
pub type Xattrs = Vec<(Vec<u8>, Vec<u8>)>;

/// The path with these bytes.
pub fn path_of(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// The bytes of a path.
pub fn bytes_of(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

/// A file's status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Meta {
    /// What it is.
    pub file_type: FileType,
    /// Its twelve permission bits.
    pub mode: u32,
    /// Its user and group.
    pub owner: (u32, u32),
    /// Its device and inode.
    pub identity: Identity,
    /// Whether it has more than one name.
    pub linked: bool,
    /// Whether it takes less room than its size.
    pub sparse: bool,
    /// Its size in bytes.
    pub size: u64,
    /// When its contents last changed.
    pub modified: Time,
    /// When anything about it last changed.
    pub changed: Time,
    /// For a device node, its major and minor number.
    pub device: (u32, u32),
}

#[allow(clippy::unnecessary_cast, reason = "the types of these fields depend on the target")]
impl From<Stat> for Meta {
    fn from(stat: Stat) -> Self {
        Self {
            file_type: FileType::from_raw_mode(stat.st_mode),
            mode: stat.st_mode & 0o7777,
            owner: (stat.st_uid, stat.st_gid),
            identity: (stat.st_dev as u64, stat.st_ino as u64),
            linked: stat.st_nlink > 1,
            sparse: (stat.st_blocks as u64).saturating_mul(512) < stat.st_size as u64,
            size: stat.st_size as u64,
            modified: (stat.st_mtime as i64, stat.st_mtime_nsec as u32),
            changed: (stat.st_ctime as i64, stat.st_ctime_nsec as u32),
            device: (fs::major(stat.st_rdev), fs::minor(stat.st_rdev)),
        }
    }
}

impl Meta {
    /// The status of what is no file of this system.
    #[cfg(feature = "cli")]
    pub const UNKNOWN: Self = Self {
        file_type: FileType::Unknown,
        mode: 0,
        owner: (0, 0),
        identity: (0, 0),
        linked: false,
        sparse: false,
        size: 0,
        modified: (0, 0),
        changed: (0, 0),
        device: (0, 0),
    };

    /// The status of an open file.
    pub fn of(file: impl AsFd) -> io::Result<Self> {
        Ok(fs::fstat(file)?.into())
    }

    /// The status of what `path` leads to.
    #[cfg(feature = "cli")]
    pub fn at(path: &Path) -> io::Result<Self> {
        Ok(fs::stat(path)?.into())
    }

    /// Whether this is the same file as `earlier`, with no sign of a write since.
    pub fn is_unchanged(&self, earlier: &Self) -> bool {
        self.has_same_contents(earlier) && self.changed == earlier.changed
    }

    /// The same, but allows for names of the file having come or gone.
    pub fn has_same_contents(&self, earlier: &Self) -> bool {
        (self.identity, self.size, self.modified)
            == (earlier.identity, earlier.size, earlier.modified)
    }
}

/// Whether the process may give files away and make device nodes.
pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// The user and the group of this process.
#[cfg(feature = "mount")]
pub fn own_ids() -> (u32, u32) {
    (rustix::process::geteuid().as_raw(), rustix::process::getegid().as_raw())
}

/// The process's umask, where the command has asked for it before any thread started.
pub(super) static UMASK: OnceLock<u32> = OnceLock::new();

/// The permission bits that new files do not get.
pub fn umask() -> u32 {
    // Asking the system means setting the mask, which other threads would see.
    let stated = || {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        let mask = status.lines().find_map(|line| line.strip_prefix("Umask:"))?;
        u32::from_str_radix(mask.trim(), 8).ok()
    };
    UMASK.get().copied().or_else(stated).unwrap_or(0o077)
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

/// Extended attributes, sorted by name, through the calls that list and get them.
pub(super) fn read_xattrs(
    list: impl Fn(&mut [u8]) -> Result<usize, Errno>,
    get: impl Fn(&[u8], &mut [u8]) -> Result<usize, Errno>,
) -> io::Result<Xattrs> {
    // Linux allows no more than this for the list or for a value.
    const LARGEST: usize = 1 << 16;
    if matches!(list(&mut [0]), Ok(0) | Err(Errno::NOTSUP | Errno::NOSYS)) {
        return Ok(Vec::new());
    }
    let (mut names, mut value, mut xattrs) = (vec![0; LARGEST], vec![0; LARGEST], Xattrs::new());
    let len = list(&mut names)?;
    for name in names[..len].split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
        match get(name, &mut value) {
            Ok(len) => xattrs.push((name.to_vec(), value[..len].to_vec())),
            Err(Errno::NODATA) => {}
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

/// Something whose status can be set.
pub trait Settable {
    /// Sets the user and the group.
    fn set_owner(&self, owner: (u32, u32)) -> io::Result<()>;
    /// Sets the permission bits.
    fn set_mode(&self, mode: u32) -> io::Result<()>;
    /// Sets the time of the last change of contents.
    fn set_time(&self, time: Time) -> io::Result<()>;
    /// Sets an extended attribute.
    fn set_xattr(&self, name: &[u8], value: &[u8]) -> io::Result<()>;
    /// Removes an extended attribute, if it is there.
    fn remove_xattr(&self, name: &[u8]) -> io::Result<()>;
}

/// The result of removing an attribute that need not be there.
pub(super) fn gone(removed: Result<(), Errno>) -> io::Result<()> {
    match removed {
        Err(Errno::NODATA | Errno::NOTSUP | Errno::NOSYS) => Ok(()),
        other => Ok(other?),
    }
}

impl Settable for std::fs::File {
    fn set_owner(&self, owner: (u32, u32)) -> io::Result<()> {
        let (user, group) = ids(owner);
        Ok(fs::fchown(self, user, group)?)
    }

    fn set_mode(&self, mode: u32) -> io::Result<()> {
        Ok(fs::fchmod(self, Mode::from_raw_mode(mode))?)
    }

    fn set_time(&self, time: Time) -> io::Result<()> {
        Ok(fs::futimens(self, &timestamps(time))?)
    }

    fn set_xattr(&self, name: &[u8], value: &[u8]) -> io::Result<()> {
        Ok(fs::fsetxattr(self, name, value, XattrFlags::empty())?)
    }

    fn remove_xattr(&self, name: &[u8]) -> io::Result<()> {
        gone(fs::fremovexattr(self, name))
    }
}
