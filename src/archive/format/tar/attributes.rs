//! Extended attributes and access control lists, as each tar spells them in pax records.
//!
//! | writer | key | name | value |
//! |---|---|---|---|
//! | GNU tar, star, sarz | `SCHILY.xattr.NAME` | with `%25` and `%3D` for `%` and `=` | as it is |
//! | libarchive | `LIBARCHIVE.xattr.NAME` | percent-encoded | base64 |
//! | libarchive, as well | `SCHILY.xattr.NAME` | percent-encoded | as it is |
//! | GNU tar | `RHT.security.selinux` | | as it is |
//! | all | `SCHILY.acl.access`, `SCHILY.acl.default` | | text |

use std::collections::{BTreeMap, HashSet};

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;

use super::header::{ACL_KEYS, SELINUX, SELINUX_KEY, XATTR_KEY};
use super::pax::Pax;
use crate::archive::catalog::encoding;
use crate::archive::entry::Entry;
use crate::archive::settings::Outcome;
use crate::error::{Error, ErrorKind, Remedy};
use crate::platform::acl;

const LIBARCHIVE_KEY: &[u8] = b"LIBARCHIVE.xattr.";
/// The keys of what an entry has no place for.
const UNKEPT: [(&str, &str); 2] = [
    ("SCHILY.acl.ace", "its NFSv4 access control list is not kept"),
    ("SCHILY.fflags", "its file flags are not kept"),
];

type Attributes = BTreeMap<Vec<u8>, Vec<u8>>;

/// The byte that `%XX` at the start of `text` stands for.
fn escaped_byte(text: &[u8]) -> Option<u8> {
    let [b'%', high, low, ..] = *text else { return None };
    Some((char::from(high).to_digit(16)? * 16 + char::from(low).to_digit(16)?) as u8)
}

/// Undoes `all` percent-encoding, or only GNU tar's.
fn unescape(mut name: &[u8], all: bool) -> Vec<u8> {
    let mut plain = Vec::new();
    while let Some(&first) = name.first() {
        match escaped_byte(name) {
            Some(byte) if all || name.starts_with(b"%25") || name.starts_with(b"%3D") => {
                plain.push(byte);
                name = &name[3..];
            }
            _ => {
                plain.push(first);
                name = &name[1..];
            }
        }
    }
    plain
}

fn warn(outcome: &mut Outcome, message: &str) {
    outcome.warnings.push(Error::new(ErrorKind::Io, message).remedied_by(Remedy::SkipXattrs));
}

fn attributes_of(pax: &Pax, outcome: &mut Outcome) -> Attributes {
    let mut attributes = Attributes::new();
    if let Some(context) = pax.get(SELINUX_KEY) {
        attributes.insert(SELINUX.to_vec(), context.to_vec());
    }
    let encoded_names: HashSet<_> =
        pax.records.iter().filter_map(|record| record.key.strip_prefix(LIBARCHIVE_KEY)).collect();
    let mut is_whole = true;
    for record in &pax.records {
        if let Some(name) = record.key.strip_prefix(XATTR_KEY) {
            let is_encoded = pax.by_libarchive || encoded_names.contains(name);
            attributes.insert(unescape(name, is_encoded), record.value.clone());
        } else if let Some(name) = record.key.strip_prefix(LIBARCHIVE_KEY) {
            match STANDARD_PAD_INDIFFERENT.decode(&record.value) {
                Ok(value) => _ = attributes.insert(unescape(name, true), value),
                Err(_) => is_whole = false,
            }
        }
    }
    if !is_whole {
        warn(outcome, "a record of an extended attribute is not base64, and is passed over");
    }
    attributes
}

/// Adds the lists that are given as text alone, and sets the mode that goes with them.
fn add_lists(entry: &mut Entry, pax: &Pax, attributes: &mut Attributes, outcome: &mut Outcome) {
    for (key, name) in ACL_KEYS {
        let Some(text) = pax.get(key) else { continue };
        if attributes.contains_key(name) {
            continue;
        }
        let Some(list) =
            acl::from_text(&String::from_utf8_lossy(text), crate::platform::meta::owner_ids)
        else {
            entry.mode &= !0o77;
            let message =
                "its access control list names someone unknown, so it is left to its owner alone";
            outcome.failures.push(Error::new(ErrorKind::Io, message));
            continue;
        };
        let (mode, is_minimal) = acl::mode_of(&list);
        if name == acl::ACCESS {
            // bsdtar stores the bits of the group, where the system shows those of the mask.
            entry.mode = entry.mode & !0o777 | mode;
        }
        if name != acl::ACCESS || !is_minimal {
            attributes.insert(name.to_vec(), list);
        }
    }
}

/// Gives `entry` the attributes and lists of `pax`, and `outcome` what cannot be kept of them.
pub fn give(entry: &mut Entry, pax: &Pax, outcome: &mut Outcome) {
    for (key, message) in UNKEPT {
        if pax.get(key).is_some() {
            warn(outcome, message);
        }
    }
    let mut attributes = attributes_of(pax, outcome);
    add_lists(entry, pax, &mut attributes, outcome);
    if attributes.is_empty() {
        return;
    }
    // A member is worth keeping without, say, a resource fork that no entry can hold.
    let mut probe = Entry::file("probe");
    probe.rare_mut().xattrs = attributes.into_iter().collect();
    let mut xattrs = probe.rare_mut().xattrs.clone();
    if !encoding::fits(&probe) {
        warn(outcome, "extended attributes that are too large or badly named are left out");
        xattrs.retain(|(name, value)| {
            acl::is_list(name)
                || encoding::fits(&Entry::file("probe").with_xattr(&**name, &**value))
        });
        probe.rare_mut().xattrs.clone_from(&xattrs);
    }
    entry.rare_mut().xattrs = xattrs;
    if !encoding::fits(&probe) {
        entry.drop_xattrs();
    }
}
