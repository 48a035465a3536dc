//! Small helpers that belong to no feature.

pub mod bytes;
pub mod mutex;
pub mod range;
pub mod text;
