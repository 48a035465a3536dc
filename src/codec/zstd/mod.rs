//! A Zstandard encoder (RFC 8878). A chunk's blocks rely on no repeat offset and no table from before
//! it, so that chunks coded apart join into one frame.

mod block;
mod chunk;
mod fse;
mod items;
mod literals;
mod prices;
mod sequences;

pub use block::{LAST_BLOCK, MAX_BLOCK};
pub use chunk::{ChunkEncoder, FarMatch};
