//! Match finders: for a position in a window, where did its bytes occur before?

mod chain;
mod chain_lcp;
mod distant;
pub mod hash;
mod hinted;
mod intervals;
mod longest;
mod neighbours;
mod search;
mod sliding;
mod source;
mod suffix;
mod two_level;

pub use chain::Chain;
pub use chain_lcp::ChainLcp;
pub use distant::DISTANT;
pub use hash::Hash;
pub use hinted::Hinted;
pub use longest::MAX_WINDOW as MAX_SCANNED;
pub use neighbours::{Neighbours, WIDE_RADIUS};
pub use sliding::SlidingSuffix;
pub use source::{Limits, Searching, Source, Triple};
pub use suffix::Suffix;
pub use two_level::TwoLevel;

pub use search::{Finder, Found, MAX_SORTED, MIN_MATCH, Match, Sampling, Search, hash_word};
