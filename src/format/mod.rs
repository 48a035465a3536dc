//! The stream formats. A further one is a folder here and a row in [`table`].

pub mod decode;
pub mod gzip;
pub mod sarz;
pub mod table;

pub use decode::{Decode, Metered};
pub use table::{
    ARCHIVE_FORMATS, ArchiveFormat, STREAM_FORMATS, StreamFormat, name_foreign, written,
};
