//! Picking entries by their paths.

pub mod glob;
pub mod pattern;
pub mod subtrees;
pub mod trie;
