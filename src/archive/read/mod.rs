//! Reading entries: their sources, their sinks, and the two drivers between them.

#[cfg(feature = "cli")]
pub mod compare;
pub mod consumer;
pub mod indexed;
pub mod ordered;
#[cfg(feature = "cli")]
pub mod outline;
pub mod parallel;
pub mod sequential;
