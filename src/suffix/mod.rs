//! Suffix sorting and longest common prefixes.

mod induce;
mod lcp;
mod reduce;
mod sais;

pub use lcp::capped_lcp;
pub use sais::{TABLES, sort, sort_with_column};
