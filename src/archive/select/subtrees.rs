//! Sets of paths, each with all that lies below it.

use crate::archive::entry::path_order;
use crate::platform::dir::below;

/// The tops of some subtrees, in path order and none within another. A lookup takes one binary
/// search, however deep the path is.
pub struct Subtrees<'a>(Vec<&'a [u8]>);

impl<'a> FromIterator<&'a [u8]> for Subtrees<'a> {
    fn from_iter<I: IntoIterator<Item = &'a [u8]>>(tops: I) -> Self {
        let mut tops = Vec::from_iter(tops);
        tops.sort_unstable_by(|a, b| path_order(a, b));
        tops.dedup_by(|inner, outer| below(inner, outer).is_some());
        Self(tops)
    }
}

impl<'a> Subtrees<'a> {
    /// The top that is `path`, or lies above it.
    pub fn top_of(&self, path: &[u8]) -> Option<&'a [u8]> {
        let after = self.0.partition_point(|top| path_order(top, path).is_le());
        let top = self.0[after.checked_sub(1)?];
        below(path, top).map(|_| top)
    }

    pub fn contains(&self, path: &[u8]) -> bool {
        self.top_of(path).is_some()
    }
}

/// Those of `items`, which are in path order, whose paths are `top` or lie below it.
pub fn subtree_of<'a, T>(items: &'a [T], top: &[u8], path: impl Fn(&T) -> &[u8]) -> &'a [T] {
    let rest = &items[items.partition_point(|item| path_order(path(item), top).is_lt())..];
    &rest[..rest.partition_point(|item| below(path(item), top).is_some())]
}
