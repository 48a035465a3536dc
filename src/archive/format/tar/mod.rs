//! Tar streams, out and in.

mod attributes;
mod blocks;
mod digests;
pub mod header;
mod losses;
mod member;
mod pax;
pub mod read;
mod sparse;
pub mod unpack;
mod write;

pub(crate) use self::write::TarWriter;
