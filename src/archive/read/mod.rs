//! Reading entries: their sources, their sinks, and the two drivers between them.

pub mod compare;
pub mod consumer;
pub mod indexed;
pub mod ordered;
pub mod parallel;
pub mod place;
pub mod sequential;
pub mod sink;
pub mod source;
