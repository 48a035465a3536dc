//! Sources of members: a file in order, by its index, or by a scan for what is intact.

pub mod indexed;
pub mod plan;
pub mod salvage;
pub mod sequential;
