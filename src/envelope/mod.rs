//! Layers around the finished bytes, which know nothing of members: encryption and parity. Each is an
//! adapter for `Write` on the way out, and for `ReadAt` on the way in.

#[cfg(feature = "encryption")]
pub mod age;
pub mod armor;
#[cfg(feature = "parity")]
pub mod parity;
