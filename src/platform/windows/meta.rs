//! The status of files. Windows has no owners, modes or attributes of the Unix kind: a file shows as
//! 644, or 444 if it is read-only, and a directory as 755.

use std::fs::File;
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::Path;

use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_ATTRIBUTE_DIRECTORY, FILE_ATTRIBUTE_NORMAL,
    FILE_ATTRIBUTE_READONLY, FILE_ATTRIBUTE_REPARSE_POINT, FILE_ATTRIBUTE_SPARSE_FILE,
    FILE_BASIC_INFO, FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_OPEN_REPARSE_POINT,
    FILE_READ_ATTRIBUTES, FILE_TYPE_DISK, FILE_TYPE_PIPE, FileBasicInfo,
    GetFileInformationByHandle, GetFileInformationByHandleEx, GetFileType,
    SetFileInformationByHandle,
};

use super::errors::{checked, lacking};
use super::file::Handle;
pub use super::names::path_of;
use crate::platform::status::{FileType, Meta, Settable, Time, Xattrs};

/// Windows counts time in these parts of a second, from 1601.
const TICKS: i64 = 10_000_000;
const SECONDS_TO_1970: i64 = 11_644_473_600;

fn time_of(ticks: i64) -> Time {
    (ticks.div_euclid(TICKS) - SECONDS_TO_1970, ticks.rem_euclid(TICKS) as u32 * 100)
}

/// `None` for a time that Windows cannot count.
pub(super) fn ticks_of((seconds, nanoseconds): Time) -> Option<i64> {
    let whole = seconds.checked_add(SECONDS_TO_1970)?.checked_mul(TICKS)?;
    whole.checked_add((nanoseconds / 100).into()).filter(|&ticks| ticks > 0)
}

/// Options that open a directory too, and a link itself unless they `follow` it.
pub(super) fn options(access: u32, follow: bool) -> std::fs::OpenOptions {
    let (mut options, itself) =
        (File::options(), if follow { 0 } else { FILE_FLAG_OPEN_REPARSE_POINT });
    options
        .access_mode(access | FILE_READ_ATTRIBUTES)
        .custom_flags(FILE_FLAG_BACKUP_SEMANTICS | itself);
    options
}

fn basics(file: &impl Handle) -> io::Result<FILE_BASIC_INFO> {
    let (mut info, handle) = (FILE_BASIC_INFO::default(), file.as_handle().as_raw_handle());
    let size = size_of_val(&info) as u32;
    // SAFETY: the handle is open, and the structure is that of the class.
    checked(unsafe {
        GetFileInformationByHandleEx(handle, FileBasicInfo, (&raw mut info).cast(), size)
    })?;
    Ok(info)
}

/// Fields that are zero stay as they are.
fn set_basics(file: &File, info: FILE_BASIC_INFO) -> io::Result<()> {
    let size = size_of_val(&info) as u32;
    // SAFETY: the handle is open, and the structure is that of the class.
    checked(unsafe {
        SetFileInformationByHandle(
            file.as_raw_handle(),
            FileBasicInfo,
            (&raw const info).cast(),
            size,
        )
    })
}

