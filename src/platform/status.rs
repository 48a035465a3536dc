//! The status of a file, in terms that all systems share.

use std::borrow::Cow;
use std::io;
use std::path::{Path, is_separator};

/// Seconds and nanoseconds since 1970.
pub type Time = (i64, u32);
/// A device and an inode.
pub type Identity = (u64, u64);
/// Names and values of extended attributes.
pub type Xattrs = Vec<(Vec<u8>, Vec<u8>)>;

/// The bytes of a path.
pub fn bytes_of(path: &Path) -> &[u8] {
    path.as_os_str().as_encoded_bytes()
}

/// The bytes of a path as an archive spells it, with `/` between its names.
pub fn slashed(path: &Path) -> Cow<'_, [u8]> {
    let bytes = bytes_of(path);
    if is_separator('\\') && bytes.contains(&b'\\') {
        bytes.iter().map(|&byte| if byte == b'\\' { b'/' } else { byte }).collect()
    } else {
        bytes.into()
    }
}

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names say it")]
pub enum FileType {
    RegularFile,
    Directory,
    Symlink,
    Fifo,
    CharacterDevice,
    BlockDevice,
    /// A socket, or what is not known.
    Unknown,
}

impl FileType {
    /// Whether it is a regular file.
    pub fn is_file(self) -> bool {
        self == Self::RegularFile
    }

    /// Whether it is a directory.
    pub fn is_dir(self) -> bool {
        self == Self::Directory
    }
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

impl Meta {
    /// The status of what is no file of this system.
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

/// The last name of `path`, or all of it if it has none.
pub fn last_name(path: &std::path::Path) -> &[u8] {
    bytes_of(path.file_name().map_or(path, std::path::Path::new))
}
