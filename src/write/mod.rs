//! From input to ordered records.

pub mod analyze;
pub mod batch;
pub mod encoder;
pub mod far;
mod framing;
pub mod packer;
pub mod task;
