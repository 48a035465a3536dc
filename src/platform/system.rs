//! The system that is being built for.

#[cfg(unix)]
pub use super::unix::{copy_mapped, dir, file, memory, meta};
#[cfg(windows)]
pub use super::windows::{copy_mapped, dir, file, memory, meta};
