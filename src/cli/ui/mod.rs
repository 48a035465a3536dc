//! Messages, progress and the order of what is printed.

pub mod failure;
pub mod ordered_output;
pub mod progress;
