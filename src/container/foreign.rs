//! Names what a file is when it is not a sarz file.

use super::record::MAGIC;
use crate::error::{Error, ErrorKind};

/// How many of a file's first bytes tell its format.
pub const HEAD_LEN: usize = 264;

/// Where a signature lies, what it is, what it marks, and the tool that opens that.
const SIGNATURES: [(usize, &[u8], &str, &str); 11] = [
    (0, b"\x28\xb5\x2f\xfd", "a zstd file", "zstd -d"),
    (0, b"\xfd7zXZ\0", "an xz file", "xz -d"),
    (0, b"\x1f\x8b", "a gzip file", "gzip -d"),
    (0, b"BZh", "a bzip2 file", "bzip2 -d"),
    (0, b"BZ3v", "a bzip3 file", "bzip3 -d"),
    (0, b"\x04\x22\x4d\x18", "an lz4 file", "lz4 -d"),
    (0, b"PK\x03\x04", "a zip archive", "unzip"),
    (0, b"PK\x05\x06", "a zip archive", "unzip"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7z archive", "7z x"),
    (0, b"hsqs", "a squashfs image", "unsquashfs"),
    (257, b"ustar", "a tar archive", "tar -x"),
];

/// The error for a file that starts with `head`, unless a sarz file may start so.
pub fn identify(head: &[u8]) -> Option<Error> {
    if !head.is_empty() && head.iter().zip(MAGIC).all(|(&byte, magic)| byte == magic) {
        return None;
    }
    let matches =
        |at: usize, signature| head.get(at..).is_some_and(|rest| rest.starts_with(signature));
    let detail = match SIGNATURES.iter().find(|(at, signature, ..)| matches(*at, signature)) {
        Some((_, _, name, tool)) => format!(": it is {name}, which `{tool}` opens"),
        None if head.is_empty() => ": it is empty".to_owned(),
        None => ", or one whose start is damaged".to_owned(),
    };
    Some(Error::new(ErrorKind::Foreign, format_args!("not a sarz file{detail}")))
}
