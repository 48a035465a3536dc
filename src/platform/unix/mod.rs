//! Unix. What only Linux has is in `linux`, and `portable` does without it, as macOS must. The
//! feature `portable-unix` makes Linux use the latter too, so that the tests can run through it.

#[cfg(all(target_os = "linux", not(feature = "portable-unix")))]
mod cgroup;
pub mod dir;
mod faults;
pub mod file;
mod flavour;
mod handle;
#[cfg(all(target_os = "linux", not(feature = "portable-unix")))]
mod linux;
pub mod memory;
pub mod meta;
#[cfg(any(not(target_os = "linux"), feature = "portable-unix"))]
mod portable;
#[cfg(feature = "cli")]
pub mod process;

pub use faults::copy_mapped;
