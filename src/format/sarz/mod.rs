//! sarz's own format, as the pipeline writes it.

pub mod batch;
pub mod coder;
pub mod levels;
pub mod packer;
