//! Layers around the finished bytes, which know nothing of members: encryption and parity.

pub mod keys;
pub mod parity;
pub mod repair;
pub mod sealed;
