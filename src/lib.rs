//! A parallel archiver: small files, made on every core, quick to open at any byte.
//!
//! | to | use |
//! |---|---|
//! | compress | [`compress`], [`compress_file`], [`Encoder`] |
//! | decompress | [`decompress`], [`Decoder`] |
//! | read any part | [`Reader`] |
//! | check and recover | [`verify`], [`salvage`] |
//! | archive directories | [`archive`] |
//!
//! ```
//! let options = sarz::Options::new();
//! let packed = sarz::compress(b"one two three", &options)?;
//! let mut word = Vec::new();
//! sarz::Reader::new(packed, &options)?.copy_range(4..7, &mut word)?;
//! assert_eq!(word, b"two");
//! # Ok::<(), sarz::Error>(())
//! ```

/// Implements `Debug` for types whose insides are of no use to show.
macro_rules! opaque_debug {
    ($([$($generics:tt)*] $name:ident<$($arguments:tt),*>),*) => {$(
        impl<$($generics)*> std::fmt::Debug for $name<$($arguments),*> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )*};
}

pub mod archive;
mod base;
mod bytes;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod codec;
mod container;
mod entropy;
#[cfg(feature = "cli")]
mod envelope;
mod error;
mod finder;
mod history;
mod levels;
#[cfg(all(feature = "mount", target_os = "linux"))]
mod mount;
mod mutex;
mod options;
mod parse;
mod platform;
mod pool;
mod progress;
mod range;
mod read;
#[cfg(feature = "remote")]
mod remote;
mod spool;
mod spread;
mod suffix;
mod text;
mod vault;
mod workers;
mod write;

pub use archive::one_pass::verify;
pub use codec::Codec;
pub use codec::recipe::Finder;
pub use container::source::{Joined, ReadAt};
pub use error::{Error, ErrorKind, Result};
pub use options::{Format, Options};
pub use pool::Pool;
pub use progress::Progress;
pub use read::decoder::Decoder;
pub use read::memory::{decompress, decompress_into};
pub use read::reader::{Chunk, Reader};
pub use read::salvage::{Losses, salvage};
pub use read::versions::Version;
pub use write::encoder::{Encoder, compress, compress_file};

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryManual;

/// Inner parts for this crate's tests, benchmarks and fuzzers. Not a stable interface.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub mod bytes {
        pub use crate::bytes::*;
    }
    pub mod codec {
        pub use crate::codec::*;
    }
    pub mod container {
        pub use crate::container::*;
    }
    #[cfg(fuzzing)]
    pub use crate::archive::tar::unpack as tar;
    #[cfg(feature = "cli")]
    pub use crate::envelope::{repair, sealed};
    #[cfg(fuzzing)]
    pub mod remote {
        pub use crate::remote::*;
    }
    pub mod entropy {
        pub use crate::entropy::*;
    }
    pub mod finder {
        pub use crate::finder::*;
    }
    pub mod levels {
        pub use crate::levels::*;
    }
    pub mod parse {
        pub use crate::parse::*;
    }
    pub use crate::progress::{Stage, Timing};
    pub use crate::write::packer::members_under_way;
    pub mod read {
        pub use crate::read::*;
    }
    pub mod platform {
        pub use crate::platform::*;
    }
    pub mod suffix {
        pub use crate::suffix::*;
    }
}
