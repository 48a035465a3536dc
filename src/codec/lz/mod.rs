//! The fast codec: LZ77 with each kind of field in a byte stream of its own.
//!
//! A block is one or more sections. The decoder entropy-decodes a section's streams in bulk,
//! expands them into plain sequences eight at a time, and only then copies. That last step alone
//! needs earlier output, so other threads can do the rest ahead of it.

mod counts;
mod decode;
mod encode;
mod expand;
#[cfg(target_arch = "x86_64")]
mod expand_avx2;
#[cfg(target_arch = "aarch64")]
mod expand_neon;
pub mod format;
mod plan;
mod prices;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod resolve;
mod section;

pub use decode::BlockDecoder;
pub use encode::{BlockEncoder, BlockParams};
