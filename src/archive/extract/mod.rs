//! Makes entries in a destination directory, whatever source they come from.

mod claims;
mod destination;
mod directories;
mod staging;
mod status;
#[cfg(feature = "cli")]
mod top;

pub(crate) use destination::Destination;
#[cfg(feature = "cli")]
pub(crate) use status::Metadata;
