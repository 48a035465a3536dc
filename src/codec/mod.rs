//! Codecs: from the bytes of a chunk to its payload and back. They know nothing of files, and
//! share work only through `par_map`.

pub mod adaptive;
pub mod bwt;
pub mod choose;
pub mod decode;
pub mod deflate;
pub mod encode;
pub mod filter;
pub mod lz;
pub mod lzma;
pub mod matcher;
pub mod payload;
pub mod prepare;
pub mod recipe;
pub mod report;
mod seen;
mod split;
pub mod survey;
mod trial;
pub mod zstd;

/// The bytes in a block, the unit of checking and filtering. A chunk's last block may be shorter.
pub const BLOCK_SIZE: usize = 256 << 10;

/// How a chunk of a sarz file is coded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Codec {
    /// LZ77 with Huffman and ANS streams: by far the fastest to decode.
    Fast,
    /// LZ77 with an adaptive range coder, like LZMA: smallest on executables and on data with many repeats.
    Adaptive,
    /// Block sorting with a context-mixing model: smallest on text.
    Bwt,
}

impl Codec {
    /// All codecs, in the order of their numbers in the format.
    pub(crate) const ALL: [Self; 3] = [Self::Fast, Self::Adaptive, Self::Bwt];

    /// The name that the command line and listings use.
    pub fn name(self) -> &'static str {
        ["fast", "adaptive", "bwt"][self as usize]
    }
}
