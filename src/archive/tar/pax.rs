//! The extended records of a tar entry, and what they say of it.

use std::ops::Range;

use super::header::ACL_KEYS;
use crate::archive::catalog::MAX_EXTENTS;
use crate::archive::entry::{Entry, time_of};
use crate::error::{Error, Result};
use crate::platform::acl;
use crate::platform::meta::Time;

/// Keys and values, in order. A later one wins.
#[derive(Clone, Default)]
pub struct Pax(pub Vec<(Vec<u8>, Vec<u8>)>);

/// The error for a tar that breaks the format's rules.
pub fn damaged(what: impl std::fmt::Display) -> Error {
    Error::damaged(format_args!("tar data: {what}")).remedied_by(None)
}

/// A decimal number.
pub fn number(text: &[u8]) -> Result<u64> {
    std::str::from_utf8(text)
        .ok()
        .and_then(|text| text.parse().ok())
        .ok_or_else(|| damaged("a number is malformed"))
}

/// The extents of a file of `size` bytes, from its map of offsets and lengths.
pub fn extents(map: &[u64], size: u64) -> Result<Vec<Range<u64>>> {
    let mut extents = Vec::<Range<u64>>::new();
    for &[start, len] in map.as_chunks().0.iter().filter(|[_, len]| *len > 0) {
        if start < extents.last().map_or(0, |last| last.end)
            || start > size
            || len > size - start
            || extents.len() == MAX_EXTENTS
        {
            return Err(damaged("the map of a sparse file is impossible"));
        }
        extents.push(start..start + len);
    }
    Ok(extents)
}

fn unescape(mut name: &[u8]) -> Vec<u8> {
    let mut plain = Vec::new();
    while let Some((&byte, rest)) = name.split_first() {
        let escaped = [(b"%25", b'%'), (b"%3D", b'=')]
            .into_iter()
            .find(|(escape, _)| name.starts_with(*escape));
        plain.push(escaped.map_or(byte, |found| found.1));
        name = if escaped.is_some() { &rest[2..] } else { rest };
    }
    plain
}

impl Pax {
    /// Adds the records in `bytes`.
    pub fn parse(&mut self, mut bytes: &[u8]) -> Result<()> {
        while bytes.first().is_some_and(|&byte| byte != 0) {
            let mut record = || {
                let space = bytes.iter().position(|&byte| byte == b' ')?;
                let record = bytes.split_off(..number(&bytes[..space]).ok()? as usize)?;
                let record = record.get(space + 1..)?.strip_suffix(b"\n")?;
                let equals = record.iter().position(|&byte| byte == b'=')?;
                Some((record[..equals].to_vec(), record[equals + 1..].to_vec()))
            };
            self.0.push(record().ok_or_else(|| damaged("an extended header is malformed"))?);
        }
        Ok(())
    }

    /// The value of `key`, unless it is empty.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Option<&[u8]> {
        let found = self.0.iter().rfind(|record| record.0 == key.as_ref());
        found.map(|record| &record.1[..]).filter(|value| !value.is_empty())
    }

    pub fn number(&self, key: &str) -> Result<Option<u64>> {
        self.get(key).map(number).transpose()
    }

    pub fn time(&self) -> Option<Time> {
        let text = std::str::from_utf8(self.get("mtime")?).ok()?;
        let (whole, part) = text.split_once('.').unwrap_or((text, ""));
        let nanoseconds: i128 = format!("{whole}{part:0<9.9}").parse().ok()?;
        Some(time_of(nanoseconds))
    }

    /// The offsets and lengths of a sparse file, in the two forms that keep them here.
    pub fn sparse_map(&self) -> Result<Vec<u64>> {
        match self.get("GNU.sparse.map") {
            Some(map) => map.split(|&byte| byte == b',').map(number).collect(),
            None => {
                let is_part =
                    |key: &[u8]| key == b"GNU.sparse.offset" || key == b"GNU.sparse.numbytes";
                self.0
                    .iter()
                    .filter(|record| is_part(&record.0))
                    .map(|record| number(&record.1))
                    .collect()
            }
        }
    }

    /// Gives `entry` its attributes and access control lists. Returns false if a list cannot be
    /// read; the entry is then its owner's alone.
    pub fn give_xattrs(&self, entry: &mut Entry) -> bool {
        let named = self.0.iter().filter_map(|(key, value)| {
            Some((unescape(key.strip_prefix(b"SCHILY.xattr.")?), value.clone()))
        });
        let (mut xattrs, mut whole): (std::collections::BTreeMap<_, _>, _) =
            (named.collect(), true);
        for (key, name) in ACL_KEYS {
            let Some(text) = self.get(key).filter(|_| !xattrs.contains_key(name)) else { continue };
            let Some(list) = acl::from_text(&String::from_utf8_lossy(text)) else {
                (entry.mode, whole) = (entry.mode & !0o77, false);
                continue;
            };
            let (mode, is_minimal) = acl::mode_of(&list);
            if name == acl::ACCESS {
                // bsdtar stores the bits of the group, where the system shows those of the mask.
                entry.mode = entry.mode & !0o777 | mode;
            }
            if name != acl::ACCESS || !is_minimal {
                xattrs.insert(name.to_vec(), list);
            }
        }
        if !xattrs.is_empty() {
            entry.rare_mut().xattrs = xattrs.into_iter().collect();
        }
        whole
    }
}
