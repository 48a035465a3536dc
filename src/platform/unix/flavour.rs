//! The flavour of Unix that is being built for.

#[cfg(all(target_os = "linux", not(feature = "portable-unix")))]
pub use super::linux::*;
#[cfg(any(not(target_os = "linux"), feature = "portable-unix"))]
pub use super::portable::*;
