//! Keeps one entry from replacing another. Two paths may land on one name where the file system
//! folds case, normalises Unicode or has short names, or through a link to a directory.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::Mutex;

use crate::archive::protected::Protected;
use crate::archive::settings::Settings;
use crate::platform::meta::{Identity, Meta};
use crate::platform::mutex::lock;

/// What has been made: each file with a hash of each of its paths. Only an extraction that replaces
/// needs this; any other finds the name taken.
pub struct Claims {
    made: Option<(Mutex<Made>, RandomState)>,
    /// The archive that is being read.
    archive: Vec<Identity>,
    protected: Protected,
}

type Made = BTreeSet<(Identity, u64)>;

impl Claims {
    pub fn new(settings: &Settings) -> Self {
        Self {
            made: (settings.overwrite && !settings.skip_old_files).then(Default::default),
            archive: settings.own_files.clone(),
            protected: settings.protected.clone(),
        }
    }

    /// Keeps later extractions from replacing what this one has made.
    pub fn bequeath(&self) {
        if let Some((claims, _)) = &self.made {
            self.protected.add_outputs(lock(claims).iter().map(|claim| claim.0));
        }
    }

    /// Notes that what `find` tells of is the entry for `path`.
    pub fn claim(&self, path: &[u8], find: impl FnOnce() -> io::Result<Meta>) {
        if let Some((claims, hasher)) = &self.made
            && let Ok(Meta { identity: identity @ (_, 1..), .. }) = find()
        {
            lock(claims).insert((identity, hasher.hash_one(path)));
        }
    }

    /// Fails if what was `found` at `path` is another entry, or must stay for another reason.
    pub fn check(&self, path: &[u8], found: &Meta) -> io::Result<()> {
        self.protected.check_replacement(found)?;
        if found.identity.1 != 0 && self.archive.contains(&found.identity) {
            return Err(io::Error::other("it is the archive that is being read, and stays"));
        }
        let Some((claims, hasher)) = &self.made else { return Ok(()) };
        let (claims, id) = (lock(claims), found.identity);
        if claims.range((id, 0)..=(id, u64::MAX)).next().is_none()
            || claims.contains(&(id, hasher.hash_one(path)))
        {
            return Ok(());
        }
        Err(io::Error::other("another entry has landed on this name, and stays"))
    }
}
