//! Keeps one entry from replacing another. Two paths may land on one name where the file system
//! folds case, normalises Unicode or has short names, or through a link to a directory.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::Mutex;

use crate::platform::meta::{Identity, Meta};
use crate::workers::lock;

/// What has been made: each file with a hash of each of its paths. Only an extraction that replaces
/// needs this; any other finds the name taken.
pub struct Claims(Option<(Mutex<Made>, RandomState)>);

type Made = BTreeSet<(Identity, u64)>;

impl Claims {
    pub fn new(replaces: bool) -> Self {
        Self(replaces.then(Default::default))
    }

    /// Notes that what `find` tells of is the entry for `path`.
    pub fn claim(&self, path: &[u8], find: impl FnOnce() -> io::Result<Meta>) {
        if let Some((claims, hasher)) = &self.0
            && let Ok(Meta { identity: identity @ (_, 1..), .. }) = find()
        {
            lock(claims).insert((identity, hasher.hash_one(path)));
        }
    }

    /// Fails if what was `found` at `path` is another entry.
    pub fn check(&self, path: &[u8], found: &Meta) -> io::Result<()> {
        let Some((claims, hasher)) = &self.0 else { return Ok(()) };
        let (claims, id) = (lock(claims), found.identity);
        if claims.range((id, 0)..=(id, u64::MAX)).next().is_none()
            || claims.contains(&(id, hasher.hash_one(path)))
        {
            return Ok(());
        }
        Err(io::Error::other("another entry has landed on this name, and stays"))
    }
}
