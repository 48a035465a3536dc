//! gzip (RFC 1952).

pub mod decoder;
