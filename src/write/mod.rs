//! From input to ordered records.

pub mod analyze;
pub mod batch;
pub mod encoder;
mod framing;
pub mod packer;
