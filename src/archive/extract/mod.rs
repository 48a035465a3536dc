//! Makes entries in a destination directory, whatever source they come from.

mod claims;
mod destination;
mod directories;
mod staging;
mod status;
mod top;

pub(crate) use destination::Destination;
pub(crate) use status::Metadata;
