//! Makes entries in a destination directory, whatever source they come from.

mod claims;
mod destination;
mod directories;
mod staging;
mod status;

pub(super) use destination::Destination;
#[cfg(feature = "cli")]
pub(super) use status::Status;
