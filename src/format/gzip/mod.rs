//! gzip (RFC 1952).

pub mod decoder;
pub mod encoder;
pub mod levels;
