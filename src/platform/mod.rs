//! Everything that depends on the operating system or the processor.

pub mod acl;
pub mod append;
pub mod buffer;
pub mod cpu;
pub mod cursor;
pub mod dir;
pub mod file;
pub mod lanes;
pub mod limits;
pub mod mapped;
pub mod meta;
#[cfg(feature = "cli")]
pub mod process;
pub mod temp;
