//! How the trees that were walked differ from the last version.

use std::collections::HashSet;
use std::time::{Duration, SystemTime};

use super::node::Node;
use super::roots::{Bases, Root};
use super::walk::Known;
use crate::archive::entry::{EntryKind, path_order};
use crate::archive::settings::{Outcome, Settings};
use crate::platform::dir::split;
use crate::platform::meta::slashed;

/// The longest tick of a file system's clock: one with fractions of a second, and one without.
const TICKS: [Duration; 2] = [Duration::from_millis(20), Duration::from_secs(2)];

/// What a version has beside its new entries.
#[derive(Default)]
pub struct Since {
    /// The paths that are gone, in order.
    pub removed: Vec<Vec<u8>>,
    /// How many were found as they were.
    pub unchanged: usize,
}

/// `path` and the directories above it, up to the empty path.
fn upwards(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::successors(Some(path), |path| (!path.is_empty()).then(|| split(path).0))
}

impl Since {
    /// Leaves in `nodes` only those that must be stored.
    pub fn work_out(
        nodes: &mut Vec<Node>,
        known: &Known,
        (bases, roots): (&Bases, &[Root]),
        settings: &Settings,
        outcome: &mut Outcome,
    ) -> Self {
        let names_of = |error: &crate::Error| -> Vec<Vec<u8>> {
            bases
                .paths
                .iter()
                .filter_map(|base| Some(slashed(error.path()?.strip_prefix(base).ok()?).to_vec()))
                .collect()
        };
        let (tops, found): (HashSet<_>, HashSet<_>) = (
            roots.iter().map(|root| &root.name[..]).collect(),
            nodes.iter().map(|node| &node.entry.path[..]).collect(),
        );
        // An input that is gone is a deletion. What merely cannot be read stays as it was.
        let is_deleted = |name: &Vec<u8>| tops.contains(&name[..]) && known.contains_key(name);
        outcome.failures.retain(|error| {
            error.io_kind() != Some(std::io::ErrorKind::NotFound)
                || !names_of(error).iter().any(is_deleted)
        });
        let unread: HashSet<_> = outcome.failures.iter().flat_map(names_of).collect();
        let above: HashSet<_> = tops
            .iter()
            .filter(|top| found.contains(*top))
            .flat_map(|top| upwards(top).skip(1))
            .collect();
        let is_gone = |path: &[u8]| {
            let holder = upwards(path).find(|outer| tops.contains(outer));
            let was_walked = holder.is_some_and(|top| {
                !settings.no_recursion
                    || top == path
                    || !nodes.iter().any(|node| {
                        node.entry.path == top && node.entry.kind == EntryKind::Directory
                    })
            });
            was_walked
                && !found.contains(path)
                && !upwards(path).any(|outer| unread.contains(outer))
        };
        let is_in_the_way = |path: &[u8]| {
            above.contains(path)
                && !found.contains(path)
                && known[path].kind != EntryKind::Directory
        };
        let mut removed: Vec<_> =
            known.keys().filter(|path| is_gone(path) || is_in_the_way(path)).cloned().collect();
        removed.sort_unstable_by(|a, b| path_order(a, b));

        // The names of a file must be stored together to stay linked.
        let relinked: HashSet<_> = nodes
            .iter()
            .filter(|node| !node.is_known && node.meta.linked)
            .map(|node| node.meta.identity)
            .collect();
        let count = nodes.len();
        nodes.retain(|node| !node.is_known || relinked.contains(&node.meta.identity));
        wait_out_tick(nodes);
        Self { removed, unchanged: count - nodes.len() }
    }
}

/// A second write within one tick of the clock would leave a stamp as it is. So no file is read before
/// the tick of its last change is over, and one that was changed in the future gets no stamp.
fn wait_out_tick(nodes: &mut [Node]) {
    let (now, mut wait) = (
        SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default(),
        Duration::ZERO,
    );
    for node in nodes {
        let (seconds, nanoseconds) = node.meta.changed;
        let (changed, tick) = (
            Duration::new(seconds.max(0) as u64, nanoseconds),
            TICKS[usize::from(nanoseconds == 0)],
        );
        if changed > now + tick {
            node.entry.stamp = 0
        } else {
            wait = wait.max((changed + tick).saturating_sub(now))
        }
    }
    std::thread::sleep(wait);
}
