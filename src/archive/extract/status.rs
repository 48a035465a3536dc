//! Gives what was made the owner, attributes, mode and time of its entry.

use std::collections::{BTreeSet, HashMap};
use std::io;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crate::archive::entry::{Entry, EntryKind, Owner};
use crate::archive::settings::Settings;
use crate::error::text::printable;
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::platform::acl;
use crate::platform::meta::{self, Meta, Settable, path_of};
use crate::platform::mutex::lock;

const SET_GID: u32 = 0o2000;
const SET_ID: u32 = 0o6000;
/// A warning names this many attributes.
const NAMES_SHOWN: usize = 4;

/// The attributes that belong to another system, or that this user may not set.
#[derive(Default)]
struct Unset {
    count: u64,
    /// The first names in order, and one more if there are more.
    names: BTreeSet<Vec<u8>>,
}

/// What this user may and wants to restore.
pub struct Metadata {
    pub is_root: bool,
    same_owner: bool,
    numeric: bool,
    xattrs: bool,
    /// The umask, if modes give way to it.
    umask: Option<u32>,
    owners: Mutex<HashMap<Owner, (u32, u32)>>,
    /// Whether a directory of the destination hands down an access control list.
    pub inherits: AtomicBool,
    /// Whether an entry had a mode that the system cannot hold.
    pub lost_modes: AtomicBool,
    unset: Mutex<Unset>,
}

impl Metadata {
    pub fn new(settings: &Settings) -> Self {
        Self {
            is_root: meta::is_root(),
            same_owner: meta::is_root() && !settings.no_same_owner,
            numeric: settings.numeric_owner,
            xattrs: !settings.no_xattrs,
            umask: settings.no_same_permissions.then(meta::umask),
            owners: Mutex::default(),
            inherits: false.into(),
            lost_modes: false.into(),
            unset: Mutex::default(),
        }
    }

    /// The numbers that `owner` has on this machine.
    pub fn ids(&self, owner: &Owner) -> (u32, u32) {
        let mut owners = lock(&self.owners);
        if let Some(ids) = owners.get(owner).or(self.numeric.then_some(&owner.ids)) {
            return *ids;
        } else if owners.len() > 1 << 12 {
            owners.clear();
        }
        *owners.entry(owner.clone()).or_insert(meta::owner_ids(&owner.names, owner.ids))
    }

    /// Sets all that can be set, and returns the first failure. What the target is known to have
    /// `already` is left alone.
    pub fn restore(
        &self,
        target: &impl Settable,
        already: Option<Meta>,
        entry: &Entry,
    ) -> Result<()> {
        let ids = entry.owner().filter(|_| self.same_owner).map(|owner| self.ids(owner));
        let owned = ids
            .filter(|ids| already.is_none_or(|meta| meta.owner != *ids))
            .map_or(Ok(()), |ids| target.set_owner(ids));
        let (attributed, mut mode) = self.restore_xattrs(target, already, entry);
        if !self.same_owner || owned.is_err() {
            // A directory's set-group bit is handed down, and is not the archive's to take away.
            let kept =
                already.filter(|_| entry.kind == EntryKind::Directory).map_or(0, |meta| meta.mode);
            mode = mode & !SET_ID | kept & SET_GID;
        }
        if entry.kind != EntryKind::Symlink
            && !meta::holds_mode(entry.mode, entry.kind == EntryKind::Directory)
        {
            self.lost_modes.store(true, Relaxed);
        }
        mode &= !self.umask.unwrap_or(0);
        // An access control list among the attributes changes the mode.
        let differs = already.is_none_or(|meta| meta.mode != mode) || entry.xattrs().len() > 0;
        let moded = if differs { target.set_mode(mode) } else { Ok(()) };
        let timed = target.set_time(entry.time);
        explain(owned, "its owner", Remedy::KeepOwner)?;
        explain(attributed, "an extended attribute", Remedy::SkipXattrs)?;
        explain(
            moded.or_else(|error| self.umask.map(drop).ok_or(error)),
            "its mode",
            Remedy::KeepMode,
        )?;
        explain(timed, "its time", None)
    }

    /// Also returns the mode that is safe with the lists that the target now has.
    fn restore_xattrs(
        &self,
        target: &impl Settable,
        already: Option<Meta>,
        entry: &Entry,
    ) -> (io::Result<()>, u32) {
        let (mut status, mut mode, is_dir) =
            (Ok(()), entry.mode, entry.kind == EntryKind::Directory);
        if self.xattrs
            && entry.kind != EntryKind::Symlink
            && (is_dir || self.inherits.load(Relaxed))
        {
            for list in [acl::ACCESS, acl::DEFAULT].into_iter().take(1 + usize::from(is_dir)) {
                status = status.and(target.remove_xattr(list));
            }
            if status.is_err() && !is_dir {
                mode &= !0o070;
            }
        }
        // Attributes need permission to write, which the umask or a list may take away.
        if entry.xattrs().len() > 0 && already.is_some_and(|meta| meta.mode & 0o200 == 0) {
            _ = target.set_mode(0o600);
        }
        for (name, value) in entry.xattrs().filter(|(name, _)| !acl::is_list(name)) {
            if !meta::may_set_xattr(name, self.is_root) {
                self.note_unset(name);
                continue;
            }
            match target.set_xattr(name, value) {
                Err(error) if has_no_place(name, entry.kind, &error) => self.note_unset(name),
                set => status = status.and(set),
            }
        }
        for (name, value) in entry.xattrs().filter(|(name, _)| acl::is_list(name)) {
            let set = target.set_xattr(name, value);
            if set.is_err() && name == acl::ACCESS {
                mode &= entry.narrow_mode();
            }
            status = status.and(set);
        }
        (status, mode)
    }

    fn note_unset(&self, name: &[u8]) {
        let mut unset = lock(&self.unset);
        unset.count += 1;
        unset.names.insert(name.to_vec());
        if unset.names.len() > NAMES_SHOWN + 1 {
            unset.names.pop_last();
        }
    }

    /// One warning for all the attributes that have no place here.
    pub fn unset_attributes(&self) -> Option<Error> {
        let unset = lock(&self.unset);
        let mut names: Vec<_> = unset.names.iter().map(|name| printable(path_of(name))).collect();
        if let Some(further) = names.get_mut(NAMES_SHOWN) {
            *further = "and others".into();
        }
        let count = match unset.count {
            0 => return None,
            1 => "1 extended attribute is".into(),
            count => format!("{count} extended attributes are"),
        };
        let message = format!(
            "{count} not restored, being another system's or not this user's to set: {}",
            names.join(", ")
        );
        Some(Error::new(ErrorKind::Io, message).remedied_by(Remedy::SkipXattrs))
    }
}

/// Whether `error` means that an attribute is another system's or needs a privilege. Anyone may give
/// a file or a directory those of the `user` namespace, so a refusal of one of them is a failure.
fn has_no_place(name: &[u8], kind: EntryKind, error: &io::Error) -> bool {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    let is_ordinary =
        name.starts_with(b"user.") && matches!(kind, EntryKind::File | EntryKind::Directory);
    !is_ordinary && matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported)
}

fn explain(result: io::Result<()>, what: &str, remedy: impl Into<Option<Remedy>>) -> Result<()> {
    // As "other", so that a full disk here does not end the whole work.
    result.map_err(|error| {
        Error::from(io::Error::other(error))
            .during(format_args!("cannot restore {what}"))
            .remedied_by(remedy)
    })
}
