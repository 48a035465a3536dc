//! Where on disk the entries of a version came from.
//!
//! With this, a later version can give a directory the name that it has, tell it from another of the
//! same name, and tell a disk that is not mounted from one that was emptied. It is stored in a
//! skippable record whenever it changes, and no reader needs it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::container::{Kind, MAX_BATCH};
use crate::error::Result;
use crate::platform::dir::split;
use crate::platform::meta::{bytes_of, path_of};
use crate::util::{Fields, put_counted, put_varint};

/// The type of the record.
pub const ORIGINS: Kind = Kind::Skippable(0x83);

/// The origins of all entries.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Origins {
    /// For a name, the absolute path of the directory that it and all below it are relative to. The
    /// longest name counts, and the empty one covers all.
    bases: BTreeMap<Vec<u8>, PathBuf>,
    /// The directories on which another file system was mounted.
    pub mount_points: BTreeSet<Vec<u8>>,
}

impl Origins {
    /// The directory that the entry at `name` was relative to, if that is known.
    pub fn base_of(&self, mut name: &[u8]) -> Option<&Path> {
        loop {
            match self.bases.get(name) {
                Some(base) => return Some(base),
                None if name.is_empty() => return None,
                None => name = split(name).0,
            }
        }
    }

    /// Each directory that some names were relative to, once.
    pub fn all_bases(&self) -> BTreeSet<&Path> {
        self.bases.values().map(PathBuf::as_path).collect()
    }

    /// The names below `name` that have a base of their own.
    pub fn within(&self, name: &[u8]) -> Vec<Vec<u8>> {
        let prefix = if name.is_empty() { Vec::new() } else { [name, b"/"].concat() };
        let names = self.bases.range(prefix.clone()..).map(|(name, _)| name);
        let below = names.take_while(|other| other.starts_with(&prefix));
        below.filter(|other| *other != name).cloned().collect()
    }

    /// Notes that `name` is relative to `base`, and so is all below it but for those `within` it.
    pub fn set(&mut self, name: &[u8], base: &Path) {
        self.bases.insert(name.to_vec(), base.into());
    }

    /// Lets `name` have the base of the directory above it again.
    pub fn unset(&mut self, name: &[u8]) {
        self.bases.remove(name);
    }

    /// Forgets the names that are not `wanted`.
    pub fn retain(&mut self, mut wanted: impl FnMut(&[u8]) -> bool) {
        self.bases.retain(|name, _| name.is_empty() || wanted(name));
        self.mount_points.retain(|name| wanted(name));
    }

    /// The payload of the record. Origins too many for one record are all forgotten.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        put_varint(&mut bytes, self.bases.len() as u64);
        for (name, base) in &self.bases {
            put_counted(&mut bytes, name);
            put_counted(&mut bytes, bytes_of(base));
        }
        for name in &self.mount_points {
            put_counted(&mut bytes, name);
        }
        if bytes.len() <= MAX_BATCH { bytes } else { Self::default().to_bytes() }
    }

    /// Undoes [`Self::to_bytes`].
    pub fn parse(payload: &[u8]) -> Result<Self> {
        let mut input = Fields(payload);
        let mut origins = Self::default();
        for _ in 0..input.varint()? {
            let name = input.counted()?;
            origins.set(name, path_of(input.counted()?));
        }
        while !input.0.is_empty() {
            origins.mount_points.insert(input.counted()?.to_vec());
        }
        Ok(origins)
    }
}
