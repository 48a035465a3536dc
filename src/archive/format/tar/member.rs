//! What the headers of a member say of it.

use std::ops::Range;
use std::sync::Arc;

use super::header::field;
use super::pax::{self, Pax, damaged};
use crate::archive::entry::{Entry, Owner};
use crate::error::Result;

/// Where a header has its magic and its version.
const MAGIC: Range<usize> = 257..265;

/// What the members that go before a header add to it.
#[derive(Default)]
pub struct Extensions {
    pub pax: Pax,
    pub long_path: Option<Vec<u8>>,
    pub long_target: Option<Vec<u8>>,
    /// Whether the member has pax records of its own, and not only global ones.
    pub has_own_records: bool,
}

impl Extensions {
    /// Whether any of them is for one member alone.
    pub fn await_member(&self) -> bool {
        self.has_own_records || self.long_path.is_some() || self.long_target.is_some()
    }
}

fn is_blank(field: &[u8]) -> bool {
    field.iter().all(|byte| b"\0 ".contains(byte))
}

/// The number in a field: octal digits, GNU's base 256, or nothing but blanks for zero.
fn number_in(header: &tar::Header, field: Range<usize>) -> Option<i128> {
    let bytes = &header.as_bytes()[field];
    if is_blank(bytes) {
        return Some(0);
    } else if bytes[0] & 0x80 != 0 {
        // The bit below the mark is the sign.
        let top = i128::from((bytes[0] << 1) as i8 >> 1);
        return Some(bytes[1..].iter().fold(top, |number, &byte| number << 8 | i128::from(byte)));
    }
    let digits = str::from_utf8(bytes.split(|&byte| byte == 0).next()?).ok()?.trim();
    u64::from_str_radix(digits, 8).ok().map(i128::from)
}

/// The size that `header` itself states.
pub fn stated_size(header: &tar::Header) -> Result<u64> {
    match number_in(header, field::SIZE).map(u64::try_from) {
        Some(Ok(size)) => Ok(size),
        _ => Err(damaged("a size is malformed")),
    }
}

/// A header with its extensions.
pub struct Headers<'a> {
    pub header: &'a tar::Header,
    pub extensions: &'a Extensions,
}

impl Headers<'_> {
    pub fn type_flag(&self) -> u8 {
        self.header.as_bytes()[field::TYPE]
    }

    /// The path as it is spelled. A member needs one, so an empty record leaves the header's.
    pub fn path(&self) -> Vec<u8> {
        let Extensions { pax, long_path, .. } = self.extensions;
        match pax.get("GNU.sparse.name").or(pax.get("path")).or(long_path.as_deref()) {
            Some(path) => path.to_vec(),
            None => self.ustar_path(),
        }
    }

    /// The name in the header, after any prefix. Other readers ask for no version number either.
    fn ustar_path(&self) -> Vec<u8> {
        let mut header = self.header.clone();
        if header.as_bytes()[MAGIC].starts_with(b"ustar\0") {
            header.as_mut_bytes()[MAGIC].copy_from_slice(b"ustar\x0000");
        }
        header.path_bytes().into()
    }

    pub fn target(&self) -> Vec<u8> {
        let Extensions { pax, long_target, .. } = self.extensions;
        match pax.get("linkpath").or(long_target.as_deref()) {
            Some(target) => target.to_vec(),
            None => self.header.link_name_bytes().unwrap_or_default().into(),
        }
    }

    /// The number in the record `key` or else in `field`, unless the field is malformed or the
    /// number too large.
    fn id(&self, key: &str, field: Range<usize>) -> Result<Option<u32>> {
        let number = match self.extensions.pax.number(key)? {
            Some(number) => Some(number.into()),
            None => number_in(self.header, field),
        };
        Ok(number.and_then(|number| number.try_into().ok()))
    }

    /// The major and minor number, unless one is malformed.
    pub fn device(&self) -> Result<Option<(u32, u32)>> {
        let major = self.id("SCHILY.devmajor", field::MAJOR)?;
        Ok(major.zip(self.id("SCHILY.devminor", field::MINOR)?))
    }

    /// Gives `entry` its mode, owner and time. Returns false if one of them is malformed, and has
    /// given way to a safe value.
    pub fn give_status(&self, entry: &mut Entry) -> Result<bool> {
        let pax = &self.extensions.pax;
        let mode = number_in(self.header, field::MODE);
        entry.mode = match mode {
            Some(mode) if !is_blank(&self.header.as_old().mode) => (mode & 0o7777) as u32,
            _ => 0o600,
        };

        let uid = self.id("uid", field::UID)?;
        let gid = self.id("gid", field::GID)?;
        if uid.is_none() || gid.is_none() {
            entry.mode &= !0o6000;
        }
        // An empty record deletes the header's name too, so that the number counts.
        let user = pax.last("uname").or(self.header.username_bytes()).unwrap_or_default();
        let group = pax.last("gname").or(self.header.groupname_bytes()).unwrap_or_default();
        entry.owner = Some(Arc::new(Owner {
            // All ones leaves a file with whoever extracts it.
            ids: (uid.unwrap_or(u32::MAX), gid.unwrap_or(u32::MAX)),
            names: [user.to_vec(), group.to_vec()],
        }));

        let seconds = number_in(self.header, field::TIME).and_then(|time| time.try_into().ok());
        let coarse = seconds.map(|seconds| (seconds, 0));
        let time = pax.get("mtime").map_or(coarse, pax::time);
        entry.time = time.or(coarse).unwrap_or_default();
        Ok(mode.is_some() && uid.is_some() && gid.is_some() && time.is_some())
    }
}
