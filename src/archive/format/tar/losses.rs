//! What the older forms of tar cannot hold.

use std::collections::BTreeMap;

use super::header::{TarFormat, field, greatest, ustar_name_start};
use crate::archive::entry::Entry;
use crate::error::{Error, ErrorKind};
use crate::platform::acl;

/// Why ustar cannot hold `entry` at all, if so. It is a hard link if `link_to` is given.
pub fn beyond_ustar(entry: &Entry, link_to: Option<&[u8]>) -> Option<&'static str> {
    let is_large = |number: u32| u64::from(number) > greatest(field::UID);
    if ustar_name_start(&entry.path).is_none() {
        Some("a path that does not split into 155 and 100 bytes")
    } else if link_to.unwrap_or(entry.target()).len() > field::TARGET.len() {
        Some("a link to a path of over 100 bytes")
    } else if entry.size > greatest(field::SIZE) {
        Some("a file of 8 GiB or more")
    } else if entry.owner().is_some_and(|owner| is_large(owner.uid()) || is_large(owner.gid())) {
        Some("a user or group number over 2097151")
    } else if entry.device().is_some_and(|(major, minor)| is_large(major) || is_large(minor)) {
        Some("a device number over 2097151")
    } else {
        None
    }
}

/// How many entries have lost each part of their status.
#[derive(Default)]
pub struct Losses(BTreeMap<&'static str, u64>);

impl Losses {
    pub fn add(&mut self, what: &'static str) {
        *self.0.entry(what).or_default() += 1;
    }

    /// Counts what `entry` loses in `format`.
    pub fn count(&mut self, entry: &Entry, format: TarFormat) {
        if format == TarFormat::Pax {
            return;
        }
        if entry.xattrs().any(|(name, _)| !acl::is_list(name)) {
            self.add("extended attributes");
        }
        if entry.xattrs().any(|(name, _)| acl::is_list(name)) {
            self.add("ACLs");
        }
        if entry.time.1 > 0 {
            self.add("fractions of seconds");
        }
        if format == TarFormat::Ustar && !(0..=greatest(field::TIME) as i64).contains(&entry.time.0)
        {
            self.add("times before 1970 or after 2242");
        }
        if let Some(owner) = entry.owner()
            && owner.user().len().max(owner.group().len()) > field::USER.len()
        {
            self.add("owner names of over 31 bytes");
        }
    }

    /// One warning for all of them.
    pub fn warning(&self, format: TarFormat) -> Option<Error> {
        if self.0.is_empty() {
            return None;
        }
        let name = if format == TarFormat::Gnu { "gnu" } else { "ustar" };
        let mut parts = Vec::new();
        for (what, &count) in &self.0 {
            parts
                .push(format!("{what} ({count} {})", if count == 1 { "entry" } else { "entries" }));
        }
        let message = format!("the tar format {name} does not keep {}", parts.join(", "));
        Some(Error::new(ErrorKind::Io, message))
    }
}
