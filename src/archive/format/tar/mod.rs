//! Tar streams, out and in.

#[cfg(feature = "cli")]
mod attributes;
#[cfg(feature = "cli")]
mod blocks;
#[cfg(feature = "cli")]
mod digests;
mod header;
mod losses;
#[cfg(feature = "cli")]
mod member;
#[cfg(feature = "cli")]
mod pax;
#[cfg(feature = "cli")]
pub mod read;
#[cfg(feature = "cli")]
mod sparse;
#[cfg(feature = "cli")]
mod takers;
#[cfg(feature = "cli")]
pub mod unpack;
mod write;

pub use self::header::TarFormat;
pub(crate) use self::write::TarWriter;
