//! From input to ordered records.

pub mod analyze;
mod framing;
pub mod pipeline;
pub mod task;
