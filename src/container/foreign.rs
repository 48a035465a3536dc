//! Names what a file is when it is not a sarz file.

use super::record::MAGIC;
use crate::error::{Error, ErrorKind};

/// How many of a file's first bytes tell its format.
pub const HEAD_LEN: usize = 264;

/// A format that another tool opens.
pub struct Foreign {
    /// Where its signature lies, and what that is.
    signature: (usize, &'static [u8]),
    /// What a file of it is called.
    pub name: &'static str,
    /// The command that opens it.
    pub tool: &'static str,
}

const fn format(signature: &'static [u8], name: &'static str, tool: &'static str) -> Foreign {
    Foreign { signature: (0, signature), name, tool }
}

const FORMATS: [Foreign; 11] = [
    Foreign { signature: (257, b"ustar"), name: "a tar archive", tool: "sarz -x" },
    format(b"\x28\xb5\x2f\xfd", "a zstd file", "zstd -d"),
    format(b"\xfd7zXZ\0", "an xz file", "xz -d"),
    format(b"\x1f\x8b", "a gzip file", "gzip -d"),
    format(b"BZh", "a bzip2 file", "bzip2 -d"),
    format(b"BZ3v", "a bzip3 file", "bzip3 -d"),
    format(b"\x04\x22\x4d\x18", "an lz4 file", "lz4 -d"),
    format(b"PK\x03\x04", "a zip archive", "unzip"),
    format(b"PK\x05\x06", "a zip archive", "unzip"),
    format(b"7z\xbc\xaf\x27\x1c", "a 7z archive", "7z x"),
    format(b"hsqs", "a squashfs image", "unsquashfs"),
];

/// The format of a file that starts with `head`, if it is a known one.
pub fn format_of(head: &[u8]) -> Option<&'static Foreign> {
    FORMATS.iter().find(|Foreign { signature: (at, bytes), .. }| {
        head.get(*at..).is_some_and(|rest| rest.starts_with(bytes))
    })
}

/// The error for a file that starts with `head`, unless a sarz file may start so.
pub fn identify(head: &[u8]) -> Option<Error> {
    if !head.is_empty() && head.iter().zip(MAGIC).all(|(&byte, magic)| byte == magic) {
        return None;
    }
    let detail = match format_of(head) {
        Some(Foreign { name, tool, .. }) => format!(": it is {name}, which `{tool}` opens"),
        None if head.is_empty() => ": it is empty".to_owned(),
        None => ", or one whose start is damaged".to_owned(),
    };
    Some(Error::new(ErrorKind::Foreign, format_args!("not a sarz file{detail}")))
}
