//! Makes entries in a destination directory, whatever source they come from.

mod claims;
mod destination;
mod directories;
mod staging;
mod status;
#[cfg(feature = "cli")]
mod top;

pub(super) use destination::Destination;
#[cfg(feature = "cli")]
pub(super) use status::Status;
