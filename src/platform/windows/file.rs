//! Calls on open files.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::os::windows::fs::FileExt;
use std::os::windows::io::AsRawHandle;
use std::ptr::{null, null_mut};
use std::sync::Mutex;

use windows_sys::Win32::Foundation::{
    ERROR_CRC, ERROR_DEVICE_HARDWARE_ERROR, ERROR_INVALID_FUNCTION, ERROR_IO_DEVICE,
    ERROR_MORE_DATA, ERROR_NOT_SUPPORTED, ERROR_READ_FAULT, ERROR_SECTOR_NOT_FOUND,
};
use windows_sys::Win32::Storage::FileSystem::{FILE_TYPE_DISK, GetFileType};
use windows_sys::Win32::System::IO::DeviceIoControl;
use windows_sys::Win32::System::Ioctl::{FSCTL_QUERY_ALLOCATED_RANGES, FSCTL_SET_SPARSE};

use crate::platform::mutex::lock;

pub use std::os::windows::io::AsHandle as Handle;

pub fn wait(_: &impl Handle, _: bool) {
    std::thread::sleep(std::time::Duration::from_millis(1));
}

/// Fails if closing `file` would, which it never does here.
pub fn check_close(_: &File) -> io::Result<()> {
    Ok(())
}

/// Puts a file on disk at once: Windows syncs no whole file system for a user, and no file that is
/// open only for reading.
pub fn hand_over(file: &File) -> io::Result<()> {
    sync(file)
}

/// Puts a file on disk, if its file system has a call for that.
pub fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if is_one_of(&error, &[ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED]) => Ok(()),
        result => result,
    }
}

/// The same, as there is no call for the data alone.
pub fn sync_data(file: &File) -> io::Result<()> {
    sync(file)
}

/// Whether a read has failed because the medium is bad there.
pub fn is_unreadable(error: &io::Error) -> bool {
    let codes = [
        ERROR_CRC,
        ERROR_SECTOR_NOT_FOUND,
        ERROR_READ_FAULT,
        ERROR_IO_DEVICE,
        ERROR_DEVICE_HARDWARE_ERROR,
    ];
    is_one_of(error, &codes)
}

fn is_one_of(error: &io::Error, codes: &[u32]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&(code as u32)))
}

/// Does what [`hand_over`] has left, which is nothing.
pub fn settle(_: &File) -> io::Result<()> {
    Ok(())
}

/// Runs a call that moves the file's position, and puts that back. On a pipe, Windows would pretend.
fn aside<T>(mut file: &File, call: impl FnOnce(&File) -> io::Result<T>) -> io::Result<T> {
    static TURNS: [Mutex<()>; 64] = [const { Mutex::new(()) }; 64];
    // SAFETY: the handle is open.
    if unsafe { GetFileType(file.as_raw_handle()) } != FILE_TYPE_DISK {
        return Err(io::ErrorKind::NotSeekable.into());
    }
    let _turn = lock(&TURNS[file.as_raw_handle() as usize / 4 % TURNS.len()]);
    let position = file.stream_position()?;
    let result = call(file);
    file.seek(SeekFrom::Start(position)).and(result)
}

pub fn read_at(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    aside(file, |file| file.seek_read(out, offset))
}

/// Writes all of `bytes` at `offset`.
pub fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    aside(file, |mut file| {
        file.seek(SeekFrom::Start(offset)).and_then(|_| io::Write::write_all(&mut file, bytes))
    })
}

/// The size of a file. Fails for what cannot seek.
pub fn size(file: &File) -> io::Result<u64> {
    aside(file, |mut file| file.seek(SeekFrom::End(0)))
}

/// Has what is never written of a new file take no room, where the file system can.
pub fn allow_holes(file: &File, _: u64) {
    // SAFETY: the handle is open, and the call writes only the count.
    unsafe {
        DeviceIoControl(
            file.as_raw_handle(),
            FSCTL_SET_SPARSE,
            null(),
            0,
            null_mut(),
            0,
            &mut 0,
            null_mut(),
        )
    };
}

/// The start and the length of the first data from `from` on, if there is any.
fn first_data(file: &File, from: u64) -> io::Result<Option<[u64; 2]>> {
    let (asked, mut found, mut count) =
        ([from, (i64::MAX as u64).saturating_sub(from)], [0u64; 2], 0);
    let (input, output) = (asked.as_ptr().cast(), found.as_mut_ptr().cast());
    let done = aside(file, |file| {
        // SAFETY: the handle is open, and each array is a range of the 16 bytes that the call is told.
        // It is this thread's turn, so on an overlapped handle no other call's end passes for this one's.
        super::errors::checked(unsafe {
            DeviceIoControl(
                file.as_raw_handle(),
                FSCTL_QUERY_ALLOCATED_RANGES,
                input,
                16,
                output,
                16,
                &mut count,
                null_mut(),
            )
        })
    });
    match done {
        Err(error) if error.raw_os_error() != Some(ERROR_MORE_DATA as i32) || count == 0 => {
            Err(error)
        }
        _ => Ok((count > 0).then_some(found)),
    }
}

/// The first offset from `from` on that is not in a hole.
pub fn next_data(file: &File, from: u64) -> Option<u64> {
    first_data(file, from).map_or(Some(from), |found| found.map(|[start, _]| start.max(from)))
}

pub fn next_hole(file: &File, from: u64) -> Option<u64> {
    first_data(file, from).ok()?.map(|[start, len]| start + len)
}
