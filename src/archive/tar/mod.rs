//! Tar streams, out and in.

mod header;
#[cfg(feature = "cli")]
mod pax;
#[cfg(feature = "cli")]
pub mod read;
#[cfg(feature = "cli")]
pub mod unpack;
mod write;

pub use header::TarFormat;
pub(super) use write::TarWriter;
