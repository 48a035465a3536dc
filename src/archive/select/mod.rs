//! Picking entries by their paths.

pub mod glob;
pub mod pattern;
pub mod subtrees;
pub mod trie;

pub use glob::{Dialect, Token};
pub use pattern::{Exclusions, Rule, Selection, Verdict, no_entry, rules};
pub use subtrees::{Subtrees, subtree_of};
pub use trie::{Globs, State};