impl Meta {
    /// The status of an open file.
    pub fn of(file: impl Handle) -> io::Result<Self> {
        let (handle, mut info) = (file.as_handle(), BY_HANDLE_FILE_INFORMATION::default());
        // SAFETY: the handle is open.
        match unsafe { GetFileType(handle.as_raw_handle()) } {
            FILE_TYPE_DISK => {}
            FILE_TYPE_PIPE => return Ok(Self { file_type: FileType::Fifo, ..Self::UNKNOWN }),
            _ => return Ok(Self { file_type: FileType::CharacterDevice, ..Self::UNKNOWN }),
        }
        // SAFETY: the handle is open, and the call fills in the structure.
        checked(unsafe { GetFileInformationByHandle(handle.as_raw_handle(), &mut info) })?;
        let (has, times) =
            (|attribute: u32| info.dwFileAttributes & attribute != 0, basics(&file)?);
        // Links and junctions lead elsewhere. Other reparse points only say how a file is stored.
        let is_link = has(FILE_ATTRIBUTE_REPARSE_POINT)
            && File::from(handle.try_clone_to_owned()?).metadata()?.is_symlink();
        let (file_type, mode) = match () {
            () if is_link => (FileType::Symlink, 0o777),
            () if has(FILE_ATTRIBUTE_DIRECTORY) => (FileType::Directory, 0o755),
            () => (FileType::RegularFile, if has(FILE_ATTRIBUTE_READONLY) { 0o444 } else { 0o644 }),
        };
        let join = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
        Ok(Self {
            file_type,
            mode,
            identity: (
                info.dwVolumeSerialNumber.into(),
                join(info.nFileIndexHigh, info.nFileIndexLow),
            ),
            linked: info.nNumberOfLinks > 1,
            sparse: has(FILE_ATTRIBUTE_SPARSE_FILE),
            size: join(info.nFileSizeHigh, info.nFileSizeLow),
            modified: time_of(times.LastWriteTime),
            changed: time_of(times.ChangeTime),
            ..Self::UNKNOWN
        })
    }

    /// The status of what `path` leads to.
    pub fn at(path: &Path) -> io::Result<Self> {
        Self::of(options(0, true).open(path)?)
    }
}

/// Whether the system can give a file all that `mode` says, or as good as.
pub fn holds_mode(mode: u32, is_dir: bool) -> bool {
    mode & 0o7444 == 0o444 && (is_dir || mode & 0o111 == 0)
}

/// Whether an attribute is this user's to set.
pub fn may_set_xattr(name: &[u8], _: bool) -> bool {
    name.starts_with(b"user.")
}

/// Whether the process may give files away and make device nodes.
pub fn is_root() -> bool {
    false
}

/// The permission bits that new files do not get.
pub fn umask() -> u32 {
    0o022
}

/// The names of a user and a group, of which there are none.
pub fn owner_names(_: (u32, u32)) -> [Vec<u8>; 2] {
    Default::default()
}

/// The numbers for these names, which are `ids`.
pub fn owner_ids(_: &[Vec<u8>; 2], ids: (u32, u32)) -> (u32, u32) {
    ids
}

/// The extended attributes of an open file, of which there are none.
pub fn xattrs_of(_: impl Handle) -> io::Result<Xattrs> {
    Ok(Vec::new())
}

impl Settable for File {
    fn set_owner(&self, owner: (u32, u32)) -> io::Result<()> {
        if owner == Meta::UNKNOWN.owner { Ok(()) } else { Err(lacking("an owner's number")) }
    }

    /// On a directory, the read-only attribute means something else.
    fn set_mode(&self, mode: u32) -> io::Result<()> {
        let old = basics(self)?.FileAttributes & !FILE_ATTRIBUTE_NORMAL;
        let new = old & !FILE_ATTRIBUTE_READONLY
            | if mode & 0o200 == 0 { FILE_ATTRIBUTE_READONLY } else { 0 };
        if new == old || old & FILE_ATTRIBUTE_DIRECTORY != 0 {
            return Ok(());
        }
        let attributes = if new == 0 { FILE_ATTRIBUTE_NORMAL } else { new };
        set_basics(self, FILE_BASIC_INFO { FileAttributes: attributes, ..Default::default() })
    }

    fn set_time(&self, time: Time) -> io::Result<()> {
        let ticks = ticks_of(time).ok_or_else(|| lacking("such a time"))?;
        set_basics(self, FILE_BASIC_INFO { LastWriteTime: ticks, ..Default::default() })
    }

    fn set_xattr(&self, _: &[u8], _: &[u8]) -> io::Result<()> {
        Err(lacking("those"))
    }

    fn remove_xattr(&self, _: &[u8]) -> io::Result<()> {
        Ok(())
    }
}

/// Whether a file system may show a file's mtime as its ctime. Those that lack one show it as zero.
pub fn may_fake_ctime<D>(_: D) -> bool {
    false
}
