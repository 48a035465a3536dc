//! An LZMA2 encoder. A chunk starts with a reset of the state and keeps the dictionary, so that chunks
//! coded apart join into one xz block.

mod chunk;
mod model;
mod prices;
mod range;
mod writer;

pub use chunk::ChunkEncoder;
pub use model::MAX_LEN;
