//! Where bytes come from and where they wait: sources, spill storage, limits and HTTP.

pub mod excerpts;
#[cfg(feature = "remote")]
pub mod http;
pub mod limit;
#[cfg(feature = "cli")]
pub mod lines;
pub mod source;
pub mod spill;
pub mod spool;
