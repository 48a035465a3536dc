//! The stream formats.

pub mod gzip;
pub mod sarz;
