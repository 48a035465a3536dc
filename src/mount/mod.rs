//! A sarz file as a read-only file system, through FUSE.

mod contents;
mod server;
pub mod session;
mod tree;
