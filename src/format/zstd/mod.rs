//! Zstandard (RFC 8878), with its seekable format.

pub mod decoder;
pub mod encoder;
pub mod levels;
pub mod seek_table;
