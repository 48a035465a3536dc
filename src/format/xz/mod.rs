//! The xz format, with LZMA2 and the BCJ filters.

mod bcj;
pub mod decoder;
pub mod encoder;
pub mod index;
pub mod levels;
pub mod stream;
